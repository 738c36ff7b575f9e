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
from mlsa.scipy_parts import optimize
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
    """A local minimiser of the noiseless surface in the box, by L-BFGS-B.

    That method stops at a small gradient, which depends on the units. So it runs a second time, in
    units that come from the size of each unknown and from the change in the surface around it.
    """
    with np.errstate(all="ignore"):
        x = _descended(surface, box, np.clip(start, box.lower, box.upper), np.ones(len(start)), 1.0)
        sizes = np.maximum(abs(x), abs(start))
        sizes = 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))
        around = np.clip(x + np.vstack([np.diag(sizes), -np.diag(sizes)]) / 8, box.lower, box.upper)
        changes = abs(surface.values(around.T) - surface.values(x[:, None]))
        if not (height := changes[np.isfinite(changes)].max(initial=0)):
            return x
        better = _descended(surface, box, x, sizes, height)
    return better if (abs(better - x) > 1e-6 * sizes).any() else x


def _descended(
    surface: Surface, box: Domain, start: np.ndarray, sizes: np.ndarray, height: float
) -> np.ndarray:
    def value(z: np.ndarray) -> float:
        return float(surface.values((z * sizes)[:, None])[0] / height)

    first = value(start / sizes)
    worse = first + 1 + abs(first)  # replaces NaN and infinity, so that the search turns back
    found = optimize.minimize(
        lambda z: np.nan_to_num(value(z), nan=worse, posinf=worse),
        start / sizes,
        method="L-BFGS-B",
        jac="3-point",
        bounds=optimize.Bounds(box.lower / sizes, box.upper / sizes),
        options={"ftol": 0.0, "gtol": 1e-10, "maxfun": 50_000},
    )
    return found.x * sizes
