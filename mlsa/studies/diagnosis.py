"""Hold a finished run against its forecast, and let the forecast explain the run's slopes."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mlsa.methods.recursion.plan import default_window
from mlsa.studies.comparison import distance_from, margin_of
from mlsa.studies.forecast import ForecastCurves, slopes_over
from mlsa.studies.slopes import theory_bands
from mlsa.studies.statistics import Curves
from mlsa.studies.verdicts import FEWEST_REPLICATIONS, Slope

Match = Literal["matches", "departs", "unclear"]

# The factor within which a forecast's error is expected to be right, by the table's first column.
ACCURACY = {"n": 1.2, "tolerance": 1.5}
_COST_ACCURACY = 1.5
_ROUNDING = 1e-13  # of the estimate; a smaller error is not forecast


class Agreement(NamedTuple):
    match: Match
    words: str


def agreement(forecast: ForecastCurves, curves: Curves) -> Agreement:
    """It departs if one row of the window is off by more than the accuracy and 3 standard errors."""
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
            f"The run departs from its forecast: at {axis} = {design.plan.points[rows[worst]]:,.12g}"
            f" its error is {_factor(ratios[worst])} times the forecast. {cause}",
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


def explained(name: str, slope: Slope, forecast: ForecastCurves, curves: Curves) -> Slope:
    """For a run that matches its forecast: the slope, explained by the forecast if that can.

    It can where the forecast's own slope is beyond the margin, on the same side as the run's.
    """
    expected, design = forecast.slopes[name], forecast.design
    if None in (slope.theory, expected, slope.fitted) or slope.verdict == "agrees":
        return slope
    assert slope.theory is not None and slope.theory_band and expected is not None
    costs = curves.cost[design.in_window] / forecast.columns["cost"][design.in_window]
    if (
        distance_from(slope.theory_band, expected) <= margin_of(slope.theory) / 2
        or (expected - slope.theory) * ((slope.fitted or 0.0) - slope.theory) <= 0
        or (slope.verdict == "inconclusive" and not _is_beyond(slope, expected))
        or (name != "error" and abs(np.log(costs)).max() > math.log(_COST_ACCURACY))
    ):
        return slope
    prediction, advice = design.plan.prediction, design.plan.advice
    cause = forecast.ruling_parts()
    if name == "cost":
        cause = f"{advice.early_cost} still weigh on the cost."
    elif design.plan.axis == "tolerance":
        cause = (
            f"The finest level rises in whole steps, and loose tolerances need few samples. {cause}"
        )
    sentences = (
        f"The forecast expects this: the run has not reached the theory's limit. {cause}",
        _when_the_slope_shows("cost" if name == "cost" else "error", forecast),
        (prediction.transient or prediction.suspect) * (name != "cost"),
    )
    return replace(slope, explanation=" ".join(filter(None, map(str.strip, sentences))))


def _is_beyond(slope: Slope, value: float) -> bool:
    assert slope.theory is not None and slope.theory_band
    return distance_from(slope.theory_band, value) > margin_of(slope.theory)


def _when_the_slope_shows(name: str, forecast: ForecastCurves) -> str:
    """The shortest run from which on the forecast's slope is within the margin of the theory's."""
    design, longer = forecast.design, forecast.longer
    if longer is None:
        return f"{design.plan.advice.further}."
    points, steps = longer.outlook.points, design.plan.points[-1]
    size = 0.0 if design.plan.reference is None else float(np.linalg.norm(design.plan.reference))
    usable = np.logical_and.accumulate(longer.columns["error"] > _ROUNDING * size) | (
        name == "cost"
    )
    ends, agrees = np.flatnonzero(usable & (points > steps)), []
    for end in ends:
        low, high = default_window(
            int(points[end]) // (4 if design.options.error == "supremum" else 1)
        )
        inside = (low <= points) & (points <= high)
        slope = slopes_over(longer.columns, points, inside)[name]
        theory, band = theory_bands(design.plan.prediction, points, inside)[name]
        agrees.append(slope is not None and distance_from(band, slope) <= margin_of(theory))
    # A slope that merely passes through the margin does not count, so it must stay for a decade.
    for row, end in enumerate(ends):
        if len(later := agrees[row : row + 20]) > 5 and agrees[row] and np.mean(later) >= 0.9:
            return (
                f"The theory's slope would show in a run of about {float(f'{points[end]:.2g}'):,.0f}"
                f" steps, at a cost of {longer.columns['cost'][end]:.1e} for each replication."
            )
    if not len(ends):
        return f"{design.plan.advice.further}."
    return f"The theory's slope would not show in any run of up to {points[ends[-1]]:.1e} steps."


def _factor(ratio: float) -> str:
    return (
        f"{ratio:.2f}" if 0.1 <= ratio < 10 else f"{ratio:.2g}" if ratio < 0.1 else f"{ratio:,.0f}"
    )
