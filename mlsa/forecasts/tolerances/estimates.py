"""The forecast for a mean, an optimal value or a gap: the method runs on imagined samples."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.means import AcceleratedEstimator, Estimation, Recipe, Term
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
from mlsa.forecasts.tolerances.laws import LevelLaws, laws_of
from mlsa.forecasts.tolerances.rows import ImaginedEstimate, outlook_of
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan
from mlsa.methods.sample_average.plan import GapPlan, ValuePlan
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Quantity

_ESTIMATES = 16  # at each tolerance. They differ in the finest level that they find
_ASIDE = 0.05  # of the box's width
_MISS = 5.0  # standard errors
_FLAT = 0.3  # standard deviations of the estimate


class _Error(NamedTuple):
    """The last four fields of an `ImaginedEstimate`."""

    bias: float
    variance: float
    bias_error: float
    variance_error: float


def forecast_estimates(subject: Hashable, plan: MeanPlan, request: ForecastRequest) -> Outlook:
    """`subject` is the problem, with whatever else decides the plan's samplers."""
    recipe: Recipe
    if isinstance(plan, ValuePlan | GapPlan):
        recipe, laws = _minimum_recipe(subject, plan, request)
        exact = None if plan.task.reference is None else plan.task.sign * plan.task.reference
    else:
        (recipe, laws), exact = _mean_recipe(subject, plan.recipe, request), plan.reference
    keys = [root_key(0, 0, 8, k) for k in range(_ESTIMATES)]
    try:
        rows = [[_estimate(plan, recipe, t, key) for key in keys] for t in plan.points.tolist()]
    except BrokenSample:
        raise NoForecast(NOT_FINITE) from None
    doubts = []
    if exact is not None and abs(laws.limit - exact[0]) > _MISS * laws.limit_error + 1e-9 * abs(
        exact[0]
    ):
        doubts.append(
            "The survey does not find the reference value. Check the reference, and the levels with"
            " `mlsa levels`."
        )
    if laws.kurtosis(0, False) > recipe.pilot:
        doubts.append(
            "The samples have heavy tails. An estimate's first samples may miss the rare large"
            " values, and it then draws too few."
        )
    fitted = (row[0] for row, inside in zip(rows, request.in_window, strict=True) if inside)
    if any(each.optimism > _FLAT * math.sqrt(each.variance) for each in fitted):
        doubts.append(
            "A sample's own minimiser is likely to lie far from the true one, which is the only"
            " point that the survey knows well."
        )
    if plan.replays > 1:
        doubts.append(
            "The paths depend on the unknowns, so every point of a search draws them again. How"
            " many points a search needs, and so the cost, is only a guess."
        )
    return outlook_of(plan.points, rows, plan.reference is not None, request, tuple(doubts))


def _mean_recipe(
    subject: Hashable, recipe: Recipe, request: ForecastRequest
) -> tuple[Recipe, LevelLaws]:
    own, finest, last = (
        laws_of(subject, Quantity(sampler, recipe.unknowns), request)
        for sampler in (recipe.sampler, recipe.finest, recipe.last)
    )
    by_sampler = {id(recipe.sampler): TermLaws.of(own), id(recipe.finest): TermLaws.of(finest)}
    if isinstance(recipe.estimator, AcceleratedEstimator):
        by_sampler[id(recipe.last)] = TermLaws(last, finest, own)
    return imagined_mean(recipe, lambda sampler: by_sampler[id(sampler)]), finest


def _minimum_recipe(
    subject: Hashable, plan: ValuePlan | GapPlan, request: ForecastRequest
) -> tuple[SampleRecipe, LevelLaws]:
    """Near its minimiser an optimal value is a mean: that of the objective there.

    A second point shows how the objective rises from there. For a gap it is the candidate.
    """
    (task, best), box = plan.task.probe(), plan.task.box
    inward = np.where(best < (box.lower + box.upper) / 2, 1, -1) * (box.upper - box.lower)
    other = np.array(plan.recipe.candidate or best + _ASIDE * inward)
    laws = laws_of(subject, Quantity(task.sampler, best, _objective), request)
    gap = laws_of(subject, Quantity(task.sampler, other, _objective), request, less_at=tuple(best))
    return imagined_minimum(plan.recipe, TermLaws.of(laws), TermLaws.of(gap)), laws


def _objective(outputs: np.ndarray) -> np.ndarray:
    """Further outputs are the objective's gradient."""
    return outputs[:1]


def _estimate(plan: MeanPlan, recipe: Recipe, tolerance: float, key: np.uint64) -> ImaginedEstimate:
    estimation: Estimation = plan.estimation_class(recipe, tolerance, key, math.inf)
    for _ in estimation.run(plan.allocation.run(estimation, plan.get_survey)):
        pass
    terms, finest = estimation.terms, estimation.estimate.finest
    skipped = max(finest - terms[-1].level, 0)  # a sample average may leave out its first levels
    counts = {level + skipped: tally.count(level) for tally, level, _ in terms}
    error, optimism = _error_of(terms, of_gap=False), 0.0
    if isinstance(recipe, SampleRecipe) and isinstance(sample := terms[0].tally, ImaginedSample):
        # A sample's minimum is too low. For a parabola, by the variance of its rise to another
        # point over 4 times that rise, for each unknown.
        gap = _error_of(terms, of_gap=True)
        rise = max(abs(sample.gap.own.limit), math.sqrt(gap.variance) / 2, 1e-300)
        optimism = len(recipe.unknowns) * gap.variance / (4 * rise)
        error = gap if recipe.candidate else error
        error = _Error(
            error.bias + (optimism if recipe.candidate else -optimism),
            error.variance / recipe.batches,
            error.bias_error + optimism / 2,
            error.variance_error / recipe.batches,
        )
        optimism *= not recipe.candidate
    if recipe.estimator.cancels_bias:
        error = error._replace(bias_error=0.0)
    return ImaginedEstimate(counts, optimism, estimation.cost * plan.replays, 0.0, *error)


def _error_of(terms: Sequence[Term], of_gap: bool) -> _Error:
    bias = variance = variance_error = 0.0
    for tally, level, weight in terms:
        assert isinstance(tally, ImaginedLevels)
        laws = tally.gap if of_gap and isinstance(tally, ImaginedSample) else tally.laws
        term = tally.term(level)
        share = weight**2 * laws.own.variance(*term) / tally.count(level)
        bias, variance = bias + weight * laws.bias(*term), variance + share
        variance_error += share * laws.own.variance_error(*term)
    return _Error(bias, variance, laws.fine.bias_error(term[0]), variance_error)
