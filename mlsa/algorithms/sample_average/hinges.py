"""The exact minimum of x + Σ w (z - x)₊ / tail on an interval, for weights of either sign.

The sum is linear between the points z, so its least value is at one of them or at an end.
"""

from typing import NamedTuple, Self

import numpy as np
from numba import float64, uint64

from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import brief_kernel, compiled

_ROUNDING = 1e-13
_SORT_IN = float64[:], float64[::1], float64, float64, float64[::1], MATRIX
_WEIGHTED = float64[::1], float64[::1], MATRIX, float64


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
        self._sums = np.zeros((2, len(cells.edges) + 1))  # by cell: the count, and the offsets' sum
        self._room = np.empty(0)  # it begins with the points inside the window
        self.size = 0  # their number

    @property
    def kept(self) -> np.ndarray:
        return self._room[: self.size]

    def add(self, points: np.ndarray) -> None:
        if (needed := self.size + len(points)) > len(self._room):
            self._room, kept = np.empty(needed + self.size // 2), self.kept
            self._room[: self.size] = kept
        (edges, window), sort_in = self._cells, compiled(_sort_in, _SORT_IN)
        self.size += sort_in(points, edges, *window, self._room[self.size :], self._sums)

    def within(self, cells: Cells) -> "Hinges":
        """The same points, in cells that split those of the old window."""
        other = Hinges(cells)
        other._sums[:, [*cells.edges.searchsorted(self._cells.edges), -1]] = self._sums
        other.add(self.kept)
        other._room = other.kept.copy()
        return other

    def weighted(self, weight: float) -> np.ndarray:
        """A row of points over a row of weights.

        Their sum of hinges is exact at the edges and in the window, and never too high. By
        convexity a cell's hinges are least when they all stand at their mean, and greatest when
        they are split between the cell's ends. The first serves a positive weight.
        """
        return compiled(_weighted, _WEIGHTED)(self.kept, self._cells.edges, self._sums, weight)


def prepare_hinges() -> None:
    compiled(_sort_in, _SORT_IN)
    compiled(_weighted, _WEIGHTED)


@brief_kernel
def _sort_in(
    points: np.ndarray,
    edges: np.ndarray,
    low: float,
    high: float,
    kept: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Copy the points inside the window, and return their number. Add the others to their cells."""
    size = outside = 0
    for point in points:  # without a branch, which would be mispredicted
        inside = (point > low) & (point < high)
        kept[uint64(size)] = point
        size, outside = size + inside, outside + ((point > edges[0]) & ~inside)
    for i in range(len(points) if outside else 0):
        if (points[i] >= high) | ((points[i] <= low) & (points[i] > edges[0])):
            cell, last = 0, len(edges)
            while cell < last:  # the first edge that is not below the point
                middle = (cell + last) // 2
                cell, last = (middle + 1, last) if edges[middle] < points[i] else (cell, middle)
            sums[0, cell] += 1
            sums[1, cell] += points[i] - edges[min(cell, len(edges) - 1)]
    return size


@brief_kernel
def _weighted(kept: np.ndarray, edges: np.ndarray, sums: np.ndarray, weight: float) -> np.ndarray:
    size = 0
    for cell in range(len(edges) + 1):
        size += (sums[0, cell] > 0) * (1 + (weight < 0 and cell < len(edges)))
    table, place = np.empty((2, size + len(kept))), 0
    for cell in range(len(edges) + 1):
        count = sums[0, cell]
        if count > 0:
            end, offset = edges[min(cell, len(edges) - 1)], sums[1, cell] / count
            if weight < 0 and cell < len(edges):
                share = -offset / (end - edges[cell - 1])
                table[0, place], table[1, place] = edges[cell - 1], weight * count * share
                count, offset, place = count * (1 - share), 0.0, place + 1
            table[0, place], table[1, place] = end + offset, weight * count
            place += 1
    for i in range(len(kept)):
        table[0, uint64(size + i)], table[1, uint64(size + i)] = kept[i], weight
    return table
