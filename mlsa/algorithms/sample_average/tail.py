"""A sampled CVaR objective, in bounded memory.

A loss below the box never matters, and those above it matter only through their sum. If too many
lie inside, only a window around the minimiser keeps them one by one. The rest then give a lower
bound, which either proves that minimum global or names a cell to draw again.
"""

from collections.abc import Generator, Iterator

import numpy as np

from mlsa.algorithms.sample_average.hinges import Cells, Hinges, Polyline, prepare_hinges
from mlsa.algorithms.sample_average.sample import Sample, SampleRecipe
from mlsa.problems.objectives import Shortfall
from mlsa.samplers.levels import LevelSampler

MOST_KEPT = 2**20
_BYTES_TO_SORT = 100  # for each loss that is kept


class TailSample(Sample):
    def __init__(
        self, recipe: SampleRecipe, sampler: LevelSampler, key: np.uint64, coupled: bool
    ) -> None:
        assert isinstance(recipe.objective, Shortfall)
        self._box = float(recipe.box.lower[0]), float(recipe.box.upper[0])
        super().__init__(recipe, sampler, key, coupled, floor=self._box[0])
        self._tail = 1 - recipe.objective.level
        self._cells = Cells(np.union1d(self._box, recipe.candidate), self._box)
        self._hinges: dict[tuple[int, float], Hinges] = {}  # by level, and a member's weight
        self._polyline: Polyline | None = None
        prepare_hinges()

    def level_mean(self, level: int, x: np.ndarray) -> float:
        points, weights = self._weighted([level])
        excess = np.add.reduce(weights * np.maximum(points - x[0], 0)) / self._tail
        return float(excess + self._below_floor(level, x))

    def objective(self, x: np.ndarray) -> float:
        return float(np.interp(x[0], *self._whole()))

    def _store(self, level: int, chunk: np.ndarray) -> None:
        self._add(level, chunk)
        while self._size > MOST_KEPT:
            self._narrow()

    def _add(self, level: int, chunk: np.ndarray) -> None:
        self._polyline = None
        for weight, losses in self._members(level, chunk):
            if (level, weight) not in self._hinges:
                self._hinges[level, weight] = Hinges(self._cells)
            self._hinges[level, weight].add(losses[0])

    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        while True:
            with self._timing():
                x, _ = self._whole().least(self._tail)
            if not thorough or self._cells.is_exact_at(x):
                return np.array([x])
            yield from self._draw_again(self._cells.covering(x))

    @property
    def _size(self) -> int:
        return sum([hinges.size for hinges in self._hinges.values()])

    def _narrow(self) -> None:
        """Halve the window around the minimiser."""
        kept = np.concatenate([hinges.kept for hinges in self._hinges.values()])
        # Levels are drawn finest first. Until level 0 has samples, the anchor must serve as centre.
        complete = self.levels[0] == 0 or not self._coupled
        centre = self._whole().least(self._tail)[0] if complete else self.anchor[0]
        self._cells, self._polyline = self._cells.narrowed(kept, centre), None
        self._hinges = {key: old.within(self._cells) for key, old in self._hinges.items()}

    def _draw_again(self, cells: Cells) -> Iterator[None]:
        """Draw the same samples again, at their cost, and keep those in a wider window."""
        self._cells, self._hinges = cells, {}
        for level, drawn, wanted in self._history:
            self.cost += max(wanted - drawn, 0) * self.costs[level]
            for _, chunk in self._scenarios.chunks(level, drawn, wanted, self.anchor):
                self._add(level, chunk)
                if self._size > MOST_KEPT:
                    self._require_memory(self._size * _BYTES_TO_SORT / 1e6)
                yield

    def _whole(self) -> Polyline:
        if self._polyline is None:
            points, weights = self._weighted(self.levels)
            self._polyline = Polyline.of(points, weights, self._tail, *self._box)
        return self._polyline

    def _weighted(self, levels: list[int]) -> np.ndarray:
        """A row of these levels' losses, over a row of their weights in the objective."""
        parts = [
            hinges.weighted(weight / self.count(level))
            for (level, weight), hinges in self._hinges.items()
            if level in levels
        ]
        return np.concatenate(parts, axis=1)
