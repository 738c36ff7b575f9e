"""Gradient estimates from differences (eq. 3.1, 4.1): their probes, their bias and their noise."""

import math
from dataclasses import dataclass

import numpy as np

from mlsa.samplers.surfaces import Surface

AXES, SIMULTANEOUS, SPHERE = range(3)
_KINDS = {"spsa": SIMULTANEOUS, "random-direction": SPHERE}
_FURTHER_ORDERS = 3  # that are searched for a bias, past the first one


def node_count(gradient: str, smoothness: int) -> int:
    """m in conditions C1 and C2."""
    return {"fabian": smoothness // 2, "unbiased": (smoothness + 1) // 2}.get(gradient, 1)


def weights_for(nodes: np.ndarray) -> np.ndarray:
    """The v with Σ v u = 1/2 and Σ v u^k = 0 for k = 3, 5, ..., 2m - 1: Lagrange's basis in u²."""
    squares = nodes * nodes
    others = (np.delete(squares, j) for j in range(len(nodes)))
    return np.array(
        [np.prod(rest / (rest - own)) for own, rest in zip(squares, others, strict=True)]
    ) / (2 * nodes)


@dataclass(frozen=True)
class Gradient:
    name: str
    dimension: int
    nodes: np.ndarray
    sizes: np.ndarray  # of SPSA's perturbations
    continuous: bool  # the sizes are evenly spaced quantiles, and not the only values

    @property
    def kind(self) -> int:
        return _KINDS.get(self.name, AXES)

    @property
    def weights(self) -> np.ndarray:
        return weights_for(self.nodes)

    @property
    def observations(self) -> int:
        return 2 * self.dimension * len(self.nodes) if self.kind == AXES else 2

    def noise(self, difference_variance: float, correlation: float) -> float:
        """S is this times the identity. Random signs break up any correlation between steps."""
        if self.kind == AXES:
            memory = (1 + correlation) / (1 - correlation)
            return difference_variance * float(self.weights @ self.weights) * memory
        return difference_variance / 4 * (self._size_moments[1] if self.kind == SIMULTANEOUS else 1)

    def bias(self, surface: Surface, x: np.ndarray) -> tuple[float, np.ndarray | None]:
        """The order q and the b in: mean estimate = gradient - b span^q. None if b is unknown."""
        size = self.dimension
        if surface.quadratic:
            return math.inf, np.zeros(size)
        if self.kind != AXES:
            pure, mixed = surface.along_axes(x, 3), surface.laplacian_gradient(x)
            b = -mixed * size / (2 * size + 4)
            if self.kind == SIMULTANEOUS:
                b = -self._size_moments[0] * (3 * mixed - 2 * pure) / 6
            return (2, b) if _is_seen(b, surface, x) else (4, None)
        for k in range(len(self.nodes), len(self.nodes) + _FURTHER_ORDERS + 1):
            derivatives = surface.along_axes(x, 2 * k + 1)
            if _is_seen(derivatives, surface, x):
                moment = 2 * self.weights @ self.nodes ** (2 * k + 1)
                return 2 * k, -moment * derivatives / float(math.factorial(2 * k + 1))
        return math.inf, np.zeros(size)

    def stiffness(self, curvatures: np.ndarray) -> float:
        """Steps longer than 2 over this amplify the error, in the mean square."""
        if self.kind == AXES:
            return float(curvatures.max())
        spread = math.prod(self._size_moments) if self.kind == SIMULTANEOUS else 1
        return float(curvatures.sum()) * spread

    @property
    def _size_moments(self) -> tuple[float, float]:
        """ξ² and ρ² of condition E."""
        a = b = self.sizes
        if self.continuous and len(a) > 1:
            a, b = a[:-1], b[1:]
        return float(np.mean(a * a + a * b + b * b)) / 3, float(np.mean(1 / (a * b)))


def _is_seen(derivatives: np.ndarray, surface: Surface, x: np.ndarray) -> bool:
    """A minimiser that was found numerically leaves traces where a derivative is zero."""
    return bool(np.abs(derivatives).max() > 1e-7 * np.abs(surface.hessian(x)).max())
