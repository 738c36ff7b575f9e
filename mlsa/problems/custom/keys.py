"""The keys by which a user says what is asked of a model, and their checks."""

from typing import Any, Literal, Self

from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.problems.base import Problem
from mlsa.problems.custom import names
from mlsa.problems.domain import Domain
from mlsa.problems.observed import corner_parameter
from mlsa.settings import Numbers, Texts, parameter


def _rate(help: str, symbol: str) -> Any:
    return parameter(None, f"{help} By default a pilot estimates it.", symbol=symbol, ge=0.1, le=8)


class TaskKeys(Problem):
    task: Literal["mean", "root", "minimum", "maximum", "quantile", "cvar"] = parameter(
        "mean",
        "What is asked of the output. For the last two it is a loss, whose upper tail counts.",
    )
    unknowns: Texts = names.texts_parameter(
        "The names that a root or an optimum is sought in.", '["m"]'
    )
    start: Numbers = names.point_parameter("Where the search begins.")
    lower: Numbers = corner_parameter("lower")
    upper: Numbers = corner_parameter("upper")
    reference: Numbers = parameter(
        None,
        "The exact answer, if you know it; for an optimum, the point. Only studies read it.",
        hint="a number, or a list with one for each unknown",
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
        unfit = {"mean": ("level", "unknowns", "start", "lower", "upper")}.get(
            self.task, ("unknowns",) if in_tail else ("level",)
        )
        for key in unfit:
            if getattr(self, key):
                raise InputError(
                    f"problem.{key} does not go with problem.task = {self.task!r}. Leave it out, or"
                    " choose another task."
                )
        for key in ("start", "reference"):
            names.require_length(key, getattr(self, key), self._size, "one number for each unknown")
        domain = self._domain  # checks the corners, also without a start
        if self.start:
            domain.require_inside("problem.start", self.start)
        return self

    @property
    def _size(self) -> int:
        return len(self.unknowns or "1")

    @property
    def _domain(self) -> Domain:
        return Domain.checked(self._size, self.lower, self.upper)
