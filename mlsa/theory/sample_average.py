"""Sinha and Chakrabarty's complexities, for an error in the mean square and for ε-optimality.

The paper has γ = 1. Another γ is the same hierarchy with h^γ for h, and so with M^γ for M.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.problems.base import MinimumTask
from mlsa.theory import means
from mlsa.theory.prediction import Claim, Condition, Measure, Prediction, Rate

_PAPER = "Sinha and Chakrabarty"
_OPTIMALITY = "an ε-optimal point with high probability"


def predict(
    task: MinimumTask, recipe: SampleRecipe, measure: Measure, adds_errors: bool
) -> Prediction:
    """An optimal value is predicted to cost what a mean of the objective at the minimiser does.

    The paper proves that only with the β of Assumption 5, and only for every β̄ below it. So a log
    factor at β = γ is always a heuristic.

    `adds_errors` says that the counts bound the sum of the levels' standard errors, as the
    theorems' counts do, and not the sum of their variances.
    """
    mean = means.predict(recipe, task.warning, measure)
    assert mean.error
    error, cost = mean.error, mean.cost
    conditions = (*mean.conditions, *_assumptions(task), *_variance_conditions(task, recipe))
    if all(condition.holds for condition in conditions):
        error_source, cost_source = _sources(recipe)
        error, cost = replace(error, source=error_source), replace(cost, source=cost_source)
    else:
        source = "the rates of the objective's mean at the minimiser"
        error, cost = error.as_heuristic(source), cost.as_heuristic(source)
    if adds_errors and cost.log_power:
        cost = replace(cost, log_power=3, limited_by="counts that add up standard errors")
    others = () if recipe.candidate else (Claim(_OPTIMALITY, _optimality(task, recipe)),)
    prediction = replace(mean, error=error, cost=cost, conditions=conditions, others=others)
    return prediction.with_notes(task.binding)


def _supremum_rate(task: MinimumTask) -> float:
    """The β of Assumption 5."""
    return task.supremum_variance_rate or task.sampler.rates.variance_rate


def _assumptions(task: MinimumTask) -> Iterator[Condition]:
    """Those of all the paper's theorems."""
    yield Condition(f"a compact box (here {task.box})", task.box.enclosed)
    yield Condition(
        "an objective that is known to have one Lipschitz constant in x for all scenarios",
        task.objective.lipschitz,
    )


def _variance_conditions(task: MinimumTask, recipe: SampleRecipe) -> Iterator[Condition]:
    """Under these, Corollary 4 gives the cost of a mean."""
    if not recipe.estimator.coupled:
        return
    rates, supremum = recipe.finest.rates, _supremum_rate(task)
    beta, gamma = rates.variance_rate, rates.cost_rate
    if beta < gamma:
        text = f"β = {beta:g} for the supremum over x too (here {supremum:g})"
        yield Condition(text, supremum >= beta)
    else:
        text = f"β > {gamma:g} for the supremum over x (here {supremum:g})"
        yield Condition(text, supremum > gamma)


def _sources(recipe: SampleRecipe) -> tuple[str, str]:
    """Of the error, and of the cost."""
    rates = recipe.finest.rates
    if recipe.estimator.coupled:
        bound, cost = "Proposition 2" if recipe.candidate else "Theorem 6", "Corollary 4"
    else:
        bound, cost = "Proposition 1" if recipe.candidate else "Theorem 5", "Corollary 3"
    if recipe.candidate:
        cost = f"{bound}, with the counts of {cost}"
    if recipe.estimator.coupled and rates.variance_rate < rates.cost_rate:
        bound, cost = (f"{result} for every β̄ < β" for result in (bound, cost))
    return f"{_PAPER}, {bound}, up to a constant factor", f"{_PAPER}, {cost}"


def _optimality(task: MinimumTask, recipe: SampleRecipe) -> Rate:
    """Theorems 2 and 4. A single level has the cost of β = 0."""
    rates, coupled = recipe.finest.rates, recipe.estimator.coupled
    alpha, gamma, refinement = rates.bias_rate, rates.cost_rate, recipe.finest.refinement
    beta = _supremum_rate(task) if coupled else 0.0
    excess = math.log(2, refinement) if beta == gamma else max(gamma - beta, 0)
    conditions = [Condition("a model that has its declared rates", not task.warning)]
    conditions += _assumptions(task)
    if coupled:
        least = 2 ** (1 / gamma)
        conditions += [
            Condition(f"M > {least:.3g} (here {refinement})", refinement > least),
            Condition(f"α ≥ {gamma / 2:g} (here {alpha:g})", alpha >= gamma / 2),
        ]
    source = f"{_PAPER}, Theorem {4 if coupled else 2}"
    rate = Rate(-2 - excess / alpha, 1, "a union bound over a net of the box", "theorem", source)
    if failed := "; ".join(condition.text for condition in conditions if not condition.holds):
        return rate.as_heuristic(f"A heuristic after {source}, which needs {failed}")
    return rate
