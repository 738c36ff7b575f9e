"""A box in which some unknowns are weights that sum to 1, and the search for a minimum in it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.domain import Domain
from mlsa.scipy_parts import optimize

WithGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

_TYPED_SUM = 0.02  # typed weights such as 0.33, 0.33, 0.33 may miss the sum 1 by this much
_ROUNDING = 1e-9


class Limits(NamedTuple):
    box: Domain
    summed: int = 0  # the first so many unknowns sum to 1

    @classmethod
    def of_weights(cls, count: int, lower: Any, upper: Any) -> Self:
        """From a problem's keys. Without `lower`, no weight is negative."""
        box = Domain.checked(count, lower or (0.0,), upper)
        for key, total, fits in (
            ("lower", box.lower.sum(), box.lower.sum() < 1 - _ROUNDING),
            ("upper", box.upper.sum(), box.upper.sum() > 1 + _ROUNDING),
        ):
            if not fits or count < 2:
                raise InputError(
                    f"problem.{key} sums to {total:.6g} over {count} weight{'s' * (count > 1)},"
                    " which leaves no choice of weights that sum to 1. Widen the bounds, or add a"
                    " weight."
                )
        largest = 1 - (box.lower.sum() - box.lower)  # with all others at their least
        return cls(Domain.of(count, box.lower, np.minimum(box.upper, largest)), count)

    def extended(self, lower: float, upper: float) -> Self:
        """With one further unknown, between these bounds."""
        sides = np.append(self.box.lower, lower), np.append(self.box.upper, upper)
        return self._replace(box=Domain.of(len(sides[0]), *sides))

    def require_inside(self, key: str, point: Sequence[float]) -> None:
        self.box.require_inside(key, point)
        if self.summed and abs((total := sum(point[: self.summed])) - 1) > _TYPED_SUM:
            raise InputError(
                f"{key} = {list(point)} has weights that sum to {total:.6g}. Make them sum to 1."
            )

    def nearest(self, point: np.ndarray) -> np.ndarray:
        """The weights all move by the same amount, as far as their bounds let them."""
        box, count = self.box, self.summed
        inside = np.clip(point, box.lower, box.upper)
        if count:
            weights, lower, upper = point[:count], box.lower[:count], box.upper[:count]
            shifts = np.unique([lower - weights, upper - weights])  # the sum is linear between them
            totals = np.clip(weights + shifts[:, None], lower, upper).sum(axis=1)
            inside[:count] = np.clip(weights + np.interp(1, totals, shifts), lower, upper)
        return inside

    def search(
        self, function: WithGradient, start: np.ndarray, units: np.ndarray, precision: float
    ) -> np.ndarray:
        """The best point of a local search, which ends when a step gains less than `precision`.

        `units` has a typical change of each unknown.
        """
        start = self.nearest(start)
        origin, slope = function(start)
        found, height = [(origin, start)], float(np.linalg.norm(slope * units)) * 10 + precision

        def scaled(place: np.ndarray) -> tuple[float, np.ndarray]:
            x = self.nearest(start + units * place)
            value, gradient = function(x)
            if not np.isfinite(value + gradient.sum()):
                return 10.0, np.zeros(len(x))  # worse than the start, so the search turns back
            found.append((value, x))
            return (value - origin) / height, gradient * units / height

        weights = units * (np.arange(len(start)) < self.summed)
        optimize.minimize(
            scaled,
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(
                (self.box.lower - start) / units, (self.box.upper - start) / units
            ),
            constraints=[optimize.LinearConstraint(weights, 0, 0)] * bool(self.summed),
            options={"ftol": precision / height, "maxiter": 100 + 10 * len(start)},
        )
        return self.snapped(min(found, key=lambda pair: pair[0])[1], units)

    def polished(
        self, function: WithGradient, start: np.ndarray, units: np.ndarray, precision: float
    ) -> np.ndarray:
        """Go on by cutting planes, which do not stall at a kink as a smooth search can.

        Each step minimises the largest tangent plane so far, within a box around the best point.
        """
        size, best, reach = len(start), start, 0.02
        least, slope = function(start)
        origin, height = least, float(np.linalg.norm(slope * units)) + precision
        planes, offsets = [np.append(slope * units / height, -1)], [0.0]
        total = {"A_eq": [np.append(units * (np.arange(size) < self.summed), 0)], "b_eq": [0]}
        for _ in range(20 + 10 * size):
            centre = (best - start) / units
            lower = np.maximum((self.box.lower - start) / units, centre - reach)
            upper = np.minimum((self.box.upper - start) / units, centre + reach)
            bounds = [*zip(lower, upper, strict=True), (None, None)]
            found = optimize.linprog(np.eye(size + 1)[-1], planes, offsets, **total, bounds=bounds)
            if not found.success or (hoped := least - origin - found.fun * height) <= precision:
                break
            x = self.nearest(start + units * found.x[:-1])
            value, slope = function(x)
            if not np.isfinite(value + slope.sum()):
                reach /= 2
                continue
            planes.append(np.append(slope * units / height, -1))
            offsets.append((slope @ (x - start) - (value - origin)) / height)
            reach *= 2 if least - value > hoped / 2 else 1
            if value < least:
                least, best = value, x
        return self.snapped(best, units)

    def snapped(self, point: np.ndarray, units: np.ndarray) -> np.ndarray:
        """On a bound, where a solver has missed that by its rounding."""
        for side in (self.box.lower, self.box.upper):
            point = np.where(abs(point - side) < _ROUNDING * units, side, point)
        return point
