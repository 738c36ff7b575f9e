"""Gradient estimates from differences (eq. 3.1, 4.1): their probes, their bias and their noise."""

import math

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.differences import (
    Stencil,
    along_axes,
    in_a_random_direction,
    simultaneously,
)
from mlsa.samplers.surfaces import Surface

_FURTHER_ORDERS = 3  # of derivatives that are searched for a bias, past the first that can give one


def node_count(gradient: str, smoothness: int) -> int:
    """The distances at which a design probes each axis: m in conditions C1 and C2."""
    return {"fabian": smoothness // 2, "unbiased": (smoothness + 1) // 2}.get(gradient, 1)


def weights_for(nodes: np.ndarray) -> np.ndarray:
    """The v with Σ v u = 1/2 and Σ v u^k = 0 for k = 3, 5, ..., 2m - 1: Lagrange's basis in u²."""
    squares = nodes * nodes
    others = (np.delete(squares, j) for j in range(len(nodes)))
    return np.array(
        [np.prod(rest / (rest - own)) for own, rest in zip(squares, others, strict=True)]
    ) / (2 * nodes)


class AxisGradient(Stencil):
    """A way to estimate the gradient, with the constants that the theory needs of it.

    `descend` is what the driver compiles. The other ways have the same members.
    """

    descend = along_axes

    @property
    def observations(self) -> int:
        """In one step."""
        return 2 * self.dimension * len(self.nodes)

    @property
    def reach(self) -> float:
        """How far a probe can be from the iterate along one axis, in spans."""
        return float(self.nodes[-1])

    def noise(self, difference_variance: float, correlation: float) -> float:
        """The estimate's covariance S, for a span of 1, is this times the identity."""
        long_run_factor = (1 + correlation) / (1 - correlation)
        return difference_variance * float(self.weights @ self.weights) * long_run_factor

    def stiffness(self, curvatures: np.ndarray) -> float:
        """Steps longer than 2 over this amplify the error, in the mean square."""
        return float(curvatures.max())

    def bias(self, surface: Surface, x: np.ndarray) -> tuple[float, np.ndarray | None]:
        """The order q and the b in: mean estimate = gradient - b span^q. None if b is unknown."""
        for k in range(len(self.nodes), len(self.nodes) + _FURTHER_ORDERS + 1):
            derivatives = surface.along_axes(x, 2 * k + 1)
            if _is_nonzero(derivatives, surface, x):
                moment = 2 * self.weights @ self.nodes ** (2 * k + 1)
                return 2 * k, -moment * derivatives / float(math.factorial(2 * k + 1))
        return math.inf, np.zeros(self.dimension)


class SpsaGradient(Stencil):
    """Its random signs break up any correlation of the noise between steps."""

    descend = simultaneously
    observations = 2

    @property
    def reach(self) -> float:
        return float(self.sizes[-1])

    def noise(self, difference_variance: float, correlation: float) -> float:
        return difference_variance / 4 * self._size_moments[1]

    def stiffness(self, curvatures: np.ndarray) -> float:
        return float(curvatures.sum()) * math.prod(self._size_moments)

    def bias(self, surface: Surface, x: np.ndarray) -> tuple[float, np.ndarray | None]:
        b = self._second_order(surface.along_axes(x, 3), surface.laplacian_gradient(x))
        return (2, b) if _is_nonzero(b, surface, x) else (4, None)

    def _second_order(self, pure: np.ndarray, mixed: np.ndarray) -> np.ndarray:
        """b, from the third derivatives along each axis and the gradient of the Laplacian."""
        return -self._size_moments[0] * (3 * mixed - 2 * pure) / 6

    @property
    def _size_moments(self) -> tuple[float, float]:
        """The means of a perturbation's square and inverse square: ξ² and ρ² of condition E."""
        a = b = self.sizes
        if self.continuous and len(a) > 1:
            a, b = a[:-1], b[1:]
        return float(np.mean(a * a + a * b + b * b)) / 3, float(np.mean(1 / (a * b)))


class SphereGradient(SpsaGradient):
    """Its noise and stiffness are those of SPSA with perturbations of size 1."""

    descend = in_a_random_direction

    @property
    def reach(self) -> float:
        return math.sqrt(self.dimension)

    def _second_order(self, pure: np.ndarray, mixed: np.ndarray) -> np.ndarray:
        return -mixed * self.dimension / (2 * self.dimension + 4)


Gradient = AxisGradient | SpsaGradient
GRADIENTS: dict[str, type[Gradient]] = {
    "central": AxisGradient,
    "fabian": AxisGradient,
    "unbiased": AxisGradient,
    "spsa": SpsaGradient,
    "random-direction": SphereGradient,
}


def _is_nonzero(derivatives: np.ndarray, surface: Surface, x: np.ndarray) -> bool:
    """A minimiser that was found numerically leaves traces where a derivative is zero."""
    return bool(np.abs(derivatives).max() > 1e-7 * np.abs(surface.hessian(x)).max())
