"""A boundary value problem with a random coefficient."""

import functools
from typing import ClassVar

import numpy as np

from mlsa.problems.base import MeanProblem, MeanTask, RootProblem, RootTask
from mlsa.problems.interval import OnInterval, end_parameter
from mlsa.problems.scalar_root import scalar_root
from mlsa.samplers.pde import PdeSampler
from mlsa.settings import parameter


@functools.cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of Gauss-Legendre quadrature on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(maxsize=1024)
def mean_midpoint(conductivity: float) -> float:
    """E u(1/2), by Gauss quadrature over x and a."""
    nodes, weights = _gauss_legendre()

    def integral(power: int, end: float) -> np.ndarray:
        """The integral of x^power / (θ + a x) over (0, end), for each a."""
        x = end * nodes
        return end * (weights * x**power / (conductivity + nodes[:, None] * x)).sum(axis=1)

    flux = integral(1, 1) / integral(0, 1)
    return float((weights * (flux * integral(0, 0.5) - integral(1, 0.5))).sum())


class RandomPde(OnInterval, MeanProblem, RootProblem):
    """Find the mean temperature in the middle of a random rod, or the θ that gives it.

        E[u(1/2)],    -((θ + a x) u')' = 1 on (0, 1),    u(0) = u(1) = 0.

    The slope a of the conductivity is uniform on (0, 1). Level l uses finite differences on 2^(l +
    1) cells. A root method is given the mean at θ = `conductivity`, and recovers that θ.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.RandomPde(conductivity=2)
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.001]), replications=10)
    >>> study.reference.round(4)
    array([0.0559])
    """

    name: ClassVar[str] = "random-pde"
    statement: ClassVar[str] = (
        r"$E[u(1/2)]$, where $-((\theta + ax)u')' = 1$, $u(0) = u(1) = 0$, and $a$ is uniform on"
        r" $(0, 1)$. Level $l$ uses finite differences on $2^{l+1}$ cells. A root method is given"
        r" that mean, and finds $\theta$."
    )

    conductivity: float = parameter(
        1.0, "The conductivity at the left end.", symbol="θ", basic=True, ge=0.01, le=100
    )

    usual_interval: ClassVar[tuple[float, float]] = 0.25, 4.0
    lower: float | None = end_parameter(usual_interval[0], "lower", ge=0.01, le=100)
    upper: float | None = end_parameter(usual_interval[1], "upper", ge=0.01, le=100)

    @property
    def _answer(self) -> float:
        return self.conductivity

    def _room(self) -> tuple[float, float]:
        return 0.75 * self.conductivity, 3 * self.conductivity

    def root_task(self) -> RootTask:
        target = mean_midpoint(self.conductivity)
        return scalar_root(
            PdeSampler(offset=target),
            lambda theta: mean_midpoint(theta) - target,
            self.conductivity,
            self._interval,
            tolerance=self.conductivity / 2000,
            smooth_bias=True,
        )

    def mean_task(self) -> MeanTask:
        scale = 1 / (8 * self.conductivity)
        return MeanTask(
            sampler=PdeSampler(),
            reference=np.array([mean_midpoint(self.conductivity)]),
            unknowns=(self.conductivity,),
            scale=scale,
            tolerance=scale / 8000,
            smooth_bias=True,
        )
