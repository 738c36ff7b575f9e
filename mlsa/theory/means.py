"""The cost of a tolerance, and what a better scheme on the finest level saves."""

import math
from typing import Literal

from mlsa.algorithms.means import ExtrapolatedEstimator, MultilevelEstimator, Recipe
from mlsa.samplers.levels import LevelSampler
from mlsa.theory.prediction import POINTWISE, Condition, Measure, Prediction, Rate, Standing

_PAPER = "Debrabant and Rößler"
_SOURCES = {
    "single-level": "the sum of squared bias and variance",
    "multilevel": f"Giles's theorem, as in {_PAPER}, Theorem 2.1",
    "accelerated": f"{_PAPER}, Theorem 2.1 and Proposition 3.1",
    "extrapolated": "Lemaire and Pagès, multilevel Richardson-Romberg extrapolation",
}
_SOBOL_COST = (
    "For Sobol points this slope is a measurement, and no theorem gives it. It depends on how"
    " smooth the output is, and it can change at smaller tolerances. Owen's theorem shows only"
    " that the cost grows no faster than with random points."
)
# The cases of Proposition 3.1, and the two ways in which it can fail to apply.
SavingCase = Literal["no-higher-order", "noisy-last-term", "i", "ii", "iii", "iii-higher-beta"]


def default_bias_share(estimator: MultilevelEstimator, sampler: LevelSampler) -> float:
    """The optimal q of Proposition 3.1 where β < γ. Otherwise levels are cheap, so a small one.

    A single level counts as β = 0. Extrapolation needs so few levels that they are always cheap.
    """
    rates, last = (each.rates for each in estimator.samplers(sampler))
    excess = rates.cost_rate - (last.variance_rate if estimator.coupled else 0)
    if excess <= 0 or isinstance(estimator, ExtrapolatedEstimator):
        return 0.25
    return excess / (excess + 2 * rates.bias_rate)


def predict(recipe: Recipe, warning: str = "", measure: Measure = POINTWISE) -> Prediction:
    """A `warning` says why the model may not have its declared rates."""
    conditions = _conditions(recipe, warning, measure)
    proven = all(condition.holds for condition in conditions)
    standing: Standing = "theorem" if proven else "heuristic"
    name = "single-level" if recipe.sampler.one_level else recipe.estimator.name
    source = _SOURCES[name] if proven else "the declared rates"
    power, log_power, root_log, limit = _cost(recipe)
    # The theorems take the bias and the variances as known, which no run does.
    given = ", given the bias and variances that the run estimates" * proven
    return Prediction(
        error=Rate(1.0, 0.0, "the tolerance", standing, source + given),
        cost=Rate(-power, log_power, limit, standing, source, root_log),
        conditions=conditions,
        notes=(warning,) if warning else (),
        cost_caveat=_SOBOL_COST * recipe.points.sobol,
    )


def _cost(recipe: Recipe) -> tuple[float, float, float, str]:
    """The a, b and c of a cost like ε^-a |log ε|^b exp(c √|log ε|), and what sets them."""
    rates, order = recipe.sampler.rates, recipe.finest.rates.bias_rate
    beta, gamma = rates.variance_rate, rates.cost_rate
    if recipe.sampler.one_level:
        return 2, 0, 0, "the variance, since there is no bias"
    if not recipe.estimator.coupled:
        return 2 + gamma / order, 0, 0, "the samples, which are all on the finest level"
    if recipe.estimator.cancels_bias:
        stretch = max(gamma - beta, 0) * math.sqrt(2 * math.log(recipe.finest.refinement) / order)
        return 2, float(beta == gamma), stretch, "the variance, since few levels are needed"
    excess = gamma - min(beta, recipe.last.rates.variance_rate)
    if gamma / order > 2 + max(excess, 0) / order:
        return gamma / order, 0, 0, "the one sample on the finest level"
    if excess > 0:
        return 2 + excess / order, 0, 0, "the finest levels, since β < γ"
    if beta == gamma:
        return 2, 2, 0, "all levels alike, since β = γ"
    return 2, 0, 0, "the coarsest levels, since β > γ"


def _conditions(recipe: Recipe, warning: str, measure: Measure) -> tuple[Condition, ...]:
    estimator, rates, order = recipe.estimator, recipe.sampler.rates, recipe.finest.rates.bias_rate
    declared = f"α = {rates.bias_rate:g}, β = {rates.variance_rate:g}, γ = {rates.cost_rate:g}"
    conditions = [Condition(f"a model that has its declared rates, {declared}", not warning)]
    if recipe.sampler.one_level:
        conditions = [Condition("samples with a finite variance and no bias", not warning)]
    if measure.moment > 2:
        text = f"moment ≤ 2, since it bounds the mean square (here {measure.moment:g})"
        conditions.append(Condition(text, False))
    if recipe.sampler.one_level:
        return tuple(conditions)
    if isinstance(estimator, ExtrapolatedEstimator):
        text = "a bias that expands in powers of h^α, to every order"
        conditions.append(Condition(text, estimator.cancels_bias))
    elif estimator.coupled:
        least = min(rates.variance_rate, rates.cost_rate) / 2
        conditions.append(
            Condition(f"a weak order ≥ min(β, γ)/2 = {least:g} (here {order:g})", order >= least)
        )
    return tuple(conditions)


def predicted_saving(recipe: Recipe) -> tuple[SavingCase, tuple[float, ...]]:
    """Proposition 3.1's case for the plain cost over the accelerated cost, and its numbers.

    These are the rate at fault, if it does not apply; the limit of the saving, in case ii; and in
    case iii its power of 1/ε, and then its limit against the better scheme on all levels.
    """
    rates, last = recipe.sampler.rates, recipe.last.rates
    alpha, beta, gamma, p = rates.bias_rate, rates.variance_rate, rates.cost_rate, last.bias_rate
    if p <= alpha:
        return "no-higher-order", (p,)
    if last.variance_rate < min(beta, gamma) or gamma <= last.variance_rate < beta:
        return "noisy-last-term", (last.variance_rate,)
    if beta > gamma:
        return "i", ()
    if beta == gamma:
        return "ii", ((p / alpha) ** 2,)
    power = (gamma - beta) * (1 / alpha - 1 / p)
    if recipe.finest.rates.variance_rate > beta:
        return "iii-higher-beta", (power,)
    # Eq. 3.4 without its factor M^(γ - β), which would promise a saving between equal schemes.
    cheap, mixed, costly = (
        sampler.cost_factor(True, recipe.unit)
        for sampler in (recipe.sampler, recipe.last, recipe.finest)
    )
    shrink = recipe.finest.refinement ** ((beta - gamma) / 2)
    over_finest = costly / ((1 - shrink) * math.sqrt(mixed) + shrink * math.sqrt(cheap)) ** 2
    return "iii", (power, over_finest)
