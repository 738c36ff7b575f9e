"""A sampled objective, which looks to an estimator like the levels of a mean.

Its moments are those of the objective at the `anchor`, which is the latest minimiser.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numba import float64, int64, types

from mlsa.algorithms.means import Correction, Recipe
from mlsa.kernels import moments
from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.kernels.cache import compiled
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Objective
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.scenarios import CHUNK, Scenarios, throughput_for
from mlsa.sampling.tally import LevelMoments, spread_of
from mlsa.survey import OverBudget

_REGROWTH = 3  # the anchor is found again when the sample's cost has grown by this factor
_ROUNDING = 1e-12
_PADDED = types.Array(float64, 1, "C", readonly=True), int64, float64
_SETTLED = 50  # the anchor stays once the first level has this many times the pilot's samples
# A batch may have this many times the variance of an optimal value, and no more: its minimum is too
# low by up to a third of its error, and no number of batches averages that away.
_BATCH_VARIANCE = 3


class OverMemory(OverBudget):
    """The limit that the next samples would pass is that of memory, and not of cost."""


@dataclass(frozen=True, kw_only=True)
class SampleRecipe(Recipe):
    """A mean's recipe, with the settings of the minimisation. It starts at the `unknowns`."""

    objective: Objective
    box: Domain
    summed: int = 0  # the first so many unknowns are weights that sum to 1
    sample_class: Callable[..., "Sample"]  # the one that suits the objective
    starts: int  # of local searches
    memory_limit: float  # megabytes
    precision: float  # a change of the objective that matters
    candidate: tuple[float, ...] = ()  # the point whose optimality gap is estimated, if any
    batches: int = 1  # the independent samples that a gap is averaged over
    confidence: float = 0.95  # of a gap's upper bound

    @property
    def batch_variance(self) -> int:
        """The variance that one sample may have, over that allowed to an optimal value."""
        return min(self.batches, _BATCH_VARIANCE)

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> "Sample":
        return self.sample_class(self, sampler, key, coupled)

    def starting_at(self, width: float) -> Self:
        """With another step on level 0, and the same finest step."""
        sampler = self.finest.starting_at(width)
        return replace(
            self,
            sampler=sampler,
            max_level=self.max_level - (self.finest.finest_level - sampler.finest_level),
        )


