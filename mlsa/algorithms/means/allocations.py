"""Allocations: the rules that give an estimate its finest level and its counts of samples.

Each forecasts its cost from a survey of the estimator's levels, which has a seed of its own. The
a-priori counts also take their constants from that survey. Adaptive estimates never read it.
"""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from mlsa.algorithms.means.bias import Correction, remaining_bias
from mlsa.algorithms.means.counts import Counts, guarded_variance, level_for, optimal_counts
from mlsa.algorithms.means.estimators import (
    FIRST_FINEST,
    LATE_PILOT,
    Estimation,
    Steps,
    bias_precision,
)
from mlsa.algorithms.means.points import RandomPoints, doubled_counts
from mlsa.algorithms.means.recipe import Recipe
from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Quantity
from mlsa.survey.sobol import SobolGains

# The most samples and the most steps on one level, and the most steps of one surveyed sample.
_SAMPLES, _WORK, _LARGEST_SIZE = 10_000, 2e6, 256


class PowerLaw(NamedTuple):
    """A bias or a variance by level: measured on the first levels, and like h^rate after them."""

    sampler: LevelSampler
    rate: float
    measured: list[float]
    first: int = 0  # the first level that the bound must hold on

    def at(self, level: int) -> float:
        known = min(level, len(self.measured) - 1)
        return self.measured[known] * self.sampler.refinement ** (-self.rate * (level - known))

    @property
    def constant(self) -> float:
        """The least c for which c h^rate is a bound."""
        levels = range(self.first, len(self.measured))
        ratios = (self.measured[k] / self.sampler.width(k) ** self.rate for k in levels)
        return max(ratios, default=0.0)

    def bound(self, level: int) -> float:
        return self.constant * self.sampler.width(level) ** self.rate


