"""The forecast for a mean, an optimal value or a gap: the method runs on imagined samples."""

import math
from collections.abc import Hashable

import numpy as np

from mlsa.algorithms.means import AcceleratedEstimator, Estimation, Recipe
from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.forecasts.kept import NOT_FINITE
from mlsa.forecasts.outlook import ForecastRequest, NoForecast, Outlook
from mlsa.forecasts.tolerances.imagined import (
    ImaginedLevels,
    ImaginedSample,
    TermLaws,
    imagined_mean,
    imagined_minimum,
)
from mlsa.forecasts.tolerances.laws import laws_of
from mlsa.forecasts.tolerances.rows import ImaginedEstimate, outlook_of
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan
from mlsa.methods.sample_average.plan import GapPlan, ValuePlan
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Quantity

_ESTIMATES = 16  # at each tolerance. They differ in the finest level that they find


def forecast_estimates(subject: Hashable, plan: MeanPlan, request: ForecastRequest) -> Outlook:
    """`subject` is the problem, with whatever else decides the plan's samplers."""
    if isinstance(plan, ValuePlan | GapPlan):
        recipe: Recipe = _minimum_recipe(subject, plan, request)
    else:
        recipe = _mean_recipe(subject, plan.recipe, request)
    keys = [root_key(0, 0, 8, k) for k in range(_ESTIMATES)]
    try:
        rows = [[_estimate(plan, recipe, t, key) for key in keys] for t in plan.points.tolist()]
    except BrokenSample:
        raise NoForecast(NOT_FINITE) from None
    doubts = (
        "The paths depend on the unknowns, so every point of a search draws them again. How many"
        " points a search needs, and so the cost, is only a guess.",
    ) * (plan.replays > 1)
    return outlook_of(plan.points, rows, plan.reference is not None, request, doubts)


def _mean_recipe(subject: Hashable, recipe: Recipe, request: ForecastRequest) -> Recipe:
    own, finest, last = (
        laws_of(subject, Quantity(sampler, recipe.unknowns), request)
        for sampler in (recipe.sampler, recipe.finest, recipe.last)
    )
    by_sampler = {id(recipe.sampler): TermLaws.of(own), id(recipe.finest): TermLaws.of(finest)}
    if isinstance(recipe.estimator, AcceleratedEstimator):
        by_sampler[id(recipe.last)] = TermLaws(last, finest, own)
    return imagined_mean(recipe, lambda sampler: by_sampler[id(sampler)])


def _minimum_recipe(
    subject: Hashable, plan: ValuePlan | GapPlan, request: ForecastRequest
) -> SampleRecipe:
    """Near its minimiser an optimal value is a mean: that of the objective there."""
    task, best = plan.task.probe()
    laws = laws_of(subject, Quantity(task.sampler, best, _objective), request)
    gap = None
    if plan.recipe.candidate:
        candidate = Quantity(task.sampler, np.array(plan.recipe.candidate), _objective)
        gap = TermLaws.of(laws_of(subject, candidate, request, less_at=tuple(best)))
    return imagined_minimum(plan.recipe, TermLaws.of(laws), gap)


def _objective(outputs: np.ndarray) -> np.ndarray:
    """Further outputs are the objective's gradient."""
    return outputs[:1]


def _estimate(plan: MeanPlan, recipe: Recipe, tolerance: float, key: np.uint64) -> ImaginedEstimate:
    estimation: Estimation = plan.estimation_class(recipe, tolerance, key, math.inf)
    for _ in estimation.run(plan.allocation.run(estimation, plan.get_survey)):
        pass
    counts, bias, variance, variance_error = {}, 0.0, 0.0, 0.0
    skipped = estimation.estimate.finest - estimation.terms[-1].level
    for tally, level, weight in estimation.terms:
        assert isinstance(tally, ImaginedLevels)
        laws = tally.gap if isinstance(tally, ImaginedSample) and tally.gap else tally.laws
        term, count = tally.term(level), tally.count(level)
        share = weight**2 * laws.own.variance(*term) / count
        counts[level + max(skipped, 0)] = count
        bias, variance = bias + weight * laws.bias(*term), variance + share
        variance_error += share * laws.own.variance_error(*term)
    bias_error = laws.fine.bias_error(term[0]) * (not recipe.estimator.cancels_bias)
    if isinstance(recipe, SampleRecipe) and recipe.candidate:
        # A sample's minimum is too low. For a parabola that adds variance / (4 gap) to the gap.
        optimism = variance / (4 * max(abs(laws.own.limit), math.sqrt(variance) / 2, 1e-300))
        optimism *= len(recipe.candidate)
        bias, bias_error = bias + optimism, bias_error + optimism / 2
        variance, variance_error = variance / recipe.batches, variance_error / recipe.batches
    cost = estimation.cost * plan.replays
    return ImaginedEstimate(counts, cost, 0.0, bias, variance, bias_error, variance_error)
