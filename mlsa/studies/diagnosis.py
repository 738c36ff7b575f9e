"""Hold a finished run against its forecast, and let the forecast explain the run's slopes."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mlsa.studies.comparison import distance_from, margin_of
from mlsa.studies.forecast import ForecastCurves
from mlsa.studies.statistics import Curves
from mlsa.studies.verdicts import FEWEST_REPLICATIONS, Slope

Match = Literal["matches", "departs", "unclear"]

# The factor within which a forecast's error is expected to be right, by the table's first column.
ACCURACY = {"n": 1.2, "tolerance": 1.5}
_COST_ACCURACY = 1.5
_NOT_YET = "The theory describes the limit, which a run of this size has not reached."
BY_CHANCE = (
    "The error's slope agrees with the theory only by chance. The theory's rate is that of the"
    " noise, but the forecast shows that this error is still mostly what remains of the start."
)
_DECADE = 20  # rows of a table


class Agreement(NamedTuple):
    match: Match
    words: str


def agreement(forecast: ForecastCurves, curves: Curves) -> Agreement:
    """A run departs if a row of the window is off by the accuracy, and by 3 standard errors."""
    design, count = forecast.design, curves.replications
    rows, axis = np.flatnonzero(design.in_window), design.plan.axis
    if count < FEWEST_REPLICATIONS or not len(rows) or rows[-1] >= len(curves.error):
        return Agreement(
            "unclear",
            f"To be compared with its forecast, a run needs {FEWEST_REPLICATIONS} replications that"
            " reach the end of the fit window.",
        )
    expected, measured = forecast.columns["error"][rows], curves.error[rows]
    with np.errstate(all="ignore"):
        ratios = np.where(measured == expected, 1.0, measured / expected)
        own = np.nan_to_num(curves.resampled_error[:, rows].std(axis=0) / measured)
        misses = abs(np.log(ratios)) - math.log(ACCURACY[axis])
    scatter = forecast.influences[:, rows].std(axis=0)
    imagined = 0.0 if forecast.outlook.exact_distances else 1 / len(forecast.influences)
    errors = np.sqrt(np.maximum(scatter**2 / count, own**2) + scatter**2 * imagined)
    low, high = _factor(ratios.min()), _factor(ratios.max())
    span = f"{low if low == high else f'{low} to {high}'} times the forecast"
    if (misses > 3 * errors).any():
        worst = int(np.argmax(misses - 3 * errors))
        cause = (
            "The forecast was marked as untrustworthy, so it may be the one at fault."
            if forecast.outlook.doubts
            else "Something differs from what the survey saw. Check the levels with `mlsa levels`."
        )
        return Agreement(
            "departs",
            f"The run departs from its forecast: at {axis} ="
            f" {design.plan.points[rows[worst]]:,.12g} its error is"
            f" {_factor(ratios[worst])} times the forecast. {cause}",
        )
    if (misses > 2 * errors).any() or errors.max() > 0.25:
        return Agreement(
            "unclear",
            f"It is unclear whether the run matches its forecast. Its error is {span}, and more"
            " replications would decide.",
        )
    return Agreement(
        "matches", f"The run matches its forecast: in the fit window its error is {span}."
    )


def agrees_by_chance(slope: Slope, forecast: ForecastCurves) -> str:
    """A note if the error's slope agrees while the start still makes up most of the error."""
    design, parts = forecast.design, forecast.outlook.parts
    if slope.verdict != "agrees" or not design.plan.prediction.noise_limited:
        return ""
    last = np.flatnonzero(design.in_window)[-1]
    if design.plan.reference is None or not parts["start"][last] > 2 * parts["noise"][last]:
        return ""
    return BY_CHANCE


def explained(name: str, slope: Slope, forecast: ForecastCurves, curves: Curves) -> Slope:
    """For a run that matches its forecast: the slope, explained by the forecast if that can."""
    design = forecast.design
    costs = curves.cost[design.in_window] / forecast.columns["cost"][design.in_window]
    costs_differ = name != "error" and abs(np.log(costs)).max() > math.log(_COST_ACCURACY)
    if costs_differ or not _is_foreseen(slope, forecast.slopes[name]):
        return slope
    prediction, cause = design.plan.prediction, forecast.ruling_parts()
    if name == "cost":
        cause = f"{design.plan.advice.early_cost} still weigh on the cost."
    elif design.plan.axis == "tolerance":
        cause = f"Levels and sample counts rise in whole steps, which still shows here. {cause}"
    sentences = (
        "A forecast from the settings expects this slope too.",
        cause,
        _when_the_slope_shows("cost" if name == "cost" else "error", forecast),
        (prediction.transient or prediction.suspect) * (name != "cost"),
    )
    return replace(slope, explanation=" ".join(filter(None, map(str.strip, sentences))))


def _is_foreseen(slope: Slope, expected: float | None) -> bool:
    """Whether the slope differs from the theory's, and the forecast's does so on the same side."""
    theory, band, fitted = slope.theory, slope.theory_band, slope.fitted
    if theory is None or band is None or fitted is None or expected is None:
        return False
    # Where the run is inconclusive, only a forecast beyond the whole margin explains that.
    share = {"agrees": math.inf, "inconclusive": 1.0}.get(slope.verdict, 0.5)
    same_side = (expected - theory) * (fitted - theory) > 0
    return same_side and distance_from(band, expected) > share * margin_of(theory)


def _when_the_slope_shows(name: str, forecast: ForecastCurves) -> str:
    """A longer run from which on the forecast's slope is well within the margin of the theory's."""
    plan, table = forecast.design.plan, forecast.much_longer
    ends = np.flatnonzero(table["n"] >= 1.5 * plan.points[-1]).tolist() if table else []
    if len(ends) < _DECADE / 2:
        return f"{_NOT_YET} {plan.advice.further}."
    for share in (0.5, 1.0):  # of the margin. At its very edge a verdict would be inconclusive
        shows = [forecast.shows_theory(name, table, end, share) for end in ends]
        for place, end in enumerate(ends):
            # A slope that only passes through the margin does not count: it must stay a decade.
            later = shows[place : place + _DECADE]
            if len(later) > _DECADE / 4 and later[0] and np.mean(later) >= 0.9:
                steps = float(f"{table['n'][end]:.2g}")
                return (
                    f"{_NOT_YET} Its slope would show in a run of about {steps:,.0f} steps, at a"
                    f" cost of {table['cost'][end]:.1e} for each replication."
                )
    never = f"The theory's slope would not show in any run of up to {table['n'][-1]:.1e} steps."
    if name == "error" and table["error"][-1] > 0.8 * table["error"][-_DECADE // 2]:
        never += (
            " The error stops falling: some runs stall, or end at another root or minimum than the"
            " reference."
        )
    return never


def _factor(ratio: float) -> str:
    return (
        f"{ratio:.2f}" if 0.1 <= ratio < 10 else f"{ratio:.2g}" if ratio < 0.1 else f"{ratio:,.0f}"
    )
