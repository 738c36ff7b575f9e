"""The terms w (z - x)₊ of a sampled CVaR objective, kept in bounded memory."""

from typing import NamedTuple, Self

import numpy as np
from numba import uint64

from mlsa.algorithms.sample_average.polyline import BUCKETS_SHAPE, excess, minimum_of
from mlsa.kernels.cache import inner, lean_kernel


class Cells(NamedTuple):
    """The interval, cut at `edges`. Only points inside the open `window` are kept one by one."""

    edges: np.ndarray
    window: tuple[float, float]

    def is_exact_at(self, x: float) -> bool:
        return self.window[0] <= x <= self.window[1] or x in self.edges

    def covering(self, x: float) -> "Cells":
        """With a window that also holds the cell of x."""
        cell, (low, high) = int(self.edges.searchsorted(x)), self.window
        below, above = self.edges[cell - 1 : cell + 1].tolist()
        return Cells(self.edges, (min(low, below), max(high, above)))

    def narrowed(self, points: np.ndarray, centre: float) -> "Cells":
        """A window for half of the points, around the centre, and new cells for the others."""
        points = np.sort(points)
        cuts = points[np.linspace(0, len(points) - 1, 257).astype(int)]
        middle = int(cuts.searchsorted(centre))
        low = cuts[middle - 64] if middle >= 64 else self.window[0]
        high = cuts[middle + 64] if middle + 64 < len(cuts) else self.window[1]
        return Cells(np.union1d(self.edges, cuts), (float(low), float(high)))


class Hinges(NamedTuple):
    """The points z, in numbered groups. Those of a group share one weight.

    Outside the window, a cell keeps only its count and mean. Cell i ends at edge i, and one more
    holds all that lies above the last edge. Means are offsets from the edge, so that points on it
    stay exactly there.
    """

    cells: Cells
    weights: np.ndarray  # by group
    sums: np.ndarray  # by group and cell: the count, and the offsets' sum
    points: np.ndarray  # it begins with those inside the window
    groups: np.ndarray  # of each of those
    size: np.ndarray  # its one entry is their number
    table: np.ndarray  # scratch space: a row of points over a row of weights
    buckets: np.ndarray  # scratch space of the minimisation

    @classmethod
    def empty(cls, cells: Cells, groups: int, room: int) -> Self:
        """With room for so many points inside the window."""
        count = len(cells.edges) + 1
        return cls(
            cells,
            np.zeros(groups),
            np.zeros((groups, count, 2)),
            np.empty(room),
            np.empty(room, np.uint32),
            np.zeros(1, np.int64),
            np.empty((2, room + 2 * groups * count)),
            np.empty(BUCKETS_SHAPE),
        )

    @property
    def kept(self) -> np.ndarray:
        return self.points[: self.size[0]]

    def with_room(self, more: int) -> "Hinges":
        """The same points, with room to add at least so many."""
        size = len(self.kept)
        if size + more <= len(self.points):
            return self
        other = Hinges.empty(self.cells, len(self.weights), size + more + size // 2)
        other.points[:size], other.groups[:size] = self.kept, self.groups[:size]
        return other._replace(weights=self.weights, sums=self.sums, size=self.size)

    def within(self, cells: Cells) -> "Hinges":
        """The same points, in cells that split those of the old window."""
        other = Hinges.empty(cells, len(self.weights), len(self.points))
        other.weights[:] = self.weights
        other.sums[:, [*cells.edges.searchsorted(self.cells.edges), -1]] = self.sums
        groups = self.groups[: len(self.kept)]
        for group in np.flatnonzero(np.bincount(groups)).tolist():
            add_points(other, self.kept[groups == group], group)
        return other


@lean_kernel
def add_points(hinges: Hinges, points: np.ndarray, group: int) -> None:
    """Keep the points inside the window, and add the others to their cells.

    There must be room for all of them. Points below the first edge never matter, and are dropped.
    """
    (edges, (low, high)), kept, sums = hinges.cells, hinges.points, hinges.sums
    bottom, top = edges[0], edges[len(edges) - 1]
    size, between, beyond, offsets = hinges.size[0], 0, 0, 0.0
    for i in range(len(points)):  # without a branch, which would be mispredicted
        point = kept[uint64(size)] = points[i]
        inside, above = (point > low) & (point < high), point > top
        size, between = size + inside, between + ((point > bottom) & ~inside & ~above)
        beyond, offsets = beyond + above, offsets + max(point - top, 0.0)
    for i in range(hinges.size[0], size):
        hinges.groups[uint64(i)] = group
    hinges.size[0] = size
    sums[group, len(edges), 0] += beyond
    sums[group, len(edges), 1] += offsets
    for i in range(len(points) if between else 0):
        point = points[i]
        if (point > bottom) & (point <= top) & ((point <= low) | (point >= high)):
            cell, last = 0, len(edges)
            while cell < last:  # the first edge that is not below the point
                middle = (cell + last) // 2
                cell, last = (middle + 1, last) if edges[middle] < point else (cell, middle)
            sums[group, cell, 0] += 1
            sums[group, cell, 1] += point - edges[cell]


@lean_kernel
def minimise(hinges: Hinges, begin: int, end: int, tail: float) -> tuple[float, float]:
    """As `minimum_of`, for the groups from `begin` to before `end`."""
    size, table, edges = _tabulate(hinges, begin, end), hinges.table, hinges.cells.edges
    lower, upper = edges[0], edges[len(edges) - 1]
    return minimum_of(table[0], table[1], size, tail, lower, upper, hinges.buckets)


@lean_kernel
def sum_hinges(hinges: Hinges, begin: int, end: int, places: np.ndarray) -> None:
    """Replace each x of `places` by Σ w (z - x)₊, over the groups from `begin` to before `end`."""
    size = _tabulate(hinges, begin, end)
    for i in range(len(places)):
        places[i] = excess(hinges.table[0], hinges.table[1], size, places[i])


@inner
def _tabulate(hinges: Hinges, begin: int, end: int) -> int:
    """Fill the table with points that stand for these groups, and return their number.

    Their sum of hinges is exact at the edges and in the window, and never too high. By convexity a
    cell's hinges are least when they all stand at their mean, and greatest when they are split
    between the cell's ends. The first serves a positive weight.
    """
    table, edges, sums, size = hinges.table, hinges.cells.edges, hinges.sums, 0
    for group in range(begin, end):
        weight = hinges.weights[group]
        for cell in range(len(edges) + 1):
            count = sums[group, cell, 0]
            if count > 0:
                edge, offset = edges[min(cell, len(edges) - 1)], sums[group, cell, 1] / count
                if weight < 0 and cell < len(edges):
                    share = -offset / (edge - edges[cell - 1])
                    table[0, size], table[1, size] = edges[cell - 1], weight * count * share
                    count, offset, size = count * (1 - share), 0.0, size + 1
                table[0, size], table[1, size] = edge + offset, weight * count
                size += 1
    for i in range(hinges.size[0]):
        own = hinges.groups[i]
        table[0, uint64(size)], table[1, uint64(size)] = hinges.points[i], hinges.weights[own]
        size += (begin <= own) & (own < end)
    return size
