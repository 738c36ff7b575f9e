"""The two kinds of points that an estimate can sample on, and what follows for its counts."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from mlsa.algorithms.means.counts import optimal_counts
from mlsa.errors import InputError, rounded_up
from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments

PointsName = Literal["random", "sobol"]

# With n points in a randomisation, Sobol points are believed to lower a variance by at most the
# factor n · _MOST_GAIN / kurtosis. One point in about `kurtosis` carries the variance, and at best
# the error is then that of one such point in each randomisation.
_MOST_GAIN = 6.0
_CAUTION = 1.25  # on a spread: doubling stops when the spread looks small, which favours low ones
_RESOLUTION = 2e-6  # the least tolerance, in standard deviations of one sample
_MOST_COUNT = 1e30  # far past any budget


@dataclass(frozen=True)
class RandomPoints:
    """Independent samples. A mean's variance is that of one sample, divided by the count."""

    sobol: ClassVar[bool] = False

    def whole(self, count: float) -> float:
        """The least count that can be drawn, of at least this size."""
        return float(math.ceil(count)) if math.isfinite(count) else count

    def variance(self, tally: LevelMoments, level: int, guarded: float) -> float:
        """The count times the variance of a level's mean. `guarded` is that of one sample."""
        return guarded

    def least_share(self, count: float, kurtosis: float) -> float:
        """The least share of one sample's variance that `variance` can be."""
        return 1.0

    def too_precise(self, tolerance: float, variance: float) -> str:
        """Why outputs with this variance cannot be trusted to the tolerance; empty if they can."""
        return ""  # no budget pays for enough independent samples to meet that limit

    def reaching(self, count: float, independent: float) -> float:
        """The next count, where `independent` would do if the variance fell like 1 / count."""
        return independent

    def next_counts(
        self,
        variances: Sequence[float],
        counts: Sequence[float],
        costs: Sequence[float],
        limit: float,
    ) -> list[float]:
        """The counts to go on to, so that the variances of the means sum to the limit."""
        return optimal_counts(variances, costs, limit)


@dataclass(frozen=True)
class SobolPoints(RandomPoints):
    """Giles and Waterhouse's rule: double the level that lowers the variance most for its cost.

    The spread between the randomisations gives a level's variance.
    """

    sobol = True

    def whole(self, count: float) -> float:
        points = min(max(count / RANDOMISATIONS, 1), _MOST_COUNT)
        return RANDOMISATIONS * 2.0 ** math.ceil(math.log2(points) - 1e-9)

    def variance(self, tally: LevelMoments, level: int, guarded: float) -> float:
        """All randomisations can agree by luck, above all if few samples carry the variance."""
        spread = _CAUTION * tally.spread(level)
        if not tally.is_trusted(level):
            return max(spread, guarded)
        return max(spread, guarded * self.least_share(tally.count(level), tally.kurtosis(level)))

    def least_share(self, count: float, kurtosis: float) -> float:
        return min(RANDOMISATIONS / count * kurtosis / _MOST_GAIN, 1.0)

    def too_precise(self, tolerance: float, variance: float) -> str:
        if tolerance >= (least := _RESOLUTION * math.sqrt(variance)):
            return ""
        return (
            f"The tolerance {tolerance:g} is too small for normals in single precision, whose"
            f" rounding would decide the error. Use tolerances from {rounded_up(1.5 * least):g}."
        )

    def reaching(self, count: float, independent: float) -> float:
        return math.sqrt(count * independent)

    def next_counts(
        self,
        variances: Sequence[float],
        counts: Sequence[float],
        costs: Sequence[float],
        limit: float,
    ) -> list[float]:
        """Several doublings at once, as if each gained the most it can, so none is wasted."""
        return doubled_counts(lambda k, n: variances[k] * counts[k] / n**2, counts, costs, limit)


POINTS: dict[PointsName, RandomPoints] = {"random": RandomPoints(), "sobol": SobolPoints()}


def points_for(sampler: LevelSampler, name: PointsName, key: str = "points") -> RandomPoints:
    """The points with this name, which the setting `key` has asked for."""
    if POINTS[name].sobol and (reason := sampler.without_sobol):
        raise InputError(f"{key} = 'sobol' cannot be used here: {reason}. Use 'random'.")
    return POINTS[name]


def doubled_counts(
    variance_of: Callable[[int, float], float],
    first_counts: Sequence[float],
    costs: Sequence[float],
    limit: float,
) -> list[float]:
    """Double counts until the sum is within the limit. `variance_of(term, count)` is a mean's."""
    counts = list(first_counts)
    variances = [variance_of(k, count) for k, count in enumerate(counts)]
    queue = sorted((-variances[k] / (n * costs[k]), k) for k, n in enumerate(counts))
    while sum(variances) > limit and counts[k := queue[0][1]] < _MOST_COUNT:
        counts[k] *= 2
        variances[k] = variance_of(k, counts[k])
        heapq.heapreplace(queue, (-variances[k] / (counts[k] * costs[k]), k))
    return counts
