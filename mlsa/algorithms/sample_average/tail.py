"""A sampled CVaR objective, in bounded memory.

A loss below the box never matters, and those above it matter only through their sum. If too many
lie inside, only a window around the minimiser keeps them one by one. The rest then give a lower
bound, which either proves that minimum global or names a cell to draw again.
"""

import math
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace

import numpy as np

from mlsa.algorithms.sample_average import rounds
from mlsa.algorithms.sample_average.first_losses import HingeTerm, term_moments
from mlsa.algorithms.sample_average.hinges import Cells, minimiser, sum_hinges
from mlsa.algorithms.sample_average.rounds import Losses, prepare_rounds, run_round, term_of
from mlsa.algorithms.sample_average.sample import Sample, SampleRecipe
from mlsa.kernels.handover import BATON
from mlsa.kernels.moments import COUNT
from mlsa.problems.objectives import Shortfall
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import Workspace
from mlsa.sampling.scenarios import CHUNK, throughput_for
from mlsa.sampling.service import Request, SampleRange, SamplingService, worth_sharing
from mlsa.sampling.summaries import SamplesAbove
from mlsa.sampling.tally import spread_of

MOST_KEPT = 2**20
_BYTES_TO_SORT = 100  # for each loss that is kept
_NO_SUMS = np.zeros(0)


