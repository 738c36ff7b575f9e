"""Sinha and Chakrabarty's rules for the levels and counts of a sample. Their γ is 1."""

import math
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.means import (
    Allocation,
    Counts,
    EstimatorSurvey,
    GetSurvey,
    Recipe,
    Steps,
    Term,
    level_for,
    optimal_counts,
)
from mlsa.algorithms.sample_average.estimators import Minimisation
from mlsa.samplers.levels import LevelSampler


@dataclass(frozen=True)
class _PaperAllocation(Allocation[Minimisation]):
    bias_constant: float | None  # the c₁ in bias ≤ c₁ h^α, if the user has set it


class Algorithm1(_PaperAllocation):
    """One level, whose step follows from c₁ (by default 1) and whose count from one pilot."""

    def width(self, recipe: Recipe, tolerance: float) -> float:
        """The step h."""
        return (tolerance / (self.bias_constant or 1.0)) ** (1 / recipe.finest.rates.bias_rate)

    def size(self, recipe: Recipe, tolerance: float) -> float:
        """The steps of one sample."""
        sampler, width = recipe.finest, self.width(recipe, tolerance)
        return max(sampler.coarsest_cost * sampler.coarsest_width / width, 1)

    def run(self, estimation: Minimisation, get_survey: GetSurvey) -> Steps:
        recipe, tolerance = estimation.recipe, estimation.tolerance
        estimation.recipe = recipe.starting_at(self.width(recipe, tolerance))
        terms = [Term(estimation.new_sample(coupled=False), 0)]
        yield from estimation.draw(terms, [recipe.pilot])
        count = estimation.sample.variance(0) / _variance_target(recipe.finest, tolerance)
        yield from estimation.draw(terms, [count])
        return (yield from estimation.minimised())

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        target = _variance_target(recipe.finest, tolerance)
        return {0: max(survey.last.variance.measured[-1] / target, recipe.pilot)}

    def cost(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> float:
        return self.counts(recipe, survey, tolerance)[0] * self.size(recipe, tolerance)


class Algorithm2(_PaperAllocation):
    """Table 7's counts. One pilot on levels 0 and 1 gives the variances and, by default, c₁."""

    def run(self, estimation: Minimisation, get_survey: GetSurvey) -> Steps:
        recipe, tolerance, pilot = estimation.recipe, estimation.tolerance, estimation.new_sample()
        sampler, rate = recipe.finest, recipe.finest.rates.bias_rate
        yield from estimation.draw([Term(pilot, 0), Term(pilot, 1)], [recipe.pilot] * 2)
        measured = abs(pilot.mean(1)) / (1 - recipe.decay) / sampler.coarsest_width**rate
        constant = self.bias_constant or measured
        finest = level_for(sampler, constant, tolerance / math.sqrt(1 + 2 * rate))
        variances = pilot.variance(0), pilot.variance(1)
        if not sum(variances):
            variances = 1e-300, 0.0  # nothing has varied, so one sample a level will do
        counts = table_counts(sampler, min(finest, recipe.max_level), variances, tolerance)
        estimate = yield from estimation.with_counts(counts)
        bias = constant * sampler.width(estimate.finest) ** rate
        return estimate._replace(bias=bias * (finest > recipe.max_level))


class TheoreticalAllocation(_PaperAllocation):
    """The counts at the start of section 5, or of Theorem 5, with constants from the survey.

    The bias gets half of ε, and the sum of the levels' standard errors the other half. The chaining
    constant is read as 1, and β̄ as β.
    """

    def run(self, estimation: Minimisation, get_survey: GetSurvey) -> Steps:
        estimate = yield from super().run(estimation, get_survey)
        return estimate._replace(bias=estimate.bias * (estimate.bias > estimation.tolerance / 2))

    def counts(self, recipe: Recipe, survey: EstimatorSurvey, tolerance: float) -> Counts:
        sampler, beta = recipe.finest, recipe.finest.rates.variance_rate
        constant = self.bias_constant or survey.base.bias.constant
        finest = min(level_for(sampler, constant, tolerance / 2), recipe.max_level)
        if not recipe.estimator.coupled:
            return {finest: 4 * max(survey.last.variance.measured) / tolerance**2}
        widths = np.array([sampler.width(level) for level in range(finest + 1)])
        bound = max(survey.base.variance.constant, survey.base.variance.at(0) / widths[0] ** beta)
        effort = 16 * bound * np.sum(widths ** ((beta - 1) / 3)) ** 2 / tolerance**2
        return dict(enumerate((effort * widths ** ((beta + 2) / 3)).tolist()))


def table_counts(
    sampler: LevelSampler, finest: int, variances: tuple[float, float], tolerance: float
) -> Counts:
    """Table 7, from the variances of levels 0 and 1.

    A difference has variance V₁ (h_{l-1} - h_l)^β, and is priced at the steps of both its paths.
    """
    fall = sampler.refinement**-sampler.rates.variance_rate
    bounds = [variances[0], *(variances[1] * fall**k for k in range(finest))]
    prices = [sampler.size(k) + (k > 0) * sampler.size(k - 1) for k in range(finest + 1)]
    return dict(enumerate(optimal_counts(bounds, prices, _variance_target(sampler, tolerance))))


def _variance_target(sampler: LevelSampler, tolerance: float) -> float:
    """Algorithms 1 and 2 leave the share 1/(1 + 2α) of ε² to the squared bias."""
    return tolerance**2 / (1 + 1 / (2 * sampler.rates.bias_rate))
