"""A sampled CVaR objective, in bounded memory.

A loss below the box never matters, and those above it matter only through their sum. If too many
lie inside, only a window around the minimiser keeps them one by one. The rest then give a lower
bound, which either proves that minimum global or names a cell to draw again.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mlsa.algorithms.sample_average import rounds
from mlsa.algorithms.sample_average.first_losses import HingeTerm, term_moments
from mlsa.algorithms.sample_average.hinges import Cells, minimise, sum_hinges
from mlsa.algorithms.sample_average.rounds import term_of
from mlsa.algorithms.sample_average.runner import RoundRunner, RoundTools
from mlsa.algorithms.sample_average.sample import Sample, SampleRecipe
from mlsa.kernels.moments import COUNT
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import spread_of

MOST_KEPT = 2**20
_BYTES_TO_SORT = 100  # for each loss that is kept
_NO_SUMS = np.zeros(0)


class TailSample(Sample):
    def __init__(
        self, recipe: SampleRecipe, sampler: LevelSampler, key: np.uint64, coupled: bool
    ) -> None:
        super().__init__(recipe, sampler, key, coupled)
        tools = recipe.made_once(sampler, coupled, lambda: RoundTools(recipe, sampler, coupled))
        self._runner = RoundRunner(tools, key)
        self._tail, self._sobol = self._runner.losses.tail, recipe.points.sobol
        self._finest = 0  # the last level that has been asked for

    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
        return self._round(counts, measures=False)

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        return self._round(counts, measures=True)

    def solve(self) -> Iterator[None]:
        while True:
            yield from self._round({}, measures=False, solves=True)
            yield  # short rounds do not, and a gap can have very many samples
            cells, x = self._runner.losses.hinges.cells, self.anchor.item()
            if cells.is_exact_at(x):
                return
            yield from self._draw_again(cells.covering(x))

    def level_mean(self, level: int, x: np.ndarray) -> float:
        [excess] = self._excesses(level, level, x).tolist()
        return excess if self._coupled and level else excess + x.item()

    def objective(self, x: np.ndarray) -> float:
        least = self._runner.least
        if x.item() == self._runner.losses.anchor.item() and not math.isnan(least):
            return least
        return self.objectives(x[None])[0]

    def objectives(self, points: np.ndarray) -> list[float]:
        places, coarsest = points[:, 0], 0 if self._coupled else self._finest
        return (places + self._excesses(coarsest, self._finest, places)).tolist()

    def _excesses(self, coarsest: int, finest: int, places: np.ndarray) -> np.ndarray:
        """At each x, the sum of these levels' means of (loss - x)₊ / tail."""
        sums = np.array(places, float)
        sum_hinges(self._runner.losses.hinges, 2 * coarsest, 2 * finest + 2, sums)
        return sums / self._tail

    def _side_squares(self, level: int) -> tuple[float, float]:
        x, losses = self.anchor.item(), self._runner.losses
        fine, coarse = (
            self._first_sums(HingeTerm(level, member, 1, 0, self._tail), x, math.inf, x)[2]
            for member in (0, losses.fine + losses.coarse - 1)
        )
        return fine, coarse

    def _contrast_sums(self, level: int, x: np.ndarray) -> tuple[int, float, float]:
        """For low ≤ high, (z - low)₊ - (z - high)₊ is the hinge at low of min(z, high)."""
        term = term_of(self._runner.losses, level)
        low, high = sorted([float(x[0]), float(self.anchor[0])])
        count, mean, squares = self._first_sums(term, low, high, 0.0 if term.coarse else low - high)
        return count, mean if x[0] == low else -mean, squares

    def _first_sums(
        self, term: HingeTerm, x: float, cap: float, shift: float
    ) -> tuple[int, float, float]:
        """The count of the level's first samples, and the mean and squares of `term_moments`."""
        losses = self._runner.losses
        size = losses.places.item(rounds.FIRST_SIZE)
        count = int(losses.levels.item(term.level, rounds.FIRST_COUNT))
        mean, squares, _ = term_moments(losses.first, size, term, count, x, cap, shift, _NO_SUMS)
        return count, mean, squares

    def _round(
        self, counts: Mapping[int, float], measures: bool, solves: bool = False
    ) -> Iterator[None]:
        """Draw up to these counts. A round that `measures` also solves, when that is due."""
        runner, rows, ranges, cost = self._runner, self._rows, [], self.cost
        for level in sorted(counts, reverse=True):
            drawn, wanted = int(rows[level][COUNT]), int(counts[level])
            if drawn < wanted:
                ranges.append((level, drawn, wanted))
                cost += (wanted - drawn) * self.costs[level]
                self._sampled.add(level)
                if level > self._finest:
                    self._finest = level
        self._history += ranges
        due = measures and cost >= self._next_solve
        levels, anchor, sampled = runner.losses.levels, runner.losses.anchor, self._finest + 1
        anchor[0, 0] = self.anchor.item()
        for crowded in runner.slices(ranges, MOST_KEPT, solves or due, measures):
            rows[:sampled] = levels[:sampled, rounds.MOMENTS].tolist()
            self.cost = cost - sum((n - self.count(k)) * self.costs[k] for k, _, n in ranges)
            while crowded and len(runner.losses.hinges.kept) > MOST_KEPT:
                self._narrow()
            yield
        rows[:sampled], self.cost = levels[:sampled, rounds.MOMENTS].tolist(), cost
        if solves or due:
            self.anchor = anchor.flatten()
        if due:
            self._plan_next_solve()
        if measures and self._sobol:
            self._spreads = spread_of(runner.losses.sums, np.maximum(levels[:, COUNT], 1)).tolist()

    def _narrow(self) -> None:
        """Halve the window around the minimiser."""
        hinges, centre = self._runner.losses.hinges, self.anchor.item()
        # Levels are drawn finest first. Until level 0 has samples, the anchor must serve as centre.
        if self.count(0) or not self._coupled:
            coarsest = 0 if self._coupled else self._finest
            centre, _ = minimise(hinges, 2 * coarsest, 2 * self._finest + 2, self._tail)
        narrowed = hinges.within(hinges.cells.narrowed(hinges.kept, centre))
        self._runner.losses = self._runner.losses._replace(hinges=narrowed)

    def _draw_again(self, cells: Cells) -> Iterator[None]:
        """Draw the same samples again, at their cost, and keep those in a wider window."""
        runner = self._runner
        most_kept = max(MOST_KEPT, int(self._recipe.memory_limit * 1e6 / _BYTES_TO_SORT))
        fresh = runner.tools.new_losses(cells)
        fresh.anchor[:] = self.anchor
        old, runner.losses = runner.losses._replace(hinges=fresh.hinges), fresh
        for level, drawn, wanted in self._history:
            self.cost += (wanted - drawn) * self.costs[level]
            for crowded in runner.slices([(level, drawn, wanted)], most_kept, False, False):
                if crowded:
                    self._require_memory(len(runner.losses.hinges.kept) * _BYTES_TO_SORT / 1e6)
                yield
        runner.losses = old._replace(hinges=runner.losses.hinges)
