"""A sampled objective of any shape, which NumPy evaluates on chunks of scenarios."""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterator, Mapping

import numpy as np
from numba import float64, int64, types

from mlsa.algorithms.sample_average.sample import FIRST_SCENARIOS, Sample, SampleRecipe
from mlsa.kernels import moments
from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.kernels.cache import compiled
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.scenarios import Scenarios, throughput_for
from mlsa.sampling.tally import spread_of

_PADDED = types.Array(float64, 1, "C", readonly=True), int64, float64


class EvaluatedSample(Sample):
    def __init__(
        self, recipe: SampleRecipe, sampler: LevelSampler, key: np.uint64, coupled: bool
    ) -> None:
        super().__init__(recipe, sampler, key, coupled)
        self._sobol = recipe.points.sobol
        self._scenarios = Scenarios(sampler, key, coupled, self._sobol)
        self._first_samples: dict[int, np.ndarray] = {}  # their scenarios, by level
        # For Sobol points, by level: each randomisation's sum over the samples after the first, at
        # the anchor of their time.
        self._later_sums: dict[int, np.ndarray] = {}
        self._timing = throughput_for(sampler).timing
        compiled(moments.padded, _PADDED)

    def _store(self, level: int, chunk: np.ndarray) -> None:
        """Keep what is needed of a chunk of new scenarios: by default, nothing."""

    @abstractmethod
    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        """Return the minimiser, and yield between slices of the work, which `_timing` measures."""

    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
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
            self._plan_next_solve()
            counts = dict.fromkeys(self._first_samples, 0)
        for level in counts:
            self._measure(level)

    def solve(self, thorough: bool = True) -> Iterator[None]:
        """A search that is not `thorough` starts only at the anchor."""
        self.anchor = yield from self._minimise(thorough)
        for level in self._first_samples:
            self._rows[level][moments.MEAN] = math.nan

    def _side_squares(self, level: int) -> tuple[float, float]:
        first, rows = self._first_samples[level], self.sampler.outputs
        fine, coarse = (
            _power_sums(self._recipe.objective.values(self.anchor, side))[1]
            for side in (first[:rows], first[-rows:])
        )
        return fine, coarse

    def _contrast_sums(self, level: int, x: np.ndarray) -> tuple[int, float, float]:
        first = self._first_samples[level]
        values = self._values(level, x, first) - self._values(level, self.anchor, first)
        mean, squares, _ = _power_sums(values)
        return len(values), mean, squares

    def _take(self, level: int, count: int, chunk: np.ndarray) -> None:
        """Count and store a chunk, which brings its level to `count` samples."""
        row, before = self._rows[level], int(self.count(level))
        self.cost += (count - before) * self.costs[level]
        row[moments.COUNT], row[moments.MEAN] = float(count), math.nan
        first = self._first_samples.get(level, chunk[:, :0])
        if first.shape[1] < FIRST_SCENARIOS:
            self._first_samples[level] = np.concatenate([first, chunk], axis=1)
        elif self._sobol:
            values = EvaluatedSample._values(self, level, self.anchor, chunk)
            sums = _by_randomisation(before, values)
            self._later_sums[level] = self._later_sums.get(level, 0) + sums
        self._sampled.add(level)
        self._store(level, chunk)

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
        with np.errstate(all="ignore"):
            values = self._values(level, self.anchor, self._first_samples[level])
            mean, squares, fourths = _power_sums(values)
        if not math.isfinite(fourths):
            raise BrokenSample(self.sampler, level)
        if self._sobol:
            sums = _by_randomisation(0, values) + self._later_sums.get(level, 0)
            self._spreads[level] = float(spread_of(sums, self.count(level)))
        row, share = self._rows[level], self.count(level) / len(values)
        if share == 1:
            row[moments.MEAN] = mean
        row[moments.SQUARES], row[moments.FOURTHS] = share * squares, share * fourths


def _power_sums(values: np.ndarray) -> tuple[float, float, float]:
    """The mean, and the sums of 2nd and 4th powers about it."""
    padded = compiled(moments.padded, _PADDED)
    return padded(np.ascontiguousarray(values, float), len(values), 0.0)


def _by_randomisation(before: int, values: np.ndarray) -> np.ndarray:
    """The sums of the values of the samples that follow the first `before`."""
    owners = np.arange(before, before + len(values)) % RANDOMISATIONS
    return np.bincount(owners, values, RANDOMISATIONS)
