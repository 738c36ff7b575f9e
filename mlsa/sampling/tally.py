"""The running statistics of a sampler's levels, which means and diagnostics are built from."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numba
import numpy as np

from mlsa.kernels import moments
from mlsa.kernels.blocks import DRAW_TYPE, PIECE_SAMPLES
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.throughput import Throughput, throughput_of
from mlsa.samplers.levels import CostUnit, LevelSampler
from mlsa.sampling import sharing
from mlsa.sampling.broken import BrokenSample


class LevelMoments(ABC):
    """What estimators read of their samples, and how they ask for more."""

    def __init__(self, sampler: LevelSampler, coupled: bool, unit: CostUnit = "steps") -> None:
        self.sampler = sampler
        sizes = sampler.size(np.arange(sampler.finest_level + 1))
        self.costs: list[float] = (sizes * sampler.cost_factor(coupled, unit)).tolist()
        self.costs[0] = sampler.cost(0, False, unit)
        self.cost = 0.0
        self._rows: list[list[float]] = np.zeros((len(sizes), 5)).tolist()

    @abstractmethod
    def prepare(self) -> None: ...

    @abstractmethod
    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        """Draw, slice by slice, until these levels have at least these counts."""

    def count(self, level: int) -> float:
        return self._rows[level][moments.COUNT]

    def mean(self, level: int) -> float:
        return self._rows[level][moments.MEAN]

    def variance(self, level: int) -> float:
        return moments.variance(self._rows[level])

    def kurtosis(self, level: int) -> float:
        return moments.kurtosis(self._rows[level])

    def row(self, level: int) -> list[float]:
        """The level's moments, in the order of `mlsa.kernels.moments`."""
        row = self._rows[level]
        return [row[moments.COUNT], self.mean(level), *row[moments.SQUARES :]]


class Tally(LevelMoments):
    """Moments of each level's differences or, if not `coupled`, of its plain values."""

    def __init__(
        self,
        sampler: LevelSampler,
        unknowns: np.ndarray,
        key: np.uint64,
        *,
        coupled: bool = True,
        sides: bool = False,
        unit: CostUnit = "steps",
    ) -> None:
        super().__init__(sampler, coupled, unit)
        self._sizes = sampler.size(np.arange(sampler.finest_level + 1))
        self._stream = unknowns, key, coupled, sides
        self.moments = np.zeros((len(self._sizes), 3 if sides else 1, 5))
        self._wanted = np.zeros(len(self._sizes), np.int64)
        self._log = np.zeros_like(self.moments[:1])
        scratch = np.empty((3, sampler.outputs, PIECE_SAMPLES))
        self._arguments: tuple[Any, ...] = (
            *(sampler.parameters(), unknowns.reshape(-1, 1), key, coupled),
            *(self._sizes, self._wanted, self.moments, scratch),
        )

    def prepare(self) -> None:
        self.sampler.kernel()
        if moments.accumulate.signatures:  # they are the same for all tallies, and slow to find
            return
        types = map(numba.typeof, (*self._arguments, self._log, False, 0.0))
        compiled(moments.accumulate, (DRAW_TYPE, *types))

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        for level, count in counts.items():
            self._wanted[level] = max(self._wanted[level], count)
        throughput = throughput_of(self.sampler.identity)
        while any(self.count(level) < count for level, count in counts.items()):
            least = sharing.worth_sharing(self.sampler, throughput)
            if least < math.inf and self._missing @ self._sizes > least:
                yield from self._share(throughput)
                continue
            with throughput.timing() as timed:
                timed.work = self._add(self._log, False, throughput.quota)
            yield

    @property
    def _missing(self) -> np.ndarray:
        return self._wanted - self.moments[:, moments.DIFFERENCE, moments.COUNT]

    def _add(self, log: np.ndarray, replay: bool, quota: float = math.inf) -> float:
        draw = as_argument(self.sampler.kernel())
        work, broken = moments.accumulate(draw, *self._arguments, log, replay, quota)
        self._rows = self.moments[:, moments.DIFFERENCE].tolist()
        self.cost = float(self.moments[:, moments.DIFFERENCE, moments.COUNT] @ self.costs)
        if broken >= 0:
            raise BrokenSample(self.sampler, broken)
        return work

    def _share(self, throughput: Throughput) -> Iterator[None]:
        rest = [
            sharing.SampleRange(k, int(self.count(k)), int(self._wanted[k]), float(self._sizes[k]))
            for k in self._missing.nonzero()[0].tolist()
        ]
        for log in sharing.shared(
            partial(_piece_moments, self.sampler, *self._stream), rest, throughput
        ):
            if log is not None:
                self._add(log, replay=True)
            yield


def _piece_moments(
    sampler: LevelSampler,
    unknowns: np.ndarray,
    key: np.uint64,
    coupled: bool,
    sides: bool,
    stretch: sharing.SampleRange,
) -> np.ndarray:
    """A helper's part: a tally of its own, which begins where the stretch does."""
    tally = Tally(sampler, unknowns, key, coupled=coupled, sides=sides)
    tally.prepare()
    tally.moments[stretch.level, moments.DIFFERENCE, moments.COUNT] = stretch.first
    tally._wanted[stretch.level] = stretch.last
    log = np.zeros((stretch.pieces, *tally.moments.shape[1:]))
    with contextlib.suppress(BrokenSample):  # the log shows it
        tally._add(log, replay=False)
    return log
