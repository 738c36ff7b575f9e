"""The bias that remains after the last level, judged from the last corrections."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Correction(NamedTuple):
    """What one more level added to the estimate."""

    mean: float
    error: float  # its standard error

    def shrunk(self, errors: float = 1.0) -> "Correction":
        """With (errors · error)² taken from the squared mean, which noise inflates."""
        size = math.sqrt(
            max(self.mean * self.mean - (errors * self.error) * (errors * self.error), 0.0)
        )
        return Correction(math.copysign(size, self.mean), self.error)

    @property
    def least(self) -> float:
        """A lower confidence bound for the size of the mean."""
        return max(abs(self.mean) - 2.5 * self.error, 0.0)


def remaining_bias(corrections: Sequence[Correction], decay: float) -> float:
    """The sum of all further corrections, if each is `decay` times the last.

    Means can change sign before they decay, so the last one alone proves nothing: the two before it
    are carried forward too. A decay that is clearly faster or slower than declared enlarges the
    result.
    """
    last = corrections[-1]
    size = max(abs(c.mean) * decay**age for age, c in enumerate(corrections[:-4:-1]))
    for age, earlier in enumerate(corrections[-2:-4:-1], 1):
        expected = earlier.mean * decay**age
        departs = age == 1 or abs(last.mean - expected) > 2 * last.error
        if earlier.least > 0 and last.mean / expected < decay and departs:
            size = max(size, 2 * abs(expected))  # the means may be passing through zero
    ratio = decay
    if len(corrections) > 1 and abs(last.mean) > 2 * last.error:
        previous = corrections[-2]
        seen = (abs(last.mean) - last.error) / (abs(previous.mean) + previous.error / 2 + 1e-300)
        ratio = min(max(seen, decay), math.sqrt(decay))
    return size * ratio / (1 - ratio)


def has_begun_to_fall(corrections: Sequence[Correction], value: float) -> bool:
    """False if the last correction is clear of noise and rounding, and no smaller than before."""
    *_, before, last = corrections
    return last.least <= 1e-11 * abs(value) or abs(last.mean) < 0.93 * abs(before.mean)


def least_bias(corrections: Sequence[Correction], decay: float) -> float:
    """A lower confidence bound for `remaining_bias`, which more samples will not undercut."""
    size = max([c.least * decay**age for age, c in enumerate(corrections[:-4:-1])])
    return size * decay / (1 - decay)


def is_regular(corrections: Sequence[Correction], decay: float) -> bool:
    """Whether three corrections clearly fall as declared, so that extrapolation can be believed."""
    if len(corrections) < 3 or not all(c.least > 0 for c in corrections):
        return False
    ratios = (later.mean / earlier.mean for earlier, later in itertools.pairwise(corrections))
    return all(decay / 1.5 < ratio < 1.5 * decay for ratio in ratios)


@functools.cache
def extrapolation_weights(finest: int, decay: float) -> tuple[float, ...]:
    """Lemaire and Pagès's weights for levels 0..finest, which cancel that many powers of h^α.

    The plain values get the weights of the polynomial in h^α through them, read at 0. A level's
    difference then carries the sum of the weights from that level on.
    """
    factors = np.concatenate([[1.0], np.cumprod(1 - decay ** np.arange(1, finest + 1))])
    behind = np.arange(finest, -1, -1)
    plain = (-1.0) ** behind * decay ** (behind * (behind + 1) / 2) / (factors * factors[::-1])
    return tuple(np.cumsum(plain[::-1])[::-1].tolist())
