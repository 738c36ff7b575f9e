"""Where a root is sought: a box, a ball around the origin, a simplex, or everywhere."""

from typing import Any, NamedTuple, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.cache import inner


class Domain(NamedTuple):
    """One of a box, a ball and a simplex, since projecting on two in turn is no projection on both.

    A box may have infinite sides. The simplex holds the points whose entries are at least 0, and
    sum to `total`.
    """

    lower: np.ndarray
    upper: np.ndarray
    radius: float
    total: float = 0.0  # 0 unless the domain is a simplex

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
    def simplex(cls, dimension: int, total: float = 1.0) -> Self:
        return cls.of(dimension, 0.0, total)._replace(total=float(total))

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
        """Whether it has an edge anywhere."""
        return bool(np.isfinite([*self.lower, *self.upper, self.radius]).any())

    @property
    def enclosed(self) -> bool:
        """Whether it is bounded in every direction."""
        return bool(np.isfinite(self.radius) or np.isfinite([self.lower, self.upper]).all())

    def depth(self, point: np.ndarray) -> float:
        """The distance from the edge: positive inside, and negative outside.

        A simplex is flat, so its inside is taken within its own plane.
        """
        if self.total and (off := abs(point.sum() - self.total)) > 1e-12 * self.total:
            return -float(off)
        with np.errstate(over="ignore", invalid="ignore"):  # a typed point may be as far as 1e308
            to_the_ball = self.radius - np.linalg.norm(point)
            return float(min(*(point - self.lower), *(self.upper - point), to_the_ball))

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
        if self.total:
            return f"the simplex with the sum {self.total:g}"
        if np.isfinite(self.radius):
            return f"the ball of radius {self.radius:g}"
        return " × ".join(
            f"[{low:g}, {high:g}]" for low, high in zip(self.lower, self.upper, strict=True)
        )


def project(domain: Domain, points: np.ndarray, nearest: np.ndarray) -> None:
    """Write the nearest points of the domain. Both arrays have a column for each point."""
    project_on_box(domain, points, nearest)
    project_further(domain.radius, domain.total, points, nearest)


@inner
def project_on_box(domain: Domain, points: np.ndarray, nearest: np.ndarray) -> None:
    for j in range(len(points)):
        low, high = domain.lower[j], domain.upper[j]
        for i in range(points.shape[1]):
            nearest[j, i] = min(max(points[j, i], low), high)


def project_further(radius: float, total: float, points: np.ndarray, nearest: np.ndarray) -> None:
    """After `project_on_box`: go on to the ball or the simplex, if the domain is one of them."""
    unknowns, count = points.shape
    for i in range(count if radius < np.inf else 0):
        squares = 0.0
        for j in range(unknowns):
            squares += nearest[j, i] ** 2
        for j in range(unknowns if squares > radius**2 else 0):
            nearest[j, i] *= radius / np.sqrt(squares)
    for i in range(count if total else 0):
        _project_on_simplex(total, points, nearest, i)


@inner
def _project_on_simplex(total: float, points: np.ndarray, nearest: np.ndarray, i: int) -> None:
    """The nearest point is max(x - τ, 0), for the one τ that gives it the right sum.

    Each round computes τ as if the entries above the last τ were the positive ones. That only
    raises τ, so at most one round for each entry is needed. Entries are measured from the largest,
    since a huge common part would round the result away.
    """
    top, threshold = points[0, i], -np.inf
    for j in range(len(points)):
        top = max(top, points[j, i])
    for _ in range(len(points)):
        excess, positive = -total, 0
        for j in range(len(points)):
            if points[j, i] - top > threshold:
                excess, positive = excess + (points[j, i] - top), positive + 1
        if not positive or not excess / positive > threshold:
            break
        threshold = excess / positive
    for j in range(len(points)):
        nearest[j, i] = max(points[j, i] - top - threshold, 0.0)
