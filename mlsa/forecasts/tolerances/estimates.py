"""The forecast for a mean, an optimal value or a gap: the method runs on imagined samples."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.means import AcceleratedEstimator, Estimation, Recipe, Term
from mlsa.algorithms.means.allocations import AdaptiveAllocation
from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.forecasts.kept import NOT_FINITE
from mlsa.forecasts.outlook import ForecastRequest, NoForecast, Outlook
from mlsa.forecasts.tolerances.imagined import (
    ImaginedLevels,
    ImaginedSample,
    SampleLaws,
    TermLaws,
    imagined_mean,
    imagined_minimum,
)
from mlsa.forecasts.tolerances.laws import LevelLaws, laws_of, sobol_gains
from mlsa.forecasts.tolerances.rows import ImaginedEstimate, outlook_of
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan
from mlsa.methods.sample_average.plan import GapPlan, ValuePlan
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Quantity

# Imagined estimates at each tolerance. They differ in the finest level that they find. With all
# samples on that level, each further one doubles the cost, so a few estimates decide the mean.
_ESTIMATES, _SINGLE_LEVEL_ESTIMATES = 16, 64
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
    scatters = recipe.estimator.name == "single-level" and isinstance(
        plan.allocation, AdaptiveAllocation
    )
    count = _SINGLE_LEVEL_ESTIMATES if scatters else _ESTIMATES
    keys = [root_key(0, 0, 8, k) for k in range(count)]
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
    gains = [
        sobol_gains(subject, Quantity(sampler, recipe.unknowns), request)
        if recipe.points.sobol
        else None
        for sampler in (recipe.sampler, recipe.finest, recipe.last)
    ]
    by_sampler = {
        id(recipe.sampler): TermLaws.of(own, gains[0]),
        id(recipe.finest): TermLaws.of(finest, gains[1]),
    }
    if isinstance(recipe.estimator, AcceleratedEstimator):
        by_sampler[id(recipe.last)] = TermLaws(last, finest, own, gains[2])
    return imagined_mean(recipe, lambda sampler: by_sampler[id(sampler)]), finest


def _minimum_recipe(
    subject: Hashable, plan: ValuePlan | GapPlan, request: ForecastRequest
) -> tuple[SampleRecipe, LevelLaws]:
    """Near its minimiser an optimal value is a mean: that of the objective there.

    A point beside the minimiser shows how the objective rises from there.
    """
    (task, best), box = plan.task.probe(), plan.task.box

    def objective_at(x: np.ndarray) -> Quantity:
        # The sampler gives the value that is reported, and any further outputs are its gradient.
        return Quantity(task.sampler, x, lambda outputs: plan.task.sign * outputs[:1])

    inward = np.where(best < (box.lower + box.upper) / 2, 1, -1) * (box.upper - box.lower)
    aside = best + _ASIDE * inward
    aside = plan.task.limits.nearest(aside) if plan.task.summed else aside
    laws, gains = laws_of(subject, objective_at(best), request), None
    if plan.recipe.points.sobol:
        gains = sobol_gains(subject, objective_at(best), request, outputs=1)
    rise, gap = (
        TermLaws.of(laws_of(subject, objective_at(x), request, less_at=tuple(best)), gains)
        for x in (aside, np.array(plan.recipe.candidate or aside))
    )
    return imagined_minimum(plan.recipe, SampleLaws(TermLaws.of(laws, gains), rise, gap)), laws


def _estimate(plan: MeanPlan, recipe: Recipe, tolerance: float, key: np.uint64) -> ImaginedEstimate:
    estimation: Estimation = plan.estimation_class(recipe, tolerance, key, math.inf)
    for _ in estimation.run(plan.allocation.run(estimation, plan.get_survey)):
        pass
    terms, finest = estimation.terms, estimation.estimate.finest
    skipped = max(finest - terms[-1].level, 0)  # a sample average may leave out its first levels
    counts = {level + skipped: tally.count(level) for tally, level, _ in terms}
    error, optimism = _error_of(terms), 0.0
    if isinstance(recipe, SampleRecipe) and isinstance(sample := terms[0].tally, ImaginedSample):
        # A sample's minimum is too low. For a parabola, each unknown lowers it by the variance of
        # the rise to another point over 4 times that rise, times a squared standard normal.
        rise, unknowns = sample.all_laws.rise, len(recipe.unknowns)
        each = (
            _error_of(terms, rise).variance / 4 / max(rise.own.limit, rise.own.limit_error, 1e-300)
        )
        optimism = unknowns * each
        error = _error_of(terms, sample.all_laws.gap) if recipe.candidate else error
        error = _Error(
            error.bias + (optimism if recipe.candidate else -optimism),
            (error.variance + 2 * each * optimism) / recipe.batches,
            error.bias_error + optimism / 2,  # a kink, or few samples, can double it
            error.variance_error / recipe.batches,
        )
        optimism *= not recipe.candidate
    if recipe.estimator.cancels_bias:
        error = error._replace(bias_error=0.0)
    return ImaginedEstimate(counts, optimism, estimation.cost * plan.replays, 0.0, *error)


def _error_of(terms: Sequence[Term], other: TermLaws | None = None) -> _Error:
    """Of the terms' sum; or, with `other`, of a sum of other samples with the same counts."""
    bias = variance = variance_error = 0.0
    for tally, level, weight in terms:
        assert isinstance(tally, ImaginedLevels)
        laws, term = other or tally.laws, tally.term(level)
        share = weight**2 * laws.variance(*term, tally.count(level)) / tally.count(level)
        bias, variance = bias + weight * laws.bias(*term), variance + share
        variance_error += share * laws.own.variance_error(*term)
    return _Error(bias, variance, laws.fine.bias_error(term[0]), variance_error)
