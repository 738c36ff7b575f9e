"""Where a root is sought: an interval, a box, a ball around the origin, or everywhere."""

from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import register_jitable

from mlsa.errors import InputError


class Domain(NamedTuple):
    """A box or a ball, never both, since projecting on each in turn would not project on both."""

    lower: np.ndarray
    upper: np.ndarray
    radius: float

    @classmethod
    def of(
        cls, dimension: int, lower: Any = None, upper: Any = None, radius: float | None = None
    ) -> Self:
        low, high = (
            np.full(dimension, far if side is None else side, float)
            for side, far in ((lower, -np.inf), (upper, np.inf))
        )
        return cls(low, high, radius or np.inf)

    @classmethod
    def checked(cls, dimension: int, lower: Any, upper: Any) -> Self:
        """A box from a problem's keys."""
        for key, side in (("lower", lower), ("upper", upper)):
            if side is not None and len(side) not in (1, dimension):
                raise InputError(
                    f"problem.{key} = {list(side)} is not allowed. Use one number, or a list of"
                    f" {dimension}."
                )
        box = cls.of(dimension, lower, upper)
        if (box.lower >= box.upper).any():
            raise InputError(f"The box {box} is empty. Make problem.lower smaller than upper.")
        return box

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([*self.lower, *self.upper, self.radius]).any())

    def depth(self, point: np.ndarray) -> float:
        """The distance from the edge: positive inside, and negative outside."""
        return float(
            min(*(point - self.lower), *(self.upper - point), self.radius - np.linalg.norm(point))
        )

    def require_inside(self, key: str, point: Any, called: str = "box") -> None:
        values = np.array(point, float)
        if self.depth(values) < 0:
            raise InputError(
                f"{key} = {values.tolist()} lies outside the {called}, {self}. Choose a point"
                " inside it, or widen it."
            )

    def nearest(self, point: np.ndarray) -> np.ndarray:
        inside = np.empty((len(point), 1))
        project(self, point[:, None], inside)
        return inside[:, 0]

    def snapped(self, point: np.ndarray) -> np.ndarray:
        """On the box's edge, where scaling has missed that by a rounding error."""
        for side in (self.lower, self.upper):
            point = np.where(np.isclose(point, side, rtol=1e-12, atol=0), side, point)
        return point

    def __str__(self) -> str:
        if np.isfinite(self.radius):
            return f"the ball of radius {self.radius:g}"
        return " × ".join(
            f"[{low:g}, {high:g}]" for low, high in zip(self.lower, self.upper, strict=True)
        )


@register_jitable
def project(domain: Domain, points: np.ndarray, nearest: np.ndarray) -> None:
    """Write the nearest points of the domain. Both arrays have a row an unknown."""
    unknowns, count = points.shape
    for j in range(unknowns):
        for i in range(count):
            nearest[j, i] = min(max(points[j, i], domain.lower[j]), domain.upper[j])
    for i in range(count if domain.radius < np.inf else 0):
        squares = 0.0
        for j in range(unknowns):
            squares += nearest[j, i] ** 2
        for j in range(unknowns if squares > domain.radius**2 else 0):
            nearest[j, i] *= domain.radius / np.sqrt(squares)