class TailSample(Sample):
    def __init__(
        self, recipe: SampleRecipe, sampler: LevelSampler, key: np.uint64, coupled: bool
    ) -> None:
        assert isinstance(recipe.objective, Shortfall)
        assert sampler.outputs == 1
        super().__init__(recipe, sampler, key, coupled)
        box = float(recipe.box.lower[0]), float(recipe.box.upper[0])
        cells = Cells(np.array(sorted({*box, *recipe.candidate})), box)
        members, sobol = sampler.members(coupled), recipe.points.sobol
        self._tail, self._throughput = 1 - recipe.objective.level, throughput_for(sampler)
        self._losses = Losses.empty(cells, len(self.costs), self._tail, members, sobol)
        # A sample's place among all of them tells its randomisation, so Sobol points log all.
        summary = SamplesAbove(sum(members), np.array([[-math.inf if sobol else box[0], 1]]), CHUNK)
        apart = replace(sampler, apart=True)
        self._request = Request(apart, self.anchor, key, coupled, self.sizes, summary, sobol)
        self._space = Workspace.of(apart, self.sizes, summary, sobol=sobol)
        self._finest = 0  # the last level that has samples
        prepare_rounds(self._losses, self._space)

    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
        return self._round(*self._order(counts))

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        ranges, cost = self._order(counts)
        solves = cost >= self._next_solve
        yield from self._round(ranges, cost, solves, measures=True)
        if solves:
            self._plan_next_solve()
        if self._request.sobol:
            drawn = np.maximum(self._losses.levels[:, COUNT], 1)
            self._spreads = spread_of(self._losses.sums, drawn).tolist()

    def solve(self) -> Iterator[None]:
        while True:
            yield from self._round([], self.cost, solves=True)
            cells, x = self._losses.hinges.cells, float(self.anchor[0])
            if cells.is_exact_at(x):
                return
            yield from self._draw_again(cells.covering(x))

    def level_mean(self, level: int, x: np.ndarray) -> float:
        [excess] = self._excesses(level, level, [x[0]])
        return excess if self._coupled and level else excess + float(x[0])

    def objective(self, x: np.ndarray) -> float:
        return self.objectives(x[None])[0]

    def objectives(self, points: np.ndarray) -> list[float]:
        places = points[:, 0].tolist()
        excesses = self._excesses(0 if self._coupled else self._finest, self._finest, places)
        return [x + excess for x, excess in zip(places, excesses, strict=True)]

    def _excesses(self, coarsest: int, finest: int, places: list[float]) -> list[float]:
        """At each x, the sum of these levels' means of (loss - x)₊ / tail."""
        sums = np.array(places, float)
        sum_hinges(self._losses.hinges, 2 * coarsest, 2 * finest + 2, sums)
        return [each / self._tail for each in sums.tolist()]

    def _side_squares(self, level: int) -> tuple[float, float]:
        x, last = float(self.anchor[0]), self._losses.fine + self._losses.coarse - 1
        fine, coarse = (HingeTerm(level, member, 1, 0, self._tail) for member in (0, last))
        return self._first_sums(fine, x, math.inf, x)[2], self._first_sums(coarse, x, math.inf, x)[
            2
        ]

    def _contrast_sums(self, level: int, x: np.ndarray) -> tuple[int, float, float]:
        """For low ≤ high, (z - low)₊ - (z - high)₊ is the hinge at low of min(z, high)."""
        term, (low, high) = term_of(self._losses, level), sorted(map(float, (x[0], self.anchor[0])))
        count, mean, squares = self._first_sums(term, low, high, 0.0 if term.coarse else low - high)
        return count, mean if x[0] == low else -mean, squares

    def _first_sums(
        self, term: HingeTerm, x: float, cap: float, shift: float
    ) -> tuple[int, float, float]:
        """The count of the level's first samples, and the mean and squares of `term_moments`."""
        losses = self._losses
        size, count = (
            losses.places[rounds.FIRST_SIZE],
            losses.levels[term.level, rounds.FIRST_COUNT],
        )
        sums = term_moments(losses.first, size, term, int(count), x, cap, shift, _NO_SUMS)
        return int(count), sums[0], sums[1]

    def _order(self, counts: Mapping[int, float]) -> tuple[list[SampleRange], float]:
        """Ask for these counts. Returns the missing samples, and the cost when they are drawn."""
        ranges, cost = [], self.cost
        for level in sorted(counts, reverse=True):
            drawn, wanted = int(self._rows[level][COUNT]), int(counts[level])
            if drawn < wanted:
                ranges.append((level, drawn, wanted))
                self._losses.levels[level, rounds.WANTED] = wanted
                cost += (wanted - drawn) * self.costs[level]
        if ranges and ranges[0][0] > self._finest:
            self._finest = ranges[0][0]
        self._history += ranges
        return ranges, cost

    def _round(
        self, ranges: list[SampleRange], cost: float, solves: bool = False, measures: bool = False
    ) -> Iterator[None]:
        """Do what `run_round` does, in slices. It brings the sample to this cost."""
        self._losses.anchor[0, 0] = self.anchor[0]
        for crowded in self._slices(ranges, MOST_KEPT, solves, measures):
            self._read_rows()
            self.cost = cost - sum((n - self.count(k)) * self.costs[k] for k, _, n in ranges)
            while crowded and len(self._losses.hinges.kept) > MOST_KEPT:
                self._narrow()
            yield
        self._read_rows()
        self.cost = cost
        if solves:
            self.anchor = self._losses.anchor[0].copy()

    def _read_rows(self) -> None:
        sampled = slice(self._finest + 1)
        self._rows[sampled] = self._losses.levels[sampled, rounds.MOMENTS].tolist()

    def _slices(
        self, ranges: list[SampleRange], most_kept: int, solves: bool, measures: bool
    ) -> Iterator[bool]:
        """Between slices, it tells whether a chunk has left more than `most_kept` in the window."""
        throughput, work = self._throughput, self._request.sample_work
        while True:
            least = worth_sharing(self.sampler, throughput)
            if least < math.inf and sum(work[k] * (n - m) for k, m, n in ranges) > least:
                yield from self._shared(ranges, most_kept)
            if (yield from self._run(throughput.quota, most_kept, solves, measures)):
                return
            yield False
            ranges = [(k, int(self._losses.levels[k, COUNT]), n) for k, _, n in ranges]

    def _shared(self, ranges: list[SampleRange], most_kept: int) -> Iterator[bool]:
        """Let others help to draw, and keep their pieces."""
        service = SamplingService(self._request._replace(unknowns=self.anchor), self._throughput)
        for summaries in service.summaries(ranges):
            if summaries is not None:
                self._losses.receive(self._space, *summaries)
                yield from self._run(0.0, most_kept, solves=False, measures=False)
            yield False

    def _run(
        self, quota: float, most_kept: int, solves: bool, measures: bool
    ) -> Generator[bool, None, bool]:
        """Call the kernel until it has spent a quota, or else is done and returns True."""
        while True:
            with self._throughput.timing() as timed:
                reason, number, timed.work = run_round(
                    self._losses, self._space, self._key, quota, most_kept, solves, measures, BATON
                )
            if reason in (rounds.DONE, rounds.PAUSED):
                return reason == rounds.DONE
            if reason == rounds.NOT_FINITE:
                raise BrokenSample(self.sampler, number)
            if reason == rounds.NO_ROOM:
                self._losses = self._losses.with_room(number)
            quota -= timed.work
            yield reason == rounds.TOO_MANY

    def _narrow(self) -> None:
        """Halve the window around the minimiser."""
        hinges, centre = self._losses.hinges, float(self.anchor[0])
        # Levels are drawn finest first. Until level 0 has samples, the anchor must serve as centre.
        if self.count(0) or not self._coupled:
            begin, end = 2 * self.levels[0], 2 * self._finest + 2
            centre = minimiser(hinges, begin, end, self._tail)
        narrowed = hinges.within(hinges.cells.narrowed(hinges.kept, centre))
        self._losses = self._losses._replace(hinges=narrowed)

    def _draw_again(self, cells: Cells) -> Iterator[None]:
        """Draw the same samples again, at their cost, and keep those in a wider window."""
        old = self._losses
        members, sobol = (old.fine, old.coarse), self._request.sobol
        most_kept = max(MOST_KEPT, int(self._recipe.memory_limit * 1e6 / _BYTES_TO_SORT))
        self._losses = Losses.empty(cells, len(old.levels), self._tail, members, sobol)
        self._losses.anchor[:] = old.anchor
        old = old._replace(hinges=self._losses.hinges)  # which frees the narrower window
        for level, drawn, wanted in self._history:
            self.cost += (wanted - drawn) * self.costs[level]
            self._losses.levels[level, rounds.WANTED] = wanted
            for crowded in self._slices([(level, drawn, wanted)], most_kept, False, False):
                if crowded:
                    self._require_memory(len(self._losses.hinges.kept) * _BYTES_TO_SORT / 1e6)
                yield
        self._losses = old._replace(hinges=self._losses.hinges)
