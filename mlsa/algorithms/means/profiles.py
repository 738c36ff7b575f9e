"""The variances and biases that a study of a mean can expect, from a survey of its levels.

They forecast the study's cost, and give the constants of the a-priori counts (Theorem 2.1). The
samples are those of the method's own estimator, with a seed of their own. Adaptive estimates never
read them.
"""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.algorithms.means.bias import Correction, remaining_bias
from mlsa.algorithms.means.counts import guarded_variance
from mlsa.algorithms.means.estimators import FIRST_FINEST
from mlsa.algorithms.means.recipe import Recipe
from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.survey.level import Level

# The most samples and the most steps on one level, and the most steps of one surveyed sample.
_SAMPLES, _WORK, _LARGEST_SIZE = 10_000, 2e6, 256


@dataclass(frozen=True)
class LevelProfile:
    """One sampler's levels: measured where cheap, and extrapolated at its declared rates."""

    sampler: LevelSampler
    variances: tuple[float, ...]
    biases: tuple[float, ...]
    kurtosis: float  # the largest of any level

    @classmethod
    def measure(cls, recipe: Recipe, sampler: LevelSampler, coupled: bool = True) -> Self:
        tally = recipe.tally(sampler, root_key(0, 0, 0), coupled)
        cheap = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(sampler.finest_level))
        levels = range(max(cheap if coupled else 0, FIRST_FINEST + 1))
        counts = {level: min(max(_WORK // sampler.size(level), 2), _SAMPLES) for level in levels}
        for _ in tally.extend(counts):
            pass
        surveyed = [Level.of_moments([tally.row(level)], coupled=level > 0) for level in levels]
        variances = [guarded_variance(tally, level, recipe.task.scale) for level in levels]
        corrections = [
            Correction(level.difference.mean[0], math.sqrt(variance / level.samples)).shrunk()
            for level, variance in zip(surveyed[1:], variances[1:], strict=True)
        ]
        last = remaining_bias(corrections, sampler.refinement**-sampler.rates.bias_rate)
        biases = [last + sum(abs(c.mean) for c in corrections[level:]) for level in levels]
        kurtosis = max(np.nan_to_num([level.kurtosis for level in surveyed]))
        return cls(sampler, tuple(variances), tuple(biases), kurtosis)

    def variance(self, level: int) -> float:
        return self._extrapolated(self.variances, level, self.sampler.rates.variance_rate)

    def bias(self, level: int) -> float:
        return self._extrapolated(self.biases, level, self.sampler.rates.bias_rate)

    @property
    def bias_constant(self) -> float:
        """The least c with bias ≤ c h^α on every level."""
        return self._constant(self.biases, self.sampler.rates.bias_rate, first=0)

    @property
    def variance_constant(self) -> float:
        """The least c with variance ≤ c h^β on every level but 0."""
        return self._constant(self.variances, self.sampler.rates.variance_rate, first=1)

    def bias_bound(self, level: int) -> float:
        return self.bias_constant * self.sampler.width(level) ** self.sampler.rates.bias_rate

    def variance_bound(self, level: int) -> float:
        rate = self.sampler.rates.variance_rate
        return self.variance_constant * self.sampler.width(level) ** rate

    def _extrapolated(self, values: tuple[float, ...], level: int, rate: float) -> float:
        known = min(level, len(values) - 1)
        return values[known] * self.sampler.refinement ** (-rate * (level - known))

    def _constant(self, values: tuple[float, ...], rate: float, first: int) -> float:
        return max(
            values[level] / self.sampler.width(level) ** rate for level in range(first, len(values))
        )


@dataclass(frozen=True)
class EstimatorSurvey:
    """A profile of each sampler that an estimator draws from."""

    base: LevelProfile  # of the problem's own sampler
    finest: LevelProfile  # of the scheme whose bias remains
    last: LevelProfile  # of the last term; for a single level, of the plain values

    @classmethod
    def measure(cls, recipe: Recipe) -> Self:
        own, coupled = recipe.task.sampler, recipe.estimator.coupled
        base = LevelProfile.measure(recipe, own)
        finest, last = (
            base if sampler is own and paired else LevelProfile.measure(recipe, sampler, paired)
            for sampler, paired in ((recipe.finest, True), (recipe.last, coupled))
        )
        return cls(base, finest, last)

    def on_level(self, level: int, finest: int) -> LevelProfile:
        """The profile of a level's term, in an estimate whose last level is `finest`."""
        return self.last if level == finest else self.base


class SurveyHandle:
    """A survey that is measured at most once, and only on request, since that compiles."""

    result: EstimatorSurvey | None = None
    failure: BrokenSample | None = None  # what ended it, if it has no result

    def get(self, recipe: Recipe) -> EstimatorSurvey:
        """The result, measured now if need be. Raises the BrokenSample that ended the survey."""
        if self.failure:
            raise self.failure
        try:
            self.result = self.result or EstimatorSurvey.measure(recipe)
        except BrokenSample as broken:
            self.failure = broken
            raise
        return self.result


@functools.lru_cache(maxsize=256)
def shared_survey(*subject: Hashable) -> SurveyHandle:
    """One handle for all plans with the same subject: the problem, and what picks its samplers.

    So a plan that differs from an earlier one only in its tolerances knows its cost at once.
    """
    return SurveyHandle()