class Sample(LevelMoments):
    """If not `coupled`, the objective is that of the finest level that has samples.

    Scenarios with no value above `floor` are counted, but not stored.
    """

    def __init__(
        self,
        recipe: SampleRecipe,
        sampler: LevelSampler,
        key: np.uint64,
        coupled: bool,
        floor: float = -math.inf,
    ) -> None:
        super().__init__(sampler, coupled)
        self.anchor = recipe.unknowns
        self._recipe, self._key, self._coupled = recipe, key, coupled
        # A scenario's place among all of them tells its randomisation, so Sobol points keep all.
        self._sobol, self._floor = recipe.points.sobol, floor
        self._scenarios = Scenarios(
            sampler, key, coupled, -math.inf if self._sobol else floor, self._sobol
        )
        # For Sobol points, by level: the randomisation of each of the first samples' scenarios; and
        # for all later ones each randomisation's sum, at the anchor of their time.
        self._first_owners: dict[int, np.ndarray] = {}
        self._later_sums: dict[int, np.ndarray] = {}
        # By level: a count of its first samples, and their scenarios. They give its variance.
        self._first_samples: dict[int, tuple[int, np.ndarray]] = {}
        self._means: dict[int, float] = {}
        # Each draw's level, and its counts before and after, so that it can be repeated.
        self._history: list[tuple[int, int, int]] = []
        self._next_solve, self.budget = 0.0, math.inf
        self._timing = throughput_for(sampler).timing
        compiled(moments.padded, _PADDED)

    @abstractmethod
    def level_mean(self, level: int, x: np.ndarray) -> float:
        """The level's term of the objective at x."""

    def _store(self, level: int, chunk: np.ndarray) -> None:
        """Keep what is needed of a chunk of new scenarios: by default, nothing."""

    @abstractmethod
    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        """Return the minimiser, and yield between slices of the work, which `_timing` measures."""

    @property
    def levels(self) -> list[int]:
        sampled = sorted(self._first_samples)
        return sampled if self._coupled else sampled[-1:]

    def megabytes(self, counts: Mapping[int, float]) -> float:
        """The memory that grows with these counts."""
        return 0.0

    def objective(self, x: np.ndarray) -> float:
        return math.fsum(self.level_mean(level, x) for level in self.levels)

    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
        """As `extend`, but without renewing the anchor and the moments."""
        drawn = {level: self.count(level) for level in self._first_samples}
        wanted = drawn | {k: max(count, drawn.get(k, 0)) for k, count in counts.items()}
        self._require_memory(self.megabytes(wanted))
        for level in sorted(counts, reverse=True):
            self._history.append(span := (level, int(self.count(level)), int(counts[level])))
            for ready in self._scenarios.shared_chunks(*span, self.anchor):
                if ready:
                    self._take(level, *ready)
                yield

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        yield from self.draw(counts)
        if self.cost >= self._next_solve:
            yield from self.solve(thorough=False)
            settled = self.count(self.levels[0]) >= _SETTLED * self._recipe.pilot
            self._next_solve = math.inf if settled else _REGROWTH * self.cost
            counts = dict.fromkeys(self._first_samples, 0)
        for level in counts:
            self._measure(level)

    def solve(self, thorough: bool = True) -> Iterator[None]:
        """Move the anchor to the minimiser. A search that is not `thorough` starts only there."""
        self.anchor, self._means = (yield from self._minimise(thorough)), {}

    def mean(self, level: int) -> float:
        if level not in self._means:
            self._means[level] = self.level_mean(level, self.anchor)
        return self._means[level]

    def variance_ratio(self, level: int) -> float:
        """The variance of a level's fine values, over that of its coarse ones."""
        (count, first), rows = self._first_samples[level], self.sampler.outputs
        fine, coarse = (
            _power_sums(self._recipe.objective.values(self.anchor, side), count, self.anchor[0])[1]
            for side in (first[:rows], first[-rows:])
        )
        return fine / coarse if coarse else 1.0

    def contrast(self, level: int) -> tuple[Correction, float]:
        """A level's term at the candidate less that at the anchor, and one sample's variance."""
        (count, first), x = self._first_samples[level], np.array(self._recipe.candidate)
        values = self._values(level, x, first) - self._values(level, self.anchor, first)
        omitted = self._below_floor(level, x) - self._below_floor(level, self.anchor)
        mean, squares, _ = _power_sums(values, count, omitted)
        return Correction(mean, math.sqrt(squares) / count), squares / count

    @property
    def on_edge(self) -> bool:
        return self._recipe.box.depth(self.anchor) <= 0

    def _take(self, level: int, count: int, chunk: np.ndarray) -> None:
        """Count and store a chunk, which brings its level to `count` samples."""
        before = int(self.count(level))
        self.cost += (count - before) * self.costs[level]
        self._rows[level][moments.COUNT] = float(count)
        self._means.pop(level, None)
        first = self._first_samples.get(level, (0, chunk[:, :0]))[1]
        among_first = first.shape[1] < CHUNK // 2
        if self._sobol:
            chunk = self._share_out(level, before, chunk, among_first)
        if among_first:
            self._first_samples[level] = count, np.concatenate([first, chunk], axis=1)
        self._store(level, chunk)

    def _share_out(self, level: int, before: int, chunk: np.ndarray, first: bool) -> np.ndarray:
        """Note each scenario's randomisation, and return those with a value above the floor."""
        kept = np.flatnonzero(chunk.max(axis=0) > self._floor)
        owners, chunk = (before + kept) % RANDOMISATIONS, chunk[:, kept]
        if first:
            self._first_owners[level] = np.append(self._first_owners.get(level, owners[:0]), owners)
        else:
            sums = self._sums_of(level, owners, Sample._values(self, level, self.anchor, chunk))
            self._later_sums[level] = self._later_sums.get(level, 0) + sums
        return chunk

    def _sums_of(self, level: int, owners: np.ndarray, values: np.ndarray) -> np.ndarray:
        """By randomisation, counted from the value of a sample that was left out."""
        above = values - self._below_floor(level, self.anchor)
        return np.bincount(owners, above, RANDOMISATIONS)

    def _below_floor(self, level: int, x: np.ndarray) -> float:
        """The value of a sample that was left out: there the objective is x, and a difference 0."""
        return 0.0 if self._coupled and level else x[0]

    def _require_memory(self, megabytes: float) -> None:
        if megabytes > self._recipe.memory_limit:
            raise OverMemory(f"method.memory_limit = {self._recipe.memory_limit:g} MB")

    def _members(self, level: int, chunk: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """Each fine and coarse member's weight in a sample, and its scenarios."""
        fine, coarse = self._scenarios.members(level)
        rows = self.sampler.outputs
        return [
            (1 / fine if k < fine else -1 / coarse, chunk[k * rows : (k + 1) * rows])
            for k in range(fine + coarse)
        ]

    def _values(self, level: int, x: np.ndarray, chunk: np.ndarray) -> np.ndarray:
        """The level's term at x, for each sample of a chunk."""
        values, members = self._recipe.objective.values, self._members(level, chunk)
        if len(members) == 1:
            return values(x, chunk)
        first, *others = (weight * values(x, scenarios) for weight, scenarios in members)
        return sum(others, first)

    def _measure(self, level: int) -> None:
        """Renew a level's moments at the anchor, from its first samples."""
        count, first = self._first_samples[level]
        omitted = self._below_floor(level, self.anchor)
        with np.errstate(all="ignore"):
            values = self._values(level, self.anchor, first)
            mean, squares, fourths = _power_sums(values, count, omitted)
        if not math.isfinite(fourths):
            raise BrokenSample(self.sampler, level)
        if self._sobol:
            sums = self._sums_of(level, self._first_owners[level], values)
            sums += self._later_sums.get(level, 0)
            self._spreads[level] = float(spread_of(sums, self.count(level)))
        if count == self.count(level):
            self._means[level] = mean
        row, share = self._rows[level], self.count(level) / count
        row[moments.SQUARES], row[moments.FOURTHS] = share * squares, share * fourths


def _power_sums(values: np.ndarray, count: int, omitted: float) -> tuple[float, float, float]:
    """The mean, and the sums of 2nd and 4th powers about it, of values padded with `omitted`."""
    padded = compiled(moments.padded, _PADDED)
    mean, squares, fourths = padded(np.ascontiguousarray(values, float), count, omitted)
    if squares <= count * (_ROUNDING * mean) * (_ROUNDING * mean):
        return mean, 0.0, 0.0  # equal values, which must not pass for a known variance
    return mean, squares, fourths
