"""Running moments of a sampler's levels, which means and diagnostics are built from."""

import copy
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from numba import float64, int64

from mlsa.kernels import moments
from mlsa.kernels.blocks import MATRIX, RANDOMISATIONS
from mlsa.kernels.cache import brief_kernel, compiled
from mlsa.kernels.streams import prepare_keys
from mlsa.kernels.throughput import throughput_of
from mlsa.samplers.levels import CostUnit, LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import LEVEL
from mlsa.sampling.service import Request, SamplingService
from mlsa.sampling.summaries import CentralMoments

_MERGE = int64(float64[:, :, ::1], MATRIX, int64[:, ::1])
_SAMPLES_PER_KURTOSIS = 10  # then a variance is known to about 30%
_LEAST_TRUSTED = 3 * _SAMPLES_PER_KURTOSIS  # as for a normal law
_count_in = operator.itemgetter(moments.COUNT)


class LevelMoments(ABC):
    """What estimators read of their samples, and how they ask for more.

    Making one compiles what it needs, or loads that from the cache.
    """

    def __init__(self, sampler: LevelSampler, coupled: bool, unit: CostUnit = "steps") -> None:
        self.sampler = sampler
        self.sizes, factor = sampler.level_sizes, sampler.cost_factor(coupled, unit)
        self.costs: list[float] = (self.sizes * factor).tolist()
        self.costs[0] = sampler.cost(0, False, unit)
        self.cost = 0.0
        self._rows: list[list[float]] = [[0.0] * 5 for _ in self.costs]
        self._spreads = [math.nan] * len(self.sizes)

    @abstractmethod
    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        """Draw, slice by slice, until these levels have at least these counts."""

    def count(self, level: int) -> float:
        return self._rows[level][moments.COUNT]

    def mean(self, level: int) -> float:
        return self._rows[level][moments.MEAN]

    def means(self, level: int) -> np.ndarray:
        """By component."""
        return np.array([self.mean(level)])

    def variance(self, level: int) -> float:
        return moments.variance(self._rows[level])

    def kurtosis(self, level: int) -> float:
        return moments.kurtosis(self._rows[level])

    def is_trusted(self, level: int) -> bool:
        """Whether enough samples differ for the level's own variance to be believed."""
        count = self._rows[level][moments.COUNT]
        return count >= _LEAST_TRUSTED and count >= _SAMPLES_PER_KURTOSIS * self.kurtosis(level)

    def spread(self, level: int) -> float:
        """For Sobol points: the count times the mean's variance, as the randomisations show it.

        It is the variance that independent samples would need to have, to do as well.
        """
        return self._spreads[level]


class Tally(LevelMoments):
    """Running moments of each level's differences or, if not `coupled`, of its plain values.

    `moments` holds them by level and series. The rows of `matrix` weight the sampler's outputs,
    and each gives one series; by default the first output is the only one. With `sides`, the fine
    and the coarse values of that output are two further series. With `sobol`, each row of moments
    goes on with the sums of the randomisations.
    """

    def __init__(
        self,
        sampler: LevelSampler,
        unknowns: np.ndarray,
        key: np.uint64,
        *,
        coupled: bool = True,
        sides: bool = False,
        unit: CostUnit = "steps",
        matrix: np.ndarray | None = None,
        sobol: bool = False,
    ) -> None:
        super().__init__(sampler, coupled, unit)
        matrix = np.eye(1, sampler.outputs) if matrix is None else matrix
        summary, self._sobol = CentralMoments.of(matrix, sides, sobol), sobol
        request = Request(sampler, unknowns, key, coupled, self.sizes, summary, sobol)
        self._service = SamplingService(request, throughput_of(sampler.identity))
        compiled(_merge_pieces, _MERGE)
        prepare_keys()
        self.moments = np.zeros(
            (len(self.sizes), len(summary.constants), 5 + sobol * RANDOMISATIONS)
        )

    def with_key(self, key: np.uint64) -> Self:
        """For a tally without samples: another, which draws other random numbers."""
        assert not self.cost
        other = copy.copy(self)
        other.moments, other._rows = self.moments.copy(), self._rows.copy()  # noqa: SLF001
        other._service = self._service.with_key(key)  # noqa: SLF001
        return other

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        rows, end = self._rows, max(counts, default=0) + 1
        missing = [(k, int(rows[k][moments.COUNT]), int(n)) for k, n in sorted(counts.items())]
        for summaries in self._service.summaries(missing):
            if summaries is not None:
                overflowed = _merge_pieces(self.moments, *summaries)
                rows[:end] = self._level_rows(end).tolist()
                self.cost = sum(map(operator.mul, map(_count_in, rows), self.costs))
                if overflowed >= 0:
                    raise BrokenSample(self.sampler, overflowed)
                if self._sobol:
                    self._spreads = self._series_spreads().sum(axis=1).tolist()
            yield

    def series_variance(self, level: int) -> float:
        """That of one sample, summed over the series, as `spread` is."""
        return float(self.moments[level, :, moments.SQUARES].sum()) / (self.count(level) - 1)

    def _level_rows(self, end: int) -> np.ndarray:
        """The one row of moments that estimators read of each level before `end`."""
        return self.moments[:end, moments.DIFFERENCE, :5]

    def _series_spreads(self) -> np.ndarray:
        """By level and series: as `spread`, or for independent samples their variance."""
        counts = np.maximum(self.moments[:, :, moments.COUNT], 1)
        if self._sobol:
            return spread_of(self.moments[:, :, 5:], counts)
        return self.moments[:, :, moments.SQUARES] / counts


