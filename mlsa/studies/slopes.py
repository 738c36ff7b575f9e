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
    """A rate's slowly varying part. At finite size its log counts from the first point, from 1."""
    log = np.log(np.e + np.maximum(points / points[0], points[0] / points))
    return log**rate.log_power * np.exp(rate.root_log * np.sqrt(log))


def log_shape(rate: Rate, points: np.ndarray) -> np.ndarray:
    """The logarithm of a rate's curve, without its log factors and up to a constant."""
    size, power = rate.stretch
    return rate.slope * np.log(points) + size * points.astype(float) ** power


def theory_bands(
    prediction: Prediction, points: np.ndarray, inside: np.ndarray
) -> dict[str, tuple[float, Band]]:
    """Each predicted slope, and the band from it to the slope with log factors, over the window.

    A curve that is no power has no one slope, so its slope over the window stands in. Names without
    a prediction are left out.
    """

    def band(rate: Rate) -> tuple[float, Band]:
        slope, extra = float(rate.slope), 0.0
        if inside.sum() > 1 and rate.stretch[0]:
            slope = float(np.polyfit(np.log(points[inside]), log_shape(rate, points)[inside], 1)[0])
        if inside.sum() > 1 and rate.has_logs:
            extra = float(log_slope(points[inside], log_factor(rate, points)[inside]))
        return slope, _span(slope, slope + extra)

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
    # The measured curve comes first, and its resampled twins follow.
    error = np.vstack([curves.error, curves.resampled_error])
    cost = np.vstack([curves.cost, curves.resampled_cost])

    def slopes(part: np.ndarray) -> dict[str, np.ndarray]:
        e, c = (log_slope(points[part], curve[:, part]) for curve in (error, cost))
        # The ratio, because regressing on the noisy error would flatten the slope.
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
            fits.pop("complexity", None)  # the ratio is unbounded
    return fits


def _interval(values: np.ndarray, curves: Curves) -> Band | None:
    low, high = curves.interval(values[1:])
    if not np.isfinite([low, high]).all():
        return None
    return _span(float(low), float(high), float(values[0]))


def _drift(early: np.ndarray, late: np.ndarray, curves: Curves) -> Band | None:
    change = _interval(late - early, curves)
    clear = change is not None and (change[0] > 0 or change[1] < 0)
    return (float(early[0]), float(late[0])) if clear else None


def _span(*values: float) -> Band:
    return min(values), max(values)
