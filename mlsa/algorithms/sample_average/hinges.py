"""The exact minimum of x + Σ w (z - x)₊ / tail on an interval, for weights of either sign.

The sum is linear between the points z, so its least value is at one of them or at an end.
"""

from typing import NamedTuple, Self

import numpy as np

_ROUNDING = 1e-13


class Polyline(NamedTuple):
    """A piecewise linear function, by its values at its corners, in increasing order."""

    corners: np.ndarray
    values: np.ndarray

    @classmethod
    def of(
        cls, points: np.ndarray, weights: np.ndarray, tail: float, lower: float, upper: float
    ) -> Self:
        order = np.argsort(points)[::-1]
        points, weights = points[order], weights[order]
        # Entry i sums over the i largest points. Ties add nothing at their own corner.
        mass, moment = (np.concatenate([[0.0], np.cumsum(w)]) for w in (weights, weights * points))
        first, last = np.count_nonzero(points >= upper), np.count_nonzero(points > lower)
        corners = np.concatenate([[upper], points[first:last], [lower]])
        above = np.concatenate([[first], np.arange(first, last), [last]])
        values = corners + (moment[above] - corners * mass[above]) / tail
        return cls(corners[::-1].copy(), values[::-1].copy())  # contiguous, for np.interp

    def least(self, tail: float) -> tuple[float, float]:
        """The smallest minimiser, as the value at risk is defined, and the minimum."""
        best = self.values.argmin()
        slack = _ROUNDING * (abs(self.values[best]) + abs(self.corners[best])) / tail
        first = (self.values <= self.values[best] + slack).argmax()
        return float(self.corners[first]), float(self.values[best])


class Cells(NamedTuple):
    """The interval, cut at `edges`. Only points inside the open `window` are kept one by one."""

    edges: np.ndarray
    window: tuple[float, float]

    def is_exact_at(self, x: float) -> bool:
        return self.window[0] <= x <= self.window[1] or x in self.edges

    def covering(self, x: float) -> "Cells":
        """With a window that also holds the cell of x."""
        cell, (low, high) = int(self.edges.searchsorted(x)), self.window
        return Cells(self.edges, (min(low, self.edges[cell - 1]), max(high, self.edges[cell])))

    def narrowed(self, points: np.ndarray, centre: float) -> "Cells":
        """A window for half of the points, around the centre, and new cells for the others."""
        points = np.sort(points)
        cuts = points[np.linspace(0, len(points) - 1, 257).astype(int)]
        middle = int(cuts.searchsorted(centre))
        low = cuts[middle - 64] if middle >= 64 else self.window[0]
        high = cuts[middle + 64] if middle + 64 < len(cuts) else self.window[1]
        return Cells(np.union1d(self.edges, cuts), (low, high))


class Hinges:
    """The points z of terms (z - x)₊ that share one weight.

    Outside the window, a cell keeps only its count and mean. Cell i ends at edge i, and one more
    holds all that lies above the last edge. Means are offsets from the edge, so that points on it
    stay exactly there.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._counts, self._offsets = np.zeros((2, len(cells.edges) + 1))
        self.kept = [np.empty(0)]  # the points inside the window, in parts
        self.size = 0  # their number

    def add(self, points: np.ndarray) -> None:
        edges, (low, high) = self._cells
        inside = (points > low) & (points < high)
        self.kept.append(points[inside])
        self.size += len(self.kept[-1])
        others = points[(points > edges[0]) & ~inside]
        cells = edges.searchsorted(others)
        offsets = others - edges.take(cells, mode="clip")
        self._counts += np.bincount(cells, minlength=len(self._counts))
        self._offsets += np.bincount(cells, offsets, len(self._counts))

    def within(self, cells: Cells) -> "Hinges":
        """The same points, in cells that split those of the old window."""
        other = Hinges(cells)
        places = [*cells.edges.searchsorted(self._cells.edges), -1]
        other._counts[places], other._offsets[places] = self._counts, self._offsets
        other.add(np.concatenate(self.kept))
        return other

    def weighted(self, weight: float) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights whose sum is exact at the edges and in the window, and never too high.

        By convexity a cell's hinges are least when they all stand at their mean, and greatest when
        they are split between the cell's ends. The first serves a positive weight.
        """
        edges, filled = self._cells.edges, np.flatnonzero(self._counts)
        counts, ends = self._counts[filled], edges.take(filled, mode="clip")
        offsets = self._offsets[filled] / counts
        points = ends + offsets
        if weight < 0:
            inner, starts = filled < len(edges), edges[filled - 1]
            share = np.where(inner, -offsets / np.where(inner, ends - starts, 1), 0)
            points = np.concatenate([np.where(inner, ends, points), starts])
            counts = np.concatenate([counts * (1 - share), counts * share])
        counts = np.concatenate([counts, np.ones(self.size)])
        return np.concatenate([points, *self.kept]), weight * counts
