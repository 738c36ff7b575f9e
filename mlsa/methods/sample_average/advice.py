"""The words and formulas that go with a study of optimal values, or of gaps."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from mlsa.algorithms.means import EstimatorSurvey, Recipe
from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.errors import rounded_up
from mlsa.notes import BoxCaution
from mlsa.problems.base import MinimumTask

LARGEST_MEMORY_LIMIT = 1e6  # megabytes
_MEMORY_HEADROOM = 2.0  # times the forecast, for counts that come out larger
_OFTEN = 0.25  # this share of minimisers on the edge suggests that the true one is there too
THEORETICAL_NOTE = "The theorems' constants come from a separate survey, whose cost is not counted."
_OBJECTIVES = {
    "exact": r"\hat F(x) = \overline{f(x, \zeta)}",
    "single-level": r"\hat F(x) = \overline{f(x, \zeta_h)}",
    "multilevel": r"\hat F(x) = \overline{f(x, \zeta_0)} + \textstyle\sum_{l=1}^{L}"
    r" \overline{f(x, \zeta_l) - f(x, \zeta_{l-1})}",
}
_ESTIMATES = {  # by whether it is a gap, and whether a maximum is asked for
    (False, False): r"\hat p = \min_x \hat F(x)",
    (False, True): r"\hat p = \max_x \hat F(x)",
    (True, False): r"\hat G = \hat F(\hat x) - \min_x \hat F(x)",
    (True, True): r"\hat G = \max_x \hat F(x) - \hat F(\hat x)",
}


def latex(recipe: SampleRecipe, maximum: bool) -> tuple[str, str]:
    """The sampled objective, and the estimate that is taken from it."""
    objective = _OBJECTIVES["exact" if recipe.sampler.one_level else recipe.estimator.name]
    return objective, _ESTIMATES[bool(recipe.candidate), maximum]


def too_much_memory(limit: float, smallest: float, megabytes: Callable[[float], float]) -> str:
    """The refusal of a smallest tolerance whose forecast `megabytes` are over the limit."""
    needed, tolerance = megabytes(smallest), smallest
    refusal = (
        f"method.tolerances down to {smallest:g} need about {math.ceil(needed):,} MB of"
        f" scenarios in each running replication, and method.memory_limit = {limit:g} MB."
    )
    enough = rounded_up(_MEMORY_HEADROOM * needed)
    larger = f", or memory_limit = {enough:g}" if enough <= LARGEST_MEMORY_LIMIT else ""
    while (tolerance := rounded_up(1.1 * tolerance)) <= 1e30:
        if _MEMORY_HEADROOM * megabytes(tolerance) <= limit:
            return f"{refusal} Use tolerances from {tolerance:g}{larger}."
    return f"{refusal} The pilot's samples fill it at any tolerance. Use a smaller pilot{larger}."


def too_fine_a_step(smallest: float, width: float) -> str:
    return (
        f"method.tolerances down to {smallest:g} lead to the step h = {width:.3g}, which is too"
        " fine for one sample. Use larger tolerances, or a smaller bias_constant."
    )


def minimiser_on_edge(task: MinimumTask, table: Mapping[str, np.ndarray]) -> list[str]:
    """A note on the row where that is most common, and on the last row.

    It is a caution where the runs are the only sign that the box binds. A true minimiser on or
    beyond the edge puts about half of the sampled ones there, or more.
    """
    shares = table.get("on_edge", np.zeros(0))
    if not shares.any():
        return []
    where = " and ".join(
        f"{max(shares[row], 0.01):.0%} of the runs at tolerance {table['tolerance'][row]:g}"
        for row in dict.fromkeys([int(shares.argmax()), len(shares) - 1])
        if shares[row]
    )
    note = (
        f"The minimiser lies on the edge of the box {task.box} in {where}. There the box,"
        " and not the objective, sets the value. Widen it with problem.lower and problem.upper."
    )
    return [BoxCaution(note) if task.minimiser is None and shares[-1] >= _OFTEN else note]


def why_algorithm_1_missed(
    bias_constant: float | None, recipe: Recipe, survey: EstimatorSurvey | None
) -> str:
    cause, target = "Algorithm 1's step leaves the bias no fixed share of it.", ""
    if survey:
        true = survey.base.bias.constant
        enough = true * (1 + 2 * recipe.finest.rates.bias_rate) ** 0.5
        if not bias_constant:
            cause = f"Algorithm 1's step ignores the bias constant, which is about {true:.2g} here."
        target = f" to {rounded_up(enough):g}" if enough > (bias_constant or 1) else ""
    return f"{cause} Raise bias_constant{target}, or use allocation = 'adaptive'."


def why_algorithm_2_missed(recipe: Recipe, survey: EstimatorSurvey | None) -> str:
    return (
        "The paper's rules take their constants from one small pilot. Raise pilot, or use"
        " allocation = 'adaptive'."
    )


def gap_note(table: Mapping[str, np.ndarray], confidence: float) -> str:
    note = (
        f"At tolerance {table['tolerance'][-1]:g} the gap is estimated at {table['gap'][-1]:.5g},"
        f" and its {100 * confidence:g}% bound is {table['upper_bound'][-1]:.5g}"
    )
    if "covered" in table:
        note += f", which covers the true gap in {table['covered'][-1]:.0%} of the runs"
    return f"{note}."
