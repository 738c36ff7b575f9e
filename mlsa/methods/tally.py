"""The running statistics of a sampler's levels, which means and diagnostics are built from."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numba
import numpy as np

from mlsa.kernels import moments
from mlsa.kernels.blocks import DRAW_TYPE, PIECE_SAMPLES
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.pace import pace_of
from mlsa.samplers.levels import CostUnit, LevelSampler


class BrokenSample(Exception):
    """A sample was not finite. The message gives its level and the likely cause."""

    def __init__(self, sampler: LevelSampler, level: int) -> None:
        super().__init__(
            f"A sample on level {level} (h = {sampler.width(level):.3g}) was not finite, or too"
            " large to square. Either the scheme is unstable at that step, which more"
            " coarsest_steps will cure, or the model itself overflows or leaves its domain."
        )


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
        return variance(self._rows[level])

    def kurtosis(self, level: int) -> float:
        return kurtosis(self._rows[level])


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
        levels = np.arange(sampler.finest_level + 1)
        sizes = sampler.size(levels)
        self.moments = np.zeros((len(levels), 3 if sides else 1, 5))
        self._wanted = np.zeros(len(levels), np.int64)
        scratch = np.empty((3, sampler.outputs, PIECE_SAMPLES))
        self._arguments: tuple[Any, ...] = (
            *(sampler.parameters(), unknowns.reshape(-1, 1), key, coupled),
            *(sizes, self._wanted, self.moments, scratch),
        )

    def prepare(self) -> None:
        self.sampler.kernel()
        compiled(
            moments.accumulate, (DRAW_TYPE, *map(numba.typeof, self._arguments), numba.float64)
        )

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        for level, count in counts.items():
            self._wanted[level] = max(self._wanted[level], count)
        draw, pace = as_argument(self.sampler.kernel()), pace_of(self.sampler.identity)
        while any(self.count(level) < count for level, count in counts.items()):
            began = time.thread_time()
            work, broken = moments.accumulate(draw, *self._arguments, pace.quota)
            pace.record(work, time.thread_time() - began)
            self._rows = self.moments[:, moments.DIFFERENCE].tolist()
            self.cost = float(self.moments[:, moments.DIFFERENCE, moments.COUNT] @ self.costs)
            if broken >= 0:
                raise BrokenSample(self.sampler, broken)
            yield


def variance(row: Any) -> float:
    count = row[moments.COUNT]
    return row[moments.SQUARES] / (count - 1) if count > 1 else math.nan


def kurtosis(row: Any) -> float:
    """3 for a normal law; NaN where nothing has varied."""
    squares = row[moments.SQUARES]
    return (
        row[moments.COUNT] * (row[moments.FOURTHS] / squares) / squares if squares > 0 else math.nan
    )
