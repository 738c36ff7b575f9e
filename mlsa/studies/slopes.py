"""Slopes on log-log axes: the theory's band, and the fit with its interval."""

from dataclasses import dataclass

import numpy as np

from mlsa.studies.comparison import Band
from mlsa.studies.statistics import Curves
from mlsa.theory.prediction import Prediction, Rate

_FLAT = 0.01


@dataclass(frozen=True)
class Fit:
    """A fitted slope. `halves` are the slopes of the window's halves, where they clearly differ."""

    slope: float
    interval: Band | None
    halves: Band | None = None


def log_slope(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The least-squares slope of log y against log x, along y's last axis. NaN if a y is 0."""
    centred = np.log(x) - np.log(x).mean()
    logs = np.log(np.where(y > 0, y, np.nan))
    return ((logs - logs[..., :1]) * centred).sum(axis=-1) / (centred * centred).sum()


def local_slopes(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each point, the slope over the half decade that ends there; NaN until there is one."""
    slopes, reach = np.full(len(values), np.nan), np.abs(np.log10(points / points[:1]))
    for row in np.flatnonzero(reach >= 0.5):
        first = np.searchsorted(reach, reach[row] - 0.5, side="right") - 1
        slopes[row] = log_slope(points[first : row + 1], values[first : row + 1])
    return slopes


def log_factor(rate: Rate, points: np.ndarray) -> np.ndarray:
    """The logarithmic factors of a rate, at each point.

    log n is taken as log(e + n / n₀) for the first point n₀, and likewise for 1/ε. So it is above 1
    at every point, and does not depend on the axis's unit.
    """
    log = np.log(np.e + np.maximum(points / points[0], points[0] / points))
    return log**rate.log_power * np.exp(rate.root_log * np.sqrt(log))


def log_shape(rate: Rate, points: np.ndarray) -> np.ndarray:
    """The logarithm of a rate's curve, without its log factors and up to a constant."""
    size, power = rate.stretch
    return rate.slope * np.log(points) + size * points.astype(float) ** power


def theory_bands(
    prediction: Prediction, points: np.ndarray, inside: np.ndarray
) -> dict[str, tuple[float, Band]]:
    """Each predicted slope, with the band of slopes that the theory allows over the window.

    The band runs from the pure power to the slope that includes the log factors. A curve that is
    not a power, such as an exponential, has its least-squares slope over the window instead. Names
    without a prediction are left out.
    """

    def band(rate: Rate) -> tuple[float, Band]:
        slope, extra = float(rate.slope), 0.0
        if inside.sum() > 1 and rate.stretch[0]:
            slope = float(np.polyfit(np.log(points[inside]), log_shape(rate, points)[inside], 1)[0])
        if inside.sum() > 1 and rate.has_logs:
            extra = float(log_slope(points[inside], log_factor(rate, points)[inside]))
        return slope, _span(slope, slope + extra)

    if prediction.cost_caveat:
        return {"error": band(prediction.error)} if prediction.error else {}
    bands = {"cost": band(prediction.cost)}
    if prediction.error:
        fall, (low, high) = bands["error"] = band(prediction.error)
        growth, costs = bands["cost"]
        if low * high > 0:
            bands["complexity"] = growth / fall, _span(*(c / e for c in costs for e in (low, high)))
    return bands


def fit_slopes(points: np.ndarray, inside: np.ndarray, curves: Curves) -> dict[str, Fit]:
    """The fits over the window. Names without a slope are left out."""
    rows = np.flatnonzero(inside)
    if len(rows) < 2 or rows[-1] >= len(curves.error):
        return {}
    # Row 0 is the measured curve, and the other rows are its bootstrap resamples.
    error = np.vstack([curves.error, curves.resampled_error])
    cost = np.vstack([curves.cost, curves.resampled_cost])

    def slopes(part: np.ndarray) -> dict[str, np.ndarray]:
        e, c = (log_slope(points[part], curve[:, part]) for curve in (error, cost))
        # Cost against error is a ratio of slopes: regressing on the noisy error would flatten it.
        return {"error": e, "cost": c, "complexity": c / np.where(e == 0, np.nan, e)}

    middle = len(rows) // 2
    halves = (slopes(rows[: middle + 1]), slopes(rows[middle:])) if len(rows) >= 5 else None
    fits = {}
    for name, values in slopes(rows).items():
        if np.isfinite(values[0]):
            drift = _drift(halves[0][name], halves[1][name], curves) if halves else None
            fits[name] = Fit(float(values[0]), _interval(values, curves), drift)
    if "cost" in fits and curves.replications == 1:
        fits["cost"] = Fit(fits["cost"].slope, _span(fits["cost"].slope))  # counted, not estimated
    if "error" in fits:
        low, high = fits["error"].interval or _span(fits["error"].slope)
        if low <= _FLAT and high >= -_FLAT:
            fits.pop("complexity", None)  # the error's slope may be 0, so the ratio is unbounded
    return fits


def _interval(values: np.ndarray, curves: Curves) -> Band | None:
    """The 95% interval of `values[0]` from its resamples `values[1:]`, widened to contain it."""
    low, high = curves.interval(values[1:])
    if not np.isfinite([low, high]).all():
        return None
    return _span(float(low), float(high), float(values[0]))


def _drift(early: np.ndarray, late: np.ndarray, curves: Curves) -> Band | None:
    """The slopes of the window's two halves, if the interval of their difference excludes 0."""
    change = _interval(late - early, curves)
    clear = change is not None and (change[0] > 0 or change[1] < 0)
    return (float(early[0]), float(late[0])) if clear else None


def _span(*values: float) -> Band:
    return min(values), max(values)
