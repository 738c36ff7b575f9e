"""The rates that methods use for a model which declares none, fitted from a survey."""

import math
from collections.abc import Collection
from dataclasses import replace

from mlsa.samplers.levels import LevelRates
from mlsa.survey.levels import LevelSurvey

_SYMBOLS = {"bias_rate": "α", "variance_rate": "β"}


def fitted_rates(survey: LevelSurvey) -> dict[str, float | None]:
    """α and β by regression over the levels; None where corrections are too small or noisy."""
    finer = list(enumerate(survey.useful))[1:]
    variances = [(k, x.variance, x.variance_error) for k, x in finer if x.variance]
    # The finer half of those that varied: rare differences can be missing from the finest.
    variances = variances[min(len(variances) // 2, max(len(variances) - 3, 0)) :]
    means = [
        (k, x.correction, x.correction_error / x.correction)
        for k, x in finer
        if x.correction_error < 0.3 * x.correction
    ]
    refinement = survey.sampler.refinement
    return {
        "variance_rate": _slope(variances, 2, refinement),
        "bias_rate": _slope(means[-3:], 3, refinement),
    }


def estimated_rates(
    survey: LevelSurvey, unknown: Collection[str], usual_bias_rate: float | None
) -> tuple[LevelRates, str]:
    """The sampler's rates with the unknown ones estimated and rounded to halves, and a note."""
    given, fitted = survey.sampler.rates, fitted_rates(survey)
    rates, words = given, list[str]()
    varied = any(level.variance for level in survey.useful[1:])
    for name in sorted(unknown, reverse=True):
        usual = (1 if varied else 2) if name == "variance_rate" else usual_bias_rate
        seen = fitted[name]
        rate = usual or min(rates.variance_rate / 2, 1) if seen is None else round(2 * seen) / 2
        rate = min(max(rate, 0.5), getattr(given, name))
        rates = replace(rates, **{name: rate})
        evidence = "too small to fit" if seen is None else f"fitted as {seen:.2f}"
        words.insert(0, f"{_SYMBOLS[name]} = {rate:g} ({evidence})")
    note = (
        f"Estimated by a separate pilot: {' and '.join(words)}. The bias falls like h^α with the"
        " step h, and a correction's variance like h^β. If you know these rates, set"
        " problem.bias_rate and problem.variance_rate."
    )
    return rates, note * bool(words)


def _slope(points: list[tuple[int, float, float]], fewest: int, refinement: int) -> float | None:
    """The power of h, by weighted least squares on points (level, value, relative error)."""
    if len(points) < fewest:
        return None
    weighted = [(k, math.log(value), 1 / (error * error + 0.01)) for k, value, error in points]
    centre = sum([w * k for k, _, w in weighted]) / sum([w for _, _, w in weighted])
    fall = sum([w * (centre - k) * log for k, log, w in weighted])
    return fall / sum([w * (centre - k) ** 2 for k, _, w in weighted]) / math.log(refinement)