class LevelProfile(NamedTuple):
    """What the survey has found of one sampler's levels."""

    bias: PowerLaw
    variance: PowerLaw
    kurtosis: float  # the largest of any level
    gains: SobolGains | None = None  # if the recipe has Sobol points

    @classmethod
    def measure(cls, recipe: Recipe, sampler: LevelSampler, coupled: bool = True) -> Self:
        tally = replace(recipe, points=RandomPoints()).tally(sampler, root_key(0, 0, 0), coupled)
        cheap = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(sampler.finest_level))
        levels = range(1 if sampler.one_level else max(cheap if coupled else 0, FIRST_FINEST + 1))
        counts = {level: min(max(_WORK // sampler.size(level), 2), _SAMPLES) for level in levels}
        list(tally.extend(counts))
        variances = [guarded_variance(tally, level, recipe.scale) for level in levels]
        corrections = [
            Correction(tally.mean(level), math.sqrt(variances[level] / tally.count(level))).shrunk()
            for level in levels[1:]
        ]
        decay = sampler.refinement**-sampler.rates.bias_rate
        last = remaining_bias(corrections, decay) if corrections else 0.0
        biases = [last + sum(abs(c.mean) for c in corrections[level:]) for level in levels]
        gains = None
        if recipe.points.sobol:  # for a sample average, the scenarios stand in for the objective
            quantity = Quantity(sampler, recipe.unknowns)
            gains = SobolGains.measure(quantity, recipe.matrix, coupled, levels, _WORK)
        return cls(
            PowerLaw(sampler, sampler.rates.bias_rate, biases),
            PowerLaw(sampler, sampler.rates.variance_rate, variances, first=1),
            max(np.nan_to_num([tally.kurtosis(level) for level in levels])),
            gains,
        )


class EstimatorSurvey(NamedTuple):
    """A profile of each sampler that an estimator draws from."""

    base: LevelProfile  # of the problem's own sampler
    finest: LevelProfile  # of the scheme whose bias remains
    last: LevelProfile  # of the last term; for a single level, of the plain values

    @classmethod
    def measure(cls, recipe: Recipe) -> Self:
        own, coupled = recipe.sampler, recipe.estimator.coupled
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


Driven = TypeVar("Driven", bound=Estimation, contravariant=True)
GetSurvey = Callable[[], EstimatorSurvey]  # raises BrokenSample if the survey met one


class Allocation(Generic[Driven]):
    """It drives an estimation of a given class, and forecasts from a survey what that will draw."""

    # Where the levels run out, the advised tolerance is this many times what the bias would need.
    # An estimated bias is noisy in proportion to its limit, so the advice must go well past it.
    bias_margin = 10.0

    def run(self, estimation: Driven, get_survey: GetSurvey) -> Steps:
        """Make one estimate: by default with `counts`, and with the survey's bound as its bias."""
        counts = self.counts(estimation.recipe, get_survey(), estimation.tolerance)
        estimate = yield from estimation.with_counts(counts)
        return estimate._replace(bias=get_survey().finest.bias.bound(estimate.finest))

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        """About what one estimate will draw: by default, the optimal counts for the survey."""
        finest, target = (
            _surveyed_level(recipe, survey, tolerance),
            recipe.variance_limit(tolerance),
        )
        if recipe.sampler.one_level or not recipe.estimator.coupled:
            variance = survey.last.variance.measured[-1]
            if recipe.points.sobol:
                return _sobol_counts(recipe, survey, {finest: variance}, target)
            return {finest: max(variance / target, recipe.pilot)}
        finest = max(finest, FIRST_FINEST)
        if recipe.estimator.cancels_bias:  # the bias then falls like decay^(L²/2)
            finest = min(finest, math.ceil(math.sqrt(2 * finest)) + 1)
        weights, levels = recipe.estimator.weights(finest, recipe.decay), range(finest + 1)
        variances = [weights[k] ** 2 * survey.on_level(k, finest).variance.at(k) for k in levels]
        if recipe.points.sobol:
            return _sobol_counts(recipe, survey, dict(enumerate(variances)), target)
        counts = optimal_counts(variances, recipe.sample_costs(levels), target)
        return {level: max(counts[level], _pilot(recipe, level)) for level in levels}

    def cost(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> float:
        """About what one estimate will cost."""
        counts = self.counts(recipe, survey, tolerance)
        return float(np.dot(list(counts.values()), recipe.sample_costs(list(counts))))


class AdaptiveAllocation(Allocation[Estimation]):
    """The estimate's own samples decide. The survey serves the forecast alone."""

    def run(self, estimation: Estimation, get_survey: GetSurvey) -> Steps:
        return estimation.adaptive()

    def cost(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> float:
        """With the probe that finds the finest level, for the estimators that need one."""
        finest, decay = max(_surveyed_level(recipe, survey, tolerance), FIRST_FINEST), recipe.decay
        precision, probe = bias_precision(recipe.bias_limit(tolerance), decay), 0.0
        probes = recipe.estimator.probes and not recipe.sampler.one_level
        for level in range(1, finest + 1) if probes else ():
            needed = survey.finest.variance.at(level) * (decay ** (finest - level) / precision) ** 2
            each = recipe.finest.cost(level, True, recipe.unit)
            probe += max(needed, _pilot(recipe, level)) * each
        return super().cost(recipe, survey, tolerance) + probe


class APrioriAllocation(Allocation[Estimation]):
    """Debrabant and Rößler's eq. 2.3, with the constants of Theorem 2.1 from the survey."""

    bias_margin = 1.01  # this bias is a bound, and has no noise

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        """The optimal counts, were every variance at its bound."""
        needed = level_for(recipe.finest, survey.finest.bias.constant, recipe.bias_limit(tolerance))
        finest = min(max(needed, 1), recipe.max_level)
        bounds = [survey.on_level(k, finest).variance.bound(k) for k in range(1, finest + 1)]
        counts = optimal_counts(
            [survey.base.variance.at(0), *bounds],
            recipe.sample_costs(range(finest + 1)),
            recipe.variance_limit(tolerance),
        )
        return dict(enumerate(np.maximum(np.ceil(counts), 1).tolist()))


def _sobol_counts(
    recipe: Recipe, survey: EstimatorSurvey, variances: Counts, target: float
) -> Counts:
    """Where the doubling ends, for levels whose single samples have these variances."""
    levels = list(variances)

    def variance_of(term: int, count: float) -> float:
        level = levels[term]
        gains = survey.on_level(level, levels[-1]).gains
        assert gains
        return variances[level] * gains.share(level, count) / count

    first = [recipe.points.whole(_pilot(recipe, level)) for level in levels]
    counts = doubled_counts(variance_of, first, recipe.sample_costs(levels), target)
    return dict(zip(levels, counts, strict=True))


def _surveyed_level(recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> int:
    """The first level whose surveyed bias is within its limit, or else the last."""
    limit, levels = recipe.bias_limit(tolerance), range(recipe.max_level)
    return next((k for k in levels if survey.finest.bias.at(k) <= limit), recipe.max_level)


def _pilot(recipe: Recipe, level: int) -> float:
    return float(recipe.pilot if level <= FIRST_FINEST else LATE_PILOT)
