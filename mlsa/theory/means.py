"""The cost of a tolerance, and what a better scheme on the finest level saves."""

import math

from mlsa.algorithms.means.recipe import Recipe
from mlsa.theory.prediction import Condition, Prediction, Rate, Standing

_PAPER = "Debrabant and Rößler"
_SOURCES = {
    "single-level": "the sum of squared bias and variance",
    "multilevel": f"Giles's theorem, as in {_PAPER}, Theorem 2.1",
    "accelerated": f"{_PAPER}, Proposition 3.1",
    "extrapolated": "Lemaire and Pagès, multilevel Richardson-Romberg extrapolation",
}


def default_bias_share(shortfall: float, order: float) -> float:
    """The optimal q of Proposition 3.1 where β < γ. Otherwise levels are cheap, so a small one."""
    return shortfall / (shortfall + 2 * order) if shortfall > 0 else 0.25


def predict(recipe: Recipe) -> Prediction:
    conditions = _conditions(recipe)
    proven = all(condition.holds for condition in conditions)
    standing: Standing = "theorem" if proven else "heuristic"
    source = _SOURCES[recipe.kind] if proven else "the declared rates"
    power, log_power, root_log, limit = _cost(recipe)
    return Prediction(
        error=Rate(1.0, 0.0, "the tolerance", standing, source),
        cost=Rate(-power, log_power, limit, standing, source, root_log),
        conditions=conditions,
        notes=(recipe.task.warning,) if recipe.task.warning else (),
    )


def _cost(recipe: Recipe) -> tuple[float, float, float, str]:
    """The power of 1/ε, the two kinds of log factor, and what sets them."""
    rates, order = recipe.task.sampler.rates, recipe.finest.rates.bias_rate
    beta, gamma = rates.variance_rate, rates.cost_rate
    if recipe.kind == "single-level":
        return 2 + gamma / order, 0, 0, "the samples, which are all on the finest level"
    if recipe.kind == "extrapolated" and recipe.task.smooth_bias:
        stretch = max(gamma - beta, 0) * math.sqrt(2 * math.log(recipe.finest.refinement) / order)
        return 2, float(beta == gamma), stretch, "the variance, since few levels are needed"
    shortfall = gamma - min(beta, recipe.junction.rates.variance_rate)
    if gamma / order > 2 + max(shortfall, 0) / order:
        return gamma / order, 0, 0, "the one sample on the finest level"
    if shortfall > 0:
        return 2 + shortfall / order, 0, 0, "the finest levels, since β < γ"
    if beta == gamma:
        return 2, 2, 0, "all levels alike, since β = γ"
    return 2, 0, 0, "the coarsest levels, since β > γ"


def _conditions(recipe: Recipe) -> tuple[Condition, ...]:
    task, rates, order = recipe.task, recipe.task.sampler.rates, recipe.finest.rates.bias_rate
    declared = f"α = {rates.bias_rate:g}, β = {rates.variance_rate:g}, γ = {rates.cost_rate:g}"
    conditions = [Condition(f"a model that has its declared rates, {declared}", not task.warning)]
    if recipe.kind == "extrapolated":
        conditions.append(Condition("a bias that expands in powers of h^α", task.smooth_bias))
    elif recipe.kind != "single-level":
        least = min(rates.variance_rate, rates.cost_rate) / 2
        conditions.append(
            Condition(f"a weak order ≥ min(β, γ)/2 = {least:g} (here {order:g})", order >= least)
        )
    return tuple(conditions)


def predicted_saving(recipe: Recipe) -> str:
    """Proposition 3.1's case for these rates: plain cost over accelerated cost, as ε → 0."""
    rates, finest = recipe.task.sampler.rates, recipe.junction.rates
    alpha, beta, gamma, p = rates.bias_rate, rates.variance_rate, rates.cost_rate, finest.bias_rate
    if p <= alpha:
        return f"No saving is predicted: the finest scheme's weak order, {p:g}, is no higher."
    if finest.variance_rate < min(beta, gamma) or gamma <= finest.variance_rate < beta:
        return (
            f"No saving is predicted: the last difference has only β = {finest.variance_rate:g}, so"
            " Proposition 3.1 does not apply."
        )
    if beta > gamma:
        return (
            "The predicted saving tends to 1, since β > γ puts the cost on the coarsest levels. It"
            " stays above 1 if the last difference is not much noisier (Proposition 3.1 i)."
        )
    if beta == gamma:
        return (
            f"The predicted saving tends to (p/α)² = {(p / alpha) ** 2:g} or more, but as slowly as"
            f" a logarithm grows (Proposition 3.1 ii). At these tolerances expect less."
        )
    growth = (
        "The predicted saving grows without bound, like"
        f" ε^-{(gamma - beta) * (1 / alpha - 1 / p):.2g}, since β < γ (Proposition 3.1 iii)."
    )
    if recipe.finest.rates.variance_rate > beta:
        return f"{growth} The better scheme also has a higher β, so use it on all levels instead."
    # Eq. 3.4 without its factor M^(γ - β), which would promise a saving between equal schemes.
    cheap, last, costly = (
        sampler.cost_factor(True, recipe.unit)
        for sampler in (recipe.task.sampler, recipe.junction, recipe.finest)
    )
    shrink = recipe.finest.refinement ** ((beta - gamma) / 2)
    over_finest = costly / ((1 - shrink) * math.sqrt(last) + shrink * math.sqrt(cheap)) ** 2
    return (
        f"{growth} Against the better scheme on all levels it tends to {over_finest:.2g}, if both"
        " have the same variances."
    )
