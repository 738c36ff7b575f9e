"""Whether a sample's tails are light enough for a normal interval around its mean."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.survey.level import kurtosis_of

# From a Pareto k of 0.5 on the variance is infinite. A fitted k errs by a few hundredths at best.
HEAVY_SHAPE = 0.45
_CLEARLY_LIGHT_SHAPE = 0.3
_PLENTY_OF_CARRIERS, _FEWEST_CARRIERS = 100, 5
_FEWEST_IN_THE_TAIL = 20
# A law counts as bounded if its 10 largest values lie within a factor of 1.25. A Pareto law with
# k = 0.5 does so in one sample of 10,000.
_PLATEAU, _ALIKE = 10, 1.25


@dataclass(frozen=True)
class Tail:
    """The tail of the fine values on one level."""

    samples: int
    kurtosis: float  # NaN if all samples are equal
    shape: float  # the Pareto k; NaN if it was not needed, or too few samples lie in the tail
    variance: float

    @classmethod
    def of(cls, values: np.ndarray, bounded: bool = False) -> Self:
        """Values that are known to be `bounded` have a finite variance, whatever their shape."""
        count, centred = values.shape[1], values - values[:, :1]
        centred -= centred.mean(axis=1, keepdims=True)
        variance = float(np.einsum("jn,jn", centred, centred)) / count
        if variance <= 1e-28 * float(np.square(values[:, 0]).sum()):
            return cls(count, math.nan, math.nan, 0.0)
        kurtosis, shape = kurtosis_of(centred), math.nan
        if count / kurtosis < _PLENTY_OF_CARRIERS and not bounded:
            sizes = np.linalg.norm(centred, axis=0)
            top = np.sort(sizes)[-_PLATEAU:]
            # Where the largest values are all alike, the law is bounded and has no shape to fit.
            shape = pareto_shape(sizes) if top[-1] > _ALIKE * top[0] else math.nan
        return cls(count, kurtosis, shape, variance)

    @property
    def constant(self) -> bool:
        return self.variance == 0

    @property
    def carriers(self) -> float:
        """Samples / kurtosis: the effective number of samples that carry the variance."""
        return 0.0 if self.constant else self.samples / self.kurtosis

    @property
    def heavy(self) -> bool:
        """Whether the Pareto shape is over its limit, by a margin that grows in small samples."""
        error = (1 + HEAVY_SHAPE) / math.sqrt(max(_tail_length(self.samples), 1))
        return self.shape > HEAVY_SHAPE + max(1.5 * error - 0.07, 0)

    @property
    def sparse(self) -> bool:
        """Whether a mere handful of samples carry the whole variance."""
        return not self.constant and self.carriers < _FEWEST_CARRIERS

    @property
    def clearly_light(self) -> bool:
        """Whether the variance is clearly finite, so that no more samples are needed.

        Many `carriers` settle it whatever the shape: a bounded law with rare large values can have
        a large fitted k, but an infinite variance is always carried by a handful of samples.
        """
        enough = self.carriers >= 4 * _FEWEST_CARRIERS and self.shape < _CLEARLY_LIGHT_SHAPE
        return enough or self.carriers >= _PLENTY_OF_CARRIERS


def pareto_shape(sizes: np.ndarray) -> float:
    """The shape k of a generalised Pareto law, fitted to the largest of these numbers.

    The law has moments of the orders below 1/k. The tail's length is that of Vehtari, Simpson,
    Gelman, Yao and Gabry (2024), and the estimate is the posterior mean of Zhang and Stephens
    (2009). It is NaN where too few distinct numbers lie in the tail.
    """
    length = _tail_length(len(sizes))
    top = np.sort(np.partition(sizes, -length - 1)[-length - 1 :])
    excesses = top[top > top[0] * (1 + 1e-9)] - top[0]
    count = len(excesses)
    if len(np.unique(excesses)) < _FEWEST_IN_THE_TAIL:
        return math.nan
    points = 30 + int(math.sqrt(count))
    spread = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    rates = spread / (3 * excesses[int(count / 4 + 0.5) - 1]) - 1 / excesses[-1]  # k over the scale
    shapes = np.log1p(rates[:, None] * excesses).mean(axis=1)
    likelihoods = count * (np.log(rates / shapes) - shapes - 1)
    weights = np.exp(likelihoods - likelihoods.max())
    return float(np.log1p(np.average(rates, weights=weights) * excesses).mean())


def _tail_length(samples: int) -> int:
    return int(min(samples / 5, 3 * math.sqrt(samples)))
