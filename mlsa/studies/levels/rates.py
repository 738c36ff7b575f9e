"""The table of a level survey, and α, β and γ as fitted over its finer levels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlsa.problems.base import Problem
from mlsa.samplers.levels import LevelRates
from mlsa.studies.comparison import Verdict, compare
from mlsa.survey import LevelSurvey, Moments

SYMBOLS = {"bias_rate": "α", "variance_rate": "β", "cost_rate": "γ"}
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


class _Row(NamedTuple):
    """One level in the table. `mean`, `variance` and `kurtosis` are those of its differences."""

    level: int
    h: float
    samples: int
    mean: float
    variance: float
    kurtosis: float
    cost: float
    fine_mean: float
    fine_variance: float
    check: float

    @property
    def mean_square(self) -> float:
        return self.mean * self.mean + self.variance

    @property
    def only_rounding(self) -> bool:
        """Whether the fine and the coarse values differ by rounding alone."""
        size = self.fine_mean * self.fine_mean + self.fine_variance
        return self.mean_square < _ROUNDING**2 * size

    def decaying(self, rate: str) -> tuple[float, float]:
        """The number that falls with h at this rate, and its relative standard error."""
        if rate == "bias_rate":
            size = abs(self.mean)
            return size, math.sqrt(self.variance / self.samples) / size if size else math.inf
        if rate == "variance_rate":
            return self.variance, math.sqrt(max(self.kurtosis - 1, 2) / self.samples)
        return 1 / self.cost, 0.0


def fit_window(finest: int) -> tuple[int, int]:
    """The levels that are fitted: the finer half, without level 0, whatever the data show."""
    return min(max(1, finest // 2), finest), finest


def fit_rates(survey: LevelSurvey, finest: int) -> dict[str, FittedRate]:
    window, rows = fit_window(finest), _rows_of(survey)
    return {name: _rate(name, survey.sampler.rates, window, rows) for name in SYMBOLS}


def slow_rates(problem: Problem, survey: LevelSurvey) -> list[str]:
    """A warning for each declared rate that is clearly higher than the survey's fitted one."""
    declared = [name for name in ("bias_rate", "variance_rate") if getattr(problem, name, True)]
    if not (declared and survey.settled and survey.levels[-1].variance):
        return []
    window, rows = fit_window(len(survey.levels) - 1), _rows_of(survey)
    rates = (_rate(name, survey.sampler.rates, window, rows) for name in declared)
    return [rate.explanation for rate in rates if rate.verdict == "flatter"]


def table_of(survey: LevelSurvey) -> dict[str, np.ndarray]:
    rows = _rows_of(survey)
    return {name: np.array([row[j] for row in rows]) for j, name in enumerate(_Row._fields)}


def _rows_of(survey: LevelSurvey) -> list[_Row]:
    """A row for each level with at least two samples, all finite.

    Several outputs have the length of their means, and the sum of their variances.
    """
    sampler, rows = survey.sampler, []
    for k, level in enumerate(survey.levels):
        if level.samples > 1 and level.finite:
            own, fine = _totals(level.difference), _totals(level.fine)
            grid, cost = (k, sampler.width(k), level.samples), sampler.cost(k, k > 0)
            rows.append(_Row(*grid, *own, level.kurtosis, cost, *fine, survey.check(k)))
    return rows


def _totals(moments: Moments) -> tuple[float, float]:
    means = moments.mean.tolist()
    return means[0] if len(means) == 1 else math.hypot(*means), sum(moments.variance.tolist())


def _rate(name: str, rates: LevelRates, window: tuple[int, int], rows: list[_Row]) -> FittedRate:
    """One of the rates, fitted over those rows that lie in the window."""
    symbol, declared = SYMBOLS[name], getattr(rates, name)
    rows = [row for row in rows if row.level >= max(window[0], 1)]
    differ = any(row.mean_square for row in rows)
    if name != "cost_rate" and differ and all(row.only_rounding for row in rows):
        exact = (
            f"No slope for {symbol}. The levels differ by rounding alone, so the scheme is exact"
            " here."
        )
        return FittedRate(declared, None, None, None, window, "inconclusive", exact)
    return _fit(symbol, declared, window, [(row.h, *row.decaying(name)) for row in rows])


def _fit(
    symbol: str, declared: float, window: tuple[int, int], points: list[tuple[float, float, float]]
) -> FittedRate:
    """The least-squares slope of log y against log h, with its verdict, from points (h, y, error).

    The error is y's relative standard error, and so the standard error of its logarithm. Levels
    are sampled independently, so these give the slope's interval.
    """
    if len(points) < 2 or not all(y > 0 for _, y, _ in points):
        reason = (
            "It needs two sound levels in its window."
            if len(points) < 2
            else "A level's value is zero; use more samples."
        )
        return FittedRate(
            declared, None, None, None, window, "inconclusive", f"No slope for {symbol}. {reason}"
        )
    logs = [(math.log(h), math.log(y), error) for h, y, error in points]
    centre = sum([x for x, _, _ in logs]) / len(logs)
    squares = sum([(x - centre) ** 2 for x, _, _ in logs])
    fitted = sum([(x - centre) * y for x, y, _ in logs]) / squares
    half_width = 1.96 * math.hypot(*[(x - centre) * error for x, _, error in logs]) / squares
    low, high = fitted - half_width, fitted + half_width
    verdict = compare(declared, (declared, declared), fitted, (low, high))
    found = f"{symbol} is fitted as {fitted:.2f}, against the declared {declared:g}"
    if any(error > _NOISIEST for _, _, error in points):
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
