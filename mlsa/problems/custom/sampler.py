"""A level sampler that is written as a NumPy function."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.problems.custom import names
from mlsa.problems.custom.base import CustomProblem, View
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.python import DrawAt, PythonSampler, columns_of
from mlsa.settings import Texts, parameter

_HIGHEST_RATES = LevelRates(4, 8)
_STEP = 1e-5  # of a difference quotient, relative to the unknown


class CustomSampler(FunctionProblem, CustomProblem):
    """Ask a mean, root, optimum, fit, quantile or CVaR of levels that your NumPy function draws.

        E[Y] = E[Y_0] + Σ_l E[Y_l - Y_(l-1)].

    On level l, `function` returns samples of Y_l and Y_(l-1) from the same noise. These approximate
    an output Y with a step h proportional to M^-l, and may depend on the `unknowns` θ. `task`
    chooses the answer:

        mean                E[Y]
        root                the θ with E[Y(θ)] = 0
        minimum, maximum    the optimum of E[Y(θ)] over θ
        fit                 the θ that minimises |E[Y(θ)]|²
        quantile            the θ with P(Y ≤ θ) = level
        cvar                min over θ of θ + E[(Y - θ)₊] / (1 - level), and over any unknowns

    `function` is required. A root, an optimum or a fit also needs `unknowns` and `start`, and a
    quantile or a CVaR needs `level`. For a mean or a fit, Y may have a column for each output.

    Examples
    --------
    >>> import mlsa
    >>> def rounded(level, samples, parameters, generator):
    ...     u = generator.random(samples)
    ...     return (u * 2**level) // 1 / 2**level, (u * 2 ** (level - 1)) // 1 / 2 ** (level - 1)
    >>> problem = mlsa.problems.CustomSampler(function=rounded)
    >>> round(float(mlsa.solve(problem, tolerance=0.002).estimate[0]), 1)
    0.5
    """

    name: ClassVar[str] = "custom-sampler"
    statement: ClassVar[str] = "The levels that your function draws."
    slowness: ClassVar[float] = 5

    function: Callable[..., Any] | None = parameter(
        None,
        "Draws a level's fine values, and the next coarser level's on the same noise.",
        hint="a function (level, samples, parameters, generator) that returns (fine, coarse)",
    )
    parameters: dict[str, Any] = parameter(
        {}, "Passed to the function, together with the unknowns.", hint="a dict with names as keys"
    )
    refinement: int = parameter(
        2, "Each level's step is this many times finer.", symbol="M", ge=2, le=64
    )
    cost_rate: float = parameter(1.0, "A sample's cost grows like h^-γ.", symbol="γ", ge=0.5, le=4)
    coarsest_cost: float = parameter(1.0, "The cost of a sample on level 0.", ge=1, le=2**16)
    finest_level: int | None = parameter(
        None, "The last level that the function can draw.", ge=2, le=52
    )
    broadcasts: bool = parameter(
        False, "The function also takes each unknown as an array, with one value a sample."
    )
    exact: bool = parameter(False, "Level 0 has no bias, so no other level is drawn.")

    outputs: Texts = names.texts_parameter(
        "For a mean or a fit: the names of the function's columns. Without them, a first call with"
        " two samples counts the columns.",
        '["call", "put"]',
    )

    @model_validator(mode="after")
    def _has_a_function(self) -> Self:
        names.require(self, "function")
        shared = [key for key in self.parameters if key in (self.unknowns or ())]
        names.positions(unknowns=self.unknowns or (), parameters=shared)
        for key in ("finest_level", "bias_rate", "variance_rate") if self.exact else ():
            if value := getattr(self, key):
                raise InputError(
                    f"problem.{key} = {value:g} does not go with problem.exact = true, which leaves"
                    " only level 0. Leave one of them out."
                )
        if self.outputs and self.task not in ("mean", "fit"):
            raise InputError(
                f"problem.outputs does not go with problem.task = {self.task!r}. Leave it out."
            )
        if self.outputs:
            self._require_outputs(len(self.outputs), "problem.outputs")
        return self

    def component_names(self) -> tuple[str, ...]:
        return self.outputs or () if self.task == "mean" else super().component_names()

    @functools.cached_property
    def _columns(self) -> int:
        """How many outputs the function returns."""
        if self.task not in ("mean", "fit"):
            return self._size if self.task == "root" else 1
        if self.outputs:
            return len(self.outputs)
        assert self.function
        at_start = dict(zip(self.unknowns or (), self.first_point(), strict=False))
        count = columns_of(self.function, self.parameters | at_start)
        self._require_outputs(count, "problem.function")
        return count

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        assert self.function
        values, unknowns = self.parameters, self.unknowns or ()
        if self._chooses_weights and view in ("value", "shortfall"):
            values, unknowns = values | dict(zip(unknowns, self.first_point(), strict=True)), ()
        size = self._size + self._chooses_weights
        mixed = self._columns if preconditioner is None else len(preconditioner)
        return PythonSampler(
            function=self.function,
            values=values,
            unknowns=unknowns,
            returned=self._columns,
            outputs={"descent": size, "objective": 1 + size}.get(view, mixed),
            view=functools.partial(self._outputs_for, view, preconditioner),
            broadcasts=self.broadcasts or not unknowns,
            exact=self.exact,
            last_level=0 if self.exact else self.finest_level,
            failures=self._failures,
            rates=LevelRates(
                _HIGHEST_RATES.bias_rate, _HIGHEST_RATES.variance_rate, self.cost_rate
            ),
            refinement=self.refinement,
            coarsest_cost=self.coarsest_cost,
        )

    def _outputs_for(
        self, view: View, preconditioner: np.ndarray | None, draws: DrawAt, at: np.ndarray
    ) -> np.ndarray:
        """The outputs of a `View`, computed from the user's function at the unknowns `at`."""
        sign = -1 if self.task == "maximum" else 1
        if self._chooses_weights and view == "objective":
            draws = functools.partial(self._outputs_for, "joint", None, draws)
        if view in ("descent", "objective"):
            slopes = sign * np.hstack([_slope(draws, at, j) for j in range(len(at))])
            return -slopes if view == "descent" else np.hstack([sign * draws(at), slopes])
        values = sign * draws(at)
        if self.level is None or view == "value":
            return (
                values
                if preconditioner is None
                else np.einsum("jk,skn->sjn", preconditioner, values)
            )
        if view == "indicator":
            return np.where(np.isfinite(values), self.level - (values <= at[0]), np.nan)
        return at[-1] + np.maximum(values - at[-1], 0) / (1 - self.level)


def _slope(draws: DrawAt, at: np.ndarray, j: int) -> np.ndarray:
    """The central difference in unknown j, on common random numbers: a pathwise derivative."""
    step = np.zeros_like(at)
    step[j] = _STEP * np.maximum(abs(at[j]), 1e-2)
    return (draws(at + step) - draws(at - step)) / (2 * step[j])
