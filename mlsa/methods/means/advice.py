"""The words and formulas that go with a study of a mean."""

from collections.abc import Callable, Mapping

import numpy as np

from mlsa.algorithms.means import AcceleratedEstimator, EstimatorSurvey, Recipe
from mlsa.errors import rounded_up, told_apart
from mlsa.methods.base import Advice
from mlsa.notes import Caution
from mlsa.theory.means import SavingCase, predicted_saving

# Gives the likely cause of a missed tolerance, and its remedy. A reopened study has no survey.
Explanation = Callable[[Recipe, EstimatorSurvey | None], str]

ADVICE = Advice(
    further="Use smaller tolerances",
    early_error="Pilot samples, which do better than asked,",
    early_cost="Pilot samples and the coarsest levels",
    longer="Add a tolerance",
    against_bias="Check the declared rates with the level diagnostics, or lower bias_share.",
)
_FORMULAS = {
    "single-level": r"\hat Y = \overline{P_L}",
    "multilevel": r"\hat Y = \overline{P_0} + \textstyle\sum_{l=1}^{L} \overline{P_l - P_{l-1}}",
    "accelerated": r"\hat Y = \overline{P_0} + \textstyle\sum_{l=1}^{L-1} \overline{P_l - P_{l-1}}"
    r" + \overline{\check P_L - P_{L-1}}",
    "extrapolated": r"\hat Y = \overline{P_0} + \textstyle\sum_{l=1}^{L} W_l\,\overline{P_l -"
    " P_{l-1}}",
}
_DISCONTINUOUS = (
    "The output is discontinuous. Sobol points usually save little on such an output. Where they do"
    " save, their fewer samples can miss a rare piece of it, so compare with random points."
)
_GROWS = (
    "The predicted saving grows without bound, like ε^-{:.2g}, since β < γ (the ratio of the cost"
    " bounds in Theorem 2.1 and Proposition 3.1 iii)."
)
_SAVINGS: dict[SavingCase, str] = {
    "no-higher-order": "No saving is predicted: the finest scheme's weak order, {:g}, is no"
    " higher.",
    "noisy-last-term": "No saving is predicted: the last difference has only β = {:g}, so"
    " Proposition 3.1 does not apply.",
    "i": "The predicted saving tends to 1, since β > γ puts the cost on the coarsest levels. It"
    " stays above 1 if the last difference is not much noisier (Proposition 3.1 i).",
    "ii": "The predicted saving tends to (p/α)² = {:g} or more, but as slowly as a logarithm grows"
    " (Proposition 3.1 ii). At these tolerances expect less.",
    "iii": _GROWS + " Against the better scheme on all levels it tends to {:.2g}, if both have the"
    " same variances.",
    "iii-higher-beta": _GROWS + " The better scheme also has a higher β, so use it on all levels"
    " instead.",
}


def latex(recipe: Recipe) -> tuple[str, str]:
    """The estimator, and how it splits the squared tolerance."""
    if recipe.sampler.one_level:
        return r"\hat Y = \overline{P_0}", r"\text{variance} \le \varepsilon^2"
    return _FORMULAS[recipe.estimator.name], (
        rf"\text{{bias}}^2 \le {recipe.bias_share:.2g}\,\varepsilon^2,\;"
        rf" \text{{variance}} \le {1 - recipe.bias_share:.2g}\,\varepsilon^2"
    )


def notes(recipe: Recipe) -> tuple[str, ...]:
    """On the estimator and its points."""
    saving = (saving_note(recipe),) if isinstance(recipe.estimator, AcceleratedEstimator) else ()
    return saving + (_DISCONTINUOUS,) * (recipe.points.sobol and recipe.sampler.discontinuous)


def saving_note(recipe: Recipe) -> str:
    """What an accelerated estimator is predicted to save."""
    case, numbers = predicted_saving(recipe)
    return _SAVINGS[case].format(*numbers)


def a_priori_note(survey: EstimatorSurvey) -> str:
    return (
        f"The a-priori counts take bias ≤ {survey.finest.bias.constant:.3g} h^α and"
        f" variance ≤ {survey.base.variance.constant:.3g} h^β. These constants come from a"
        f" separate survey, whose cost is not counted."
    )


def missed_tolerance(table: Mapping[str, np.ndarray], cause: str) -> list[str]:
    """A note on the row whose error is furthest above its tolerance, if any surely is."""
    # Beyond 10%, since an estimate that is on target is above it half of the time.
    missed = table["error_low"] > 1.1 * table["tolerance"]
    if not missed.any():
        return []
    ratios = np.where(missed, table["error"] / table["tolerance"], 0)
    return [
        Caution(
            f"The tolerance is missed: at {table['tolerance'][ratios.argmax()]:g} the error is"
            f" {ratios.max():.2g} times as large. {cause}"
        )
    ]


def why_missed(recipe: Recipe, survey: EstimatorSurvey | None) -> str:
    if recipe.sampler.one_level:
        return (
            "Rare values may make the first samples understate the variance, so raise the pilot."
            " If you gave problem.reference, check it too."
        )
    if survey is None or survey.base.kurtosis <= recipe.pilot:
        return "The levels do not yet decay as declared: look at them, or lower bias_share."
    return (
        f"The tails are heavy (kurtosis {survey.base.kurtosis:,.0f} or more), so few samples"
        " understate both mean and variance. Raise the pilot, and lower bias_share."
    )


def out_of_levels(
    recipe: Recipe, bias: float, tolerance: float, margin: float, smallest: float | None
) -> str:
    """For too large a bias on the last level allowed.

    A higher `max_level` is advised only if it reaches the `smallest` tolerance, and so never if
    that is None.
    """
    limit, finest = recipe.bias_limit(tolerance), recipe.finest.finest_level
    seen, allowed = told_apart(bias, limit)
    left = bias * recipe.decay ** (finest - recipe.max_level)
    more = f", or max_level = {finest}" if smallest and left <= recipe.bias_limit(smallest) else ""
    return (
        f"Tolerance {tolerance:g} is out of reach within max_level = {recipe.max_level}: the bias"
        f" there is about {seen}, and may be {allowed}. Use tolerances from"
        f" {rounded_up(margin * tolerance * bias / limit):g}{more}."
    )
