"""What the samples of one level say, and the telescoping check between two levels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numba import float64, int64

from mlsa.kernels import moments
from mlsa.kernels.cache import compiled
from mlsa.kernels.moments import kurtosis, variance
from mlsa.survey.draws import Mean

CHECK_ERRORS = 4  # standard errors; a sound level fails about once in 16,000 checks
_ROUNDING = 1e-12
_SAFE_SQUARES = 1e100  # within this factor of 1, their squares neither overflow nor vanish
_DESCRIBE = float64[::1], float64[::1], int64


class Moments(NamedTuple):
    """The sample mean and variance of each output."""

    samples: int
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """Of values by output and sample. Equal values have a variance of exactly zero."""
        return cls.of_rows(_described(values))

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> "Moments":
        """From a row of `mlsa.kernels.moments` for each output."""
        count = int(rows[0, moments.COUNT])
        return cls(count, rows[:, moments.MEAN], rows[:, moments.SQUARES] / max(count - 1, 1))

    @property
    def estimate(self) -> Mean:
        return Mean(self.mean, np.sqrt(self.variance / self.samples))

    @property
    def mean_square(self) -> float:
        pairs = zip(self.mean.tolist(), self.variance.tolist(), strict=True)
        return sum([mean * mean + variance for mean, variance in pairs])

    def gap_to(self, other: "Moments") -> Mean:
        """The difference of two independent estimates of one mean, with its standard error.

        The two samples should have the same variance too. The error is the larger of the pooled and
        the unpooled one, so that a small sample which missed a rare value cannot narrow it.
        """
        own, theirs = self.samples, other.samples
        pooled = (own * self.variance + theirs * other.variance) / (own * theirs)
        separate = self.variance / own + other.variance / theirs
        return Mean(self.mean - other.mean, np.sqrt(np.maximum(pooled, separate)))


@dataclass(frozen=True, eq=False)
class Level:
    """The statistics of one level: of its fine and coarse values, and of their difference.

    On level 0 the difference is the value itself, and there is no coarse value.
    """

    difference: Moments
    kurtosis: float  # of the differences; NaN where they did not vary
    fine: Moments
    coarse: Moments | None = None

    @classmethod
    def of_samples(cls, fine: np.ndarray, coarse: np.ndarray | None) -> Self:
        with np.errstate(all="ignore"):
            values = fine if coarse is None else fine - coarse
            difference = Moments.of_rows(rows := _described(values))
            if len(rows) == 1 and 1 / _SAFE_SQUARES < rows[0, moments.SQUARES] < _SAFE_SQUARES:
                kurtosis = moments.kurtosis(rows[0].tolist())
            else:
                kurtosis = kurtosis_of(values - difference.mean[:, None])
        if coarse is None:
            return cls(difference, kurtosis, difference)
        return cls(difference, kurtosis, Moments.of(fine), Moments.of(coarse))

    @classmethod
    def of_moments(cls, rows: list[list[float]], coupled: bool) -> Self:
        """From rows of `mlsa.kernels.moments`: the differences, the fine and the coarse values.

        Each of those has a row for each output. The kurtosis is that of the noisiest.
        """
        outputs, count = len(rows) // 3, int(rows[0][moments.COUNT])
        table = np.array([[row[moments.MEAN], variance(row)] for row in rows])
        sides = [Moments(count, *side.T) for side in np.split(table, 3)]
        noisiest = max(rows[:outputs], key=lambda row: row[moments.SQUARES])
        return cls(sides[0], kurtosis(noisiest), sides[1], sides[2] if coupled else None)

    @classmethod
    def broken(cls) -> Self:
        """A level on which a sample was not finite."""
        return cls.of_samples(np.full((1, 2), np.nan), None)

    @property
    def samples(self) -> int:
        return self.difference.samples

    @cached_property
    def finite(self) -> bool:
        return math.isfinite(self.difference.mean_square + self.size)

    @cached_property
    def size(self) -> float:
        """The mean square of the fine values."""
        return self.fine.mean_square

    @cached_property
    def variance(self) -> float:
        """The differences' variance, summed over the outputs; 0 if it is only rounding error."""
        total = sum(self.difference.variance.tolist())
        return 0.0 if total < _ROUNDING**2 * self.size else total

    @cached_property
    def fine_variance(self) -> float:
        return sum(self.fine.variance.tolist())

    @cached_property
    def correction(self) -> float:
        """The norm of the mean difference; 0 if it is only rounding error."""
        length = math.hypot(*self.difference.mean.tolist())
        return 0.0 if length < _ROUNDING * self.size**0.5 else length

    @cached_property
    def correction_error(self) -> float:
        """The standard error of `correction`."""
        return math.sqrt(self.variance / self.samples)

    @cached_property
    def variance_error(self) -> float:
        """The relative error of `variance`."""
        return math.sqrt(self.kurtosis / self.samples) if self.variance else 0.0


def _described(values: np.ndarray) -> np.ndarray:
    """A row of `mlsa.kernels.moments` for each row of the values."""
    values, rows = np.ascontiguousarray(values, float), np.empty((len(values), 5))
    describe = compiled(moments.describe, _DESCRIBE)
    for j in range(len(values)):
        describe(rows[j], values[j], values.shape[1])
    return rows


def check_of(gap: Mean, negligible: float) -> float:
    """The telescoping check: a gap divided by what chance allows. A level fails it above 1.

    The gap is that between a level's coarse mean and the fine mean of the level before. If the two
    differ, the levels' differences do not add up to the finest level's mean.
    """
    return float((abs(gap.value) / (CHECK_ERRORS * gap.error + negligible + 1e-300)).max())


def kurtosis_of(centred: np.ndarray) -> float:
    """The kurtosis of centred samples, by their norms: 3 for a normal law, NaN for a constant."""
    squares = np.einsum("jn,jn->n", centred, centred)
    total = float(squares.sum())
    if not 0 < total < math.inf:
        return math.nan
    squares /= total
    return len(squares) * float(np.einsum("n,n", squares, squares))
