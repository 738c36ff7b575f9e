"""A level sampler that is written as a NumPy function."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_serializer, model_validator

from mlsa.notes import Caution
from mlsa.problems.base import Problem
from mlsa.problems.custom import names
from mlsa.problems.custom.base import CustomProblem, View
from mlsa.problems.objectives import Objective, SampledObjective
from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.python import DrawAt, PythonSampler
from mlsa.settings import parameter

_HIGHEST_RATES = LevelRates(4, 8)
_STEP = 1e-5  # of a difference quotient, relative to the unknown


class CustomSampler(CustomProblem):
    """Ask a mean, root, optimum, quantile or CVaR of levels that your own NumPy function draws.

        E[Y] = E[Y_0] + Σ_l E[Y_l - Y_(l-1)].

    On level l, `function` returns samples of Y_l and Y_(l-1) from the same noise. These approximate
    an output Y with a step h proportional to M^-l, and may depend on the `unknowns` θ. `task`
    chooses the answer:

        mean                E[Y]
        root                the θ with E[Y(θ)] = 0
        minimum, maximum    the optimum of E[Y(θ)] over θ
        quantile            the θ with P(Y ≤ θ) = level
        cvar                min over θ of θ + E[(Y - θ)₊] / (1 - level)

    `function` is required. A root or an optimum also needs `unknowns` and `start`, and a quantile
    or a CVaR needs `level`.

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
    needs_input: ClassVar[bool] = True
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

    @model_validator(mode="after")
    def _has_a_function(self) -> Self:
        names.require(self, "function")
        shared = [key for key in self.parameters if key in (self.unknowns or ())]
        names.positions(unknowns=self.unknowns or (), parameters=shared)
        return self

    @field_serializer("function", "parameters", when_used="json")
    def _described(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: x if type(x) in (int, float, str, bool) else repr(x)
                for key, x in value.items()
            }
        return getattr(value, "__qualname__", type(value).__name__)

    # Neither a function nor arbitrary parameters can be compared.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @property
    def troubles(self) -> list[str]:
        return [Caution(failure) for failure in self._failures]

    @functools.cached_property
    def _failures(self) -> list[str]:
        """One list, which all of this problem's samplers share and write to."""
        return []

    def _usual_bias_rate(self) -> float | None:
        return None

    def _scenarios(self) -> tuple[LevelSampler, Objective]:
        return self._sampler_of("objective"), SampledObjective()

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        assert self.function
        size = self._size
        returned = size if self.task == "root" else 1
        return PythonSampler(
            function=self.function,
            values=self.parameters,
            unknowns=self.unknowns or (),
            returned=returned,
            outputs={"descent": size, "objective": 1 + size}.get(view, returned),
            view=functools.partial(self._outputs_for, view, preconditioner),
            broadcasts=self.broadcasts or not self.unknowns,
            last_level=self.finest_level,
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
        return at[0] + np.maximum(values - at[0], 0) / (1 - self.level)


def record_troubles(problem: Problem, troubles: list[str]) -> None:
    """Give a problem the `troubles` that its copy met in another process, such as a worker."""
    sampler = problem.question().sampler
    if isinstance(sampler, PythonSampler):
        sampler.failures[:] = troubles


def _slope(draws: DrawAt, at: np.ndarray, j: int) -> np.ndarray:
    """The central difference in unknown j, on common random numbers: a pathwise derivative."""
    step = np.zeros_like(at)
    step[j] = _STEP * np.maximum(abs(at[j]), 1e-2)
    return (draws(at + step) - draws(at - step)) / (2 * step[j])
