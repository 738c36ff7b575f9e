"""Problems without levels: a function is minimised from exact values plus normal noise."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.base import Problem
from mlsa.problems.binding import optimum_outside
from mlsa.problems.domain import Domain
from mlsa.samplers.function_surface import FunctionSurface
from mlsa.samplers.surfaces import Surface
from mlsa.settings import Numbers, parameter


@dataclass(frozen=True, kw_only=True, eq=False)
class ObservedTask:
    """Minimise a surface from values with additive normal noise.

    A `FunctionSurface` brings its own noise. None is added to it, and `noise` is its rough size.
    """

    surface: Surface
    box: Domain
    start: tuple[float, ...]
    noise: float
    correlation: float
    reference: np.ndarray | None
    notes: tuple[str, ...] = ()
    binding: str = ""  # a caution, if the box is known to cut off the minimum
    finite_everywhere: bool = True  # False for a formula, which may have a logarithm or a root

    @property
    def function(self) -> FunctionSurface | None:
        """The surface, if it is a user's noisy function."""
        return self.surface if isinstance(self.surface, FunctionSurface) else None


def noise_parameter(default: float) -> Any:
    text = "The standard deviation of one observation."
    return parameter(default, text, symbol="σ", basic=True, ge=0, le=1e9)


def corner_parameter(side: str) -> Any:
    hint = "one number, or a list with one for each unknown"
    return parameter(None, f"A box's {side} corner; by default none.", hint=hint)


class DescentProblem(Problem):
    """A problem that can be posed as a minimum that is sought from noisy values alone."""

    @abstractmethod
    def observed_task(self) -> ObservedTask: ...


class ObservedProblem(DescentProblem):
    noise: float = noise_parameter(0.5)
    noise_correlation: float = parameter(
        0.0,
        "Between an observation's noise and that of the same probe a step later.",
        symbol="φ",
        ge=-0.99,
        le=0.99,
    )
    lower: Numbers = corner_parameter("lower")
    upper: Numbers = corner_parameter("upper")

    def question(self) -> NoReturn:
        self.probe()

    def level_survey(self, kind: type | None = None) -> None:
        return None

    def probe(self) -> NoReturn:
        raise InputError(
            f"problem.name = {self.name!r} has no levels: it is observed exactly, but for noise."
            " Run it with method.name = 'kiefer-wolfowitz'."
        )


def observed_task_of(
    problem: ObservedProblem, surface: Surface, start: np.ndarray, minimiser: np.ndarray | None
) -> ObservedTask:
    """The task in the problem's box and with its noise. `minimiser` is the unconstrained one."""
    box = Domain.checked(len(start), problem.lower, problem.upper)
    binding = optimum_outside(box, minimiser)
    if minimiser is not None and binding:
        minimiser = least_in_box(surface, box, minimiser)
    return ObservedTask(
        surface=surface,
        box=box,
        start=tuple(np.clip(start, box.lower, box.upper).tolist()),
        noise=problem.noise,
        correlation=problem.noise_correlation,
        reference=minimiser,
        binding=binding,
    )


def least_in_box(surface: Surface, box: Domain, start: np.ndarray) -> np.ndarray:
    """A local minimiser of the noiseless surface in the box, by L-BFGS-B."""
    from scipy import optimize  # slow to import

    with np.errstate(all="ignore"):
        first = surface.values(np.clip(start, box.lower, box.upper)[:, None])[0]
        worse = first + 1 + abs(first)  # replaces NaN and infinity, so that the search turns back
        return optimize.minimize(
            lambda x: np.nan_to_num(surface.values(x[:, None])[0], nan=worse, posinf=worse),
            np.clip(start, box.lower, box.upper),
            method="L-BFGS-B",
            jac="3-point",
            bounds=optimize.Bounds(box.lower, box.upper),
            options={"ftol": 0.0, "gtol": 1e-10, "maxfun": 50_000},
        ).x
