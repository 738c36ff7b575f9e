"""Allocations: the rules that give an estimate its finest level and its counts of samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from mlsa.algorithms.means.counts import Counts, level_for, optimal_counts
from mlsa.algorithms.means.estimators import (
    FIRST_FINEST,
    LATE_PILOT,
    Estimation,
    Steps,
    bias_precision,
)
from mlsa.algorithms.means.profiles import EstimatorSurvey
from mlsa.algorithms.means.recipe import Recipe

Driven = TypeVar("Driven", bound=Estimation, contravariant=True)
GetSurvey = Callable[[], EstimatorSurvey]  # raises BrokenSample if the survey met one


class Allocation(ABC, Generic[Driven]):
    """It drives an estimation of a given class, and forecasts from a survey what that will draw."""

    # Where the levels run out, the advised tolerance is this many times what the bias would need.
    # An estimated bias is noisy in proportion to its limit, so the advice must go well past it.
    bias_margin = 10.0

    @abstractmethod
    def run(self, estimation: Driven, get_survey: GetSurvey) -> Steps:
        """Draw the samples of one estimate, and return it."""

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        """About what one estimate will draw: by default, the optimal counts for the survey."""
        finest, target = (
            _surveyed_level(recipe, survey, tolerance),
            recipe.variance_limit(tolerance),
        )
        if not recipe.estimator.coupled:
            return {finest: max(survey.last.variances[-1] / target, recipe.pilot)}
        finest = max(finest, FIRST_FINEST)
        if recipe.estimator.cancels_bias:  # the bias then falls like decay^(L²/2)
            finest = min(finest, math.ceil(math.sqrt(2 * finest)) + 1)
        weights, levels = recipe.estimator.weights(finest, recipe.decay), range(finest + 1)
        variances = [weights[k] ** 2 * survey.on_level(k, finest).variance(k) for k in levels]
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
        for level in range(1, finest + 1) if recipe.estimator.probes else ():
            needed = survey.finest.variance(level) * (decay ** (finest - level) / precision) ** 2
            each = recipe.finest.cost(level, True, recipe.unit)
            probe += max(needed, _pilot(recipe, level)) * each
        return super().cost(recipe, survey, tolerance) + probe


class APrioriAllocation(Allocation[Estimation]):
    """Debrabant and Rößler's eq. 2.3, with the constants of Theorem 2.1 from the survey."""

    bias_margin = 1.01  # this bias is a bound, and has no noise

    def run(self, estimation: Estimation, get_survey: GetSurvey) -> Steps:
        counts = self.counts(estimation.recipe, get_survey(), estimation.tolerance)
        estimate = yield from estimation.with_counts(counts)
        return estimate._replace(bias=get_survey().finest.bias_bound(estimate.finest))

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        """The optimal counts, were every variance at its bound."""
        needed = level_for(recipe.finest, survey.finest.bias_constant, recipe.bias_limit(tolerance))
        finest = min(max(needed, 1), recipe.max_level)
        bounds = [survey.on_level(k, finest).variance_bound(k) for k in range(1, finest + 1)]
        counts = optimal_counts(
            [survey.base.variance(0), *bounds],
            recipe.sample_costs(range(finest + 1)),
            recipe.variance_limit(tolerance),
        )
        return dict(enumerate(np.maximum(np.ceil(counts), 1).tolist()))


def _surveyed_level(recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> int:
    """The first level whose surveyed bias is within its limit, or else the last."""
    limit, levels = recipe.bias_limit(tolerance), range(recipe.max_level)
    return next((k for k in levels if survey.finest.bias(k) <= limit), recipe.max_level)


def _pilot(recipe: Recipe, level: int) -> float:
    return float(recipe.pilot if level <= FIRST_FINEST else LATE_PILOT)
