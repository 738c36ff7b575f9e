"""A boundary value problem with a random coefficient."""

from typing import ClassVar

import numpy as np

from mlsa.problems.base import MeanProblem, MeanTask
from mlsa.samplers.pde import PdeSampler
from mlsa.settings import parameter


def mean_midpoint(conductivity: float) -> float:
    """E u(1/2), by Gauss quadrature over x and a."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def integral(power: int, end: float) -> np.ndarray:
        """Of x^power / (θ + a x) over (0, end), for each a."""
        x = end * nodes
        return end * (weights * x**power / (conductivity + nodes[:, None] * x)).sum(axis=1)

    flux = integral(1, 1) / integral(0, 1)
    return float((weights * (flux * integral(0, 0.5) - integral(1, 0.5))).sum())


class RandomPde(MeanProblem):
    """Find the mean temperature at the middle of a rod with random conductivity."""

    name: ClassVar[str] = "random-pde"
    statement: ClassVar[str] = (
        r"$E[u(1/2)]$, where $-((\theta + ax)u')' = 1$, $u(0) = u(1) = 0$, and $a$ is uniform on"
        r" $(0, 1)$. Level $l$ uses finite differences on $2^{l+1}$ cells."
    )

    conductivity: float = parameter(
        1.0, "The conductivity at the left end.", symbol="θ", basic=True, ge=0.01, le=100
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