class VectorTally(Tally):
    """A tally of several series, which an estimator treats as one vector.

    A level's mean is then the length of its mean vector, and its variance is the sum of the
    components' variances. The length counts as negative where the vector points against that of
    the level before, so that corrections can be seen to alternate, as in one dimension.
    """

    def mean(self, level: int) -> float:
        means = self.moments[:, :, moments.MEAN]
        length = float(np.linalg.norm(means[level]))
        if level < 2 or not self.count(level - 1):
            return length
        return math.copysign(length, self.mean(level - 1) * (means[level] @ means[level - 1]))

    def means(self, level: int) -> np.ndarray:
        return self.moments[level, :, moments.MEAN]

    def errors(self, level: int) -> np.ndarray:
        """The standard errors of the components' means."""
        return np.sqrt(self._series_spreads()[level] / self.count(level))

    def carried_by(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """By component: how many samples in effect carry its variance, and how large those are."""
        squares, fourths = (self.moments[level, :, k] for k in (moments.SQUARES, moments.FOURTHS))
        sizes = fourths / np.where(squares > 0, squares, 1)
        return squares / np.where(sizes > 0, sizes, 1), np.sqrt(sizes)

    def total(self) -> tuple[np.ndarray, np.ndarray]:
        """The sum of the levels' means, and each component's share of its variance."""
        counts = np.maximum(self.moments[:, :, moments.COUNT], 1)
        variances = (self._series_spreads() / counts).sum(axis=0)
        return self.moments[:, :, moments.MEAN].sum(axis=0), variances / (variances.sum() or 1)

    def _level_rows(self, end: int) -> np.ndarray:
        levels = self.moments[:end]
        rows = levels[:, 0, :5].copy()
        rows[:, moments.SQUARES] = levels[:, :, moments.SQUARES].sum(axis=1)
        # Minkowski's upper bound for the length's fourth powers. It errs toward more samples.
        rows[:, moments.FOURTHS] = np.sqrt(levels[:, :, moments.FOURTHS]).sum(axis=1) ** 2
        return rows


def spread_of(sums: np.ndarray, counts: np.ndarray | float) -> np.ndarray:
    """`LevelMoments.spread`, from the sums of the randomisations along the last axis."""
    gaps = sums - sums.sum(axis=-1, keepdims=True) / RANDOMISATIONS
    return np.square(gaps).sum(axis=-1) / counts * (RANDOMISATIONS / (RANDOMISATIONS - 1))


@brief_kernel
def _merge_pieces(totals: np.ndarray, table: np.ndarray, pieces: np.ndarray) -> int:
    """Add the pieces' moments to their levels'. Returns a level that overflowed, or else -1."""
    own, each = np.empty(5), totals.shape[2]
    for piece in range(len(pieces)):
        for series in range(totals.shape[1]):
            for k in range(5):
                own[k] = table[each * series + k, piece]
            row = totals[pieces[piece, LEVEL], series]
            for k in range(each - 5):
                place = (int(row[moments.COUNT]) + k) % RANDOMISATIONS
                row[5 + place] += table[each * series + 5 + k, piece]
            moments.merge(row, own)
            if not row[moments.FOURTHS] < np.inf:
                return pieces[piece, LEVEL]
    return -1
