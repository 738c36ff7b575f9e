"""The keys by which a user says what is asked of a model, and their checks."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.problems.base import Problem
from mlsa.problems.custom import names
from mlsa.problems.domain import Domain
from mlsa.problems.limits import Limits
from mlsa.problems.observed import corner_parameter
from mlsa.settings import Numbers, Texts, parameter


def _rate(help: str, symbol: str) -> Any:
    return parameter(None, f"{help} By default a pilot estimates it.", symbol=symbol, ge=0.1, le=8)


def idle_keys(task: str) -> tuple[str, ...]:
    """The keys that must be left empty for this task."""
    special = {
        "mean": ("level", "unknowns", "start", "lower", "upper"),
        "quantile": ("unknowns",),
        "cvar": (),
    }
    return special.get(task, ("level",))


class TaskKeys(Problem):
    task: Literal["mean", "root", "minimum", "maximum", "quantile", "cvar", "fit"] = parameter(
        "mean",
        "What is asked of the output. For a quantile or a CVaR it is a loss, whose upper tail"
        " counts. A fit minimises the sum of the outputs' squared means.",
    )
    unknowns: Texts = names.texts_parameter(
        "The names that a root, an optimum, a fit or a least CVaR is sought in.", '["m"]'
    )
    start: Numbers = names.point_parameter("Where the search begins.")
    lower: Numbers = corner_parameter("lower")
    upper: Numbers = corner_parameter("upper")
    constraint: Literal["box", "simplex"] = parameter(
        "box",
        "For a CVaR with unknowns. On the simplex they are weights: they sum to 1, and are at least"
        " 0 unless the lower bounds say otherwise.",
    )
    reference: Numbers = parameter(
        None,
        "The exact answer, if you know it; for an optimum, the point. Only studies read it.",
        hint="a number, or a list with one for each component of the answer",
    )
    level: float | None = parameter(
        None,
        "For a quantile or a CVaR, the probability below it.",
        hint="a number from 0.0001 to 0.9999; for 95%, write 0.95",
        ge=1e-4,
        le=1 - 1e-4,
    )
    bias_rate: float | None = _rate("The bias falls like h^α.", "α")
    variance_rate: float | None = _rate("A level difference's variance falls like h^β.", "β")

    @model_validator(mode="after")
    def _keys_fit_the_task(self) -> Self:
        in_tail = self.task in ("quantile", "cvar")
        if self.task != "mean":
            names.require(self, *(("level",) if in_tail else ("unknowns", "start")))
        if self.constraint == "simplex" and not self._chooses_weights:
            raise InputError(
                "problem.constraint = 'simplex' needs problem.task = 'cvar', with the weights as"
                " problem.unknowns. Otherwise leave it out, and write the last weight as 1 less the"
                " others."
            )
        if self._chooses_weights and self.constraint == "box":
            names.require(self, "start")
        for key in idle_keys(self.task):
            if getattr(self, key):
                raise InputError(
                    f"problem.{key} does not go with problem.task = {self.task!r}. Leave it out, or"
                    " choose another task."
                )
        each = "one number for each unknown"
        names.require_length("start", self.start, self._size, each)
        if self._chooses_weights:
            names.require_length("reference", self.reference, 1, "the least CVaR")
        elif self.task != "mean":  # a mean's components are counted with its outputs
            names.require_length("reference", self.reference, self._size, each)
        limits = self._limits  # checks the corners, also without a start
        if self.start:
            limits.require_inside("problem.start", self.start)
        return self

    def first_point(self) -> tuple[float, ...]:
        """The unknowns at which a search begins. Weights without a start begin near equal ones."""
        if self.constraint != "simplex":
            return self.start or ()
        return tuple(self._limits.nearest(np.array(self.start or [0.0] * self._size)).tolist())

    def component_names(self) -> tuple[str, ...]:
        return () if self.task == "cvar" else self.unknowns or ()

    def weight_names(self) -> tuple[str, ...]:
        return self.unknowns or () if self.task == "cvar" else ()

    @property
    def _chooses_weights(self) -> bool:
        return bool(self.weight_names())

    @property
    def _limits(self) -> Limits:
        if self.constraint == "simplex":
            return Limits.of_weights(self._size, self.lower, self.upper)
        return Limits(self._domain)

    def _require_outputs(self, count: int, key: str, components: int | None = None) -> None:
        """`key` names what gives the outputs. A mean may have more `components` than those."""
        said = f"{key} has {count:,} output{'s' * (count != 1)}"
        if self.task == "fit" and count < self._size:
            raise InputError(
                f"{said}, which cannot determine {self._size} unknowns. Give at least as many"
                " outputs, or make some unknowns parameters."
            )
        if (components := components or count) > names.MOST_OUTPUTS:
            more = f", and so {components:,} with their sensitivities" * (components > count)
            raise InputError(f"{said}{more}. Use at most {names.MOST_OUTPUTS}.")
        if self.task == "mean":
            each = "one number for each component of the estimate"
            names.require_length("reference", self.reference, components, each)

    @property
    def _size(self) -> int:
        return len(self.unknowns or "1")

    @property
    def _domain(self) -> Domain:
        return Domain.checked(self._size, self.lower, self.upper)
