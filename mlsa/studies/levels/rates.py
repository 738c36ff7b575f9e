"""The table of a level survey, and α, β and γ as fitted over its finer levels."""

import math
from dataclasses import dataclass

import numpy as np

from mlsa.problems.base import Problem
from mlsa.samplers.levels import LevelRates
from mlsa.studies.comparison import Verdict, compare
from mlsa.survey import LevelSurvey

SYMBOLS = {"bias_rate": "α", "variance_rate": "β", "cost_rate": "γ"}
_COLUMNS = (
    "level",
    "h",
    "samples",
    "mean",
    "variance",
    "kurtosis",
    "cost",
    "fine_mean",
    "fine_variance",
    "check",
)
_ROUNDING = 1e-12  # relative
_NOISIEST = 0.5  # past this relative standard error, a value's logarithm is too noisy to fit


@dataclass(frozen=True)
class FittedRate:
    """A rate as declared, and as fitted over the levels in `window` with its 95% interval."""

    declared: float
    fitted: float | None
    low: float | None
    high: float | None
    window: tuple[int, int]
    verdict: Verdict
    explanation: str


def fit_window(finest: int) -> tuple[int, int]:
    """The levels that are fitted: the finer half, without level 0, whatever the data show."""
    return min(max(1, finest // 2), finest), finest


def fit_rates(
    table: dict[str, np.ndarray], declared: LevelRates, finest: int
) -> dict[str, FittedRate]:
    window = fit_window(finest)
    rows = {name: column[table["level"] >= max(window[0], 1)] for name, column in table.items()}
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_error = np.sqrt(rows["variance"] / rows["samples"]) / np.abs(rows["mean"])
    variance_error = np.sqrt(np.maximum(rows["kurtosis"] - 1, 2) / rows["samples"])
    series = {
        "bias_rate": (np.abs(rows["mean"]), mean_error),
        "variance_rate": (rows["variance"], variance_error),
        "cost_rate": (1 / rows["cost"], np.zeros(len(rows["cost"]))),
    }
    fitted = {
        name: _fit(SYMBOLS[name], getattr(declared, name), window, rows["h"], *series[name])
        for name in SYMBOLS
    }
    differences = rows["mean"] ** 2 + rows["variance"]
    rounding = _ROUNDING**2 * (rows["fine_mean"] ** 2 + rows["fine_variance"])
    if differences.any() and (differences < rounding).all():
        for name in ("bias_rate", "variance_rate"):
            exact = (
                f"No slope for {SYMBOLS[name]}. The levels differ by rounding alone, so the"
                " scheme is exact here."
            )
            fitted[name] = FittedRate(
                getattr(declared, name), None, None, None, window, "inconclusive", exact
            )
    return fitted


def slow_rates(problem: Problem, survey: LevelSurvey) -> list[str]:
    """A warning for each declared rate that is clearly higher than the survey's fitted one."""
    declared = [name for name in ("bias_rate", "variance_rate") if getattr(problem, name, True)]
    if not (declared and survey.settled and survey.levels[-1].variance):
        return []
    rates = fit_rates(table_of(survey), survey.sampler.rates, len(survey.levels) - 1)
    return [rates[name].explanation for name in declared if rates[name].verdict == "flatter"]


def table_of(survey: LevelSurvey) -> dict[str, np.ndarray]:
    """A row for each level with at least two samples, all finite.

    Several outputs have the length of their means, and the sum of their variances.
    """
    sampler, rows = survey.sampler, []
    for k, level in enumerate(survey.levels):
        if level.samples > 1 and level.finite:
            own, fine = (
                (mean[0] if len(mean) == 1 else math.hypot(*mean), variance.sum())
                for _, mean, variance in (level.difference, level.fine)
            )
            grid, cost = (k, sampler.width(k), level.samples), sampler.cost(k, k > 0)
            rows.append((*grid, *own, level.kurtosis, cost, *fine, survey.check(k)))
    return {name: np.array([row[j] for row in rows]) for j, name in enumerate(_COLUMNS)}


def _fit(
    symbol: str,
    declared: float,
    window: tuple[int, int],
    h: np.ndarray,
    y: np.ndarray,
    error: np.ndarray,
) -> FittedRate:
    """The least-squares slope of log y against log h, with its verdict.

    `error` is each y's relative standard error, and so the standard error of its logarithm. Levels
    are sampled independently, so these give the slope's interval.
    """
    if len(h) < 2 or not (y > 0).all():
        reason = (
            "It needs two sound levels in its window."
            if len(h) < 2
            else "A level's value is zero; use more samples."
        )
        return FittedRate(
            declared, None, None, None, window, "inconclusive", f"No slope for {symbol}. {reason}"
        )
    centred = np.log(h) - np.log(h).mean()
    weights = centred / (centred**2).sum()
    fitted = float(weights @ np.log(y))
    half_width = 1.96 * math.hypot(*(weights * error))
    low, high = fitted - half_width, fitted + half_width
    verdict = compare(declared, (declared, declared), fitted, (low, high))
    found = f"{symbol} is fitted as {fitted:.2f}, against the declared {declared:g}"
    if error.max() > _NOISIEST:
        verdict = "inconclusive"
        explanation = (
            f"{found}, but a level's value is lost in its noise. Use more samples, or fewer levels."
        )
    elif verdict == "inconclusive":
        explanation = f"{found}, and its interval does not decide. Use more samples."
    elif verdict == "agrees":
        explanation = f"{found}."
    else:
        harmless = verdict == "steeper"
        effect = (
            "faster, which does no harm" if harmless else "more slowly, which can mislead a method"
        )
        explanation = (
            f"{found}: these levels decay {effect}. A declared rate need hold only as the step"
            " tends to zero, so finer levels may still reach it."
        )
    return FittedRate(declared, fitted, low, high, window, verdict, explanation)
