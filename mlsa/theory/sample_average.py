"""Sinha and Chakrabarty's complexities, for an error in the mean square and for ε-optimality."""

import math
from dataclasses import replace

from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.theory import means
from mlsa.theory.prediction import Claim, Condition, Prediction, Rate

_PAPER = "Sinha and Chakrabarty"
_OPTIMALITY = "an ε-optimal point with high probability"


def predict(recipe: SampleRecipe, warning: str, adds_errors: bool) -> Prediction:
    """An optimal value costs what a mean does.

    So for β = 1 the cost has the factor (log ε)², although Corollary 4 prints a single log.

    `adds_errors` says that the counts bound the sum of the levels' standard errors, as the
    theorems' counts do, and not the sum of their variances.
    """
    single, gap = not recipe.estimator.coupled, bool(recipe.candidate)
    prediction = means.predict(recipe, warning)
    assert prediction.error
    error, cost = prediction.error, prediction.cost
    if error.standing == "theorem":
        bound = f"Proposition {2 - single}" if gap else f"Theorem {6 - single}"
        error = replace(error, source=f"{_PAPER}, {bound}")
        cost = replace(cost, source=f"{_PAPER}, Corollary {4 - single}")
    if adds_errors and cost.log_power:
        cost = replace(cost, log_power=3, limited_by="counts that add up standard errors")
    bounded = Condition(f"a compact box (here {recipe.box})", True)
    return replace(
        prediction,
        error=error,
        cost=cost,
        conditions=(*prediction.conditions, bounded),
        others=() if gap else (Claim(_OPTIMALITY, _optimality(recipe, cost)),),
    )


def _optimality(recipe: SampleRecipe, cost: Rate) -> Rate:
    rates, single = recipe.finest.rates, not recipe.estimator.coupled
    slope = cost.slope
    if not single and rates.variance_rate == rates.cost_rate:
        slope -= math.log(2, recipe.finest.refinement) / rates.bias_rate
    source = f"{_PAPER}, Theorem {2 if single else 4}"
    return Rate(slope, 1, "a union bound over a net of the box", cost.standing, source)
