"""A problem's levels: one coupled sample, then variance, mean, cost and samples by level."""

import math
from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.algorithms.means.counts import optimal_counts
from mlsa.charts.assembly import side_by_side
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.style import Layout
from mlsa.samplers.levels import LevelSampler, Picture
from mlsa.studies.levels.results import Levels, level_analysis_of

TITLES = {"variance": "Variance", "mean": "Mean", "cost": "Cost", "samples": "Optimal samples"}
STEPS_TITLE = "time steps in one path"
_RATES = {"variance": "variance_rate", "mean": "bias_rate", "cost": "cost_rate"}
_COMPARED_QUANTITIES = {
    "variance": "difference variance",
    "mean": "difference mean",
    "cost": "sample cost",
}
_COST_SERIES = "cost"
_MOST_LEVELS = 5  # on the chart of the variance against the count
COUNT_TITLE = "Sobol points (dashed: random points)"
_PATHS = ("fine", "coarse")
_SIDES = ("difference", "value")
_BUDGETS = {"ε/4": 0.25, "ε": 1.0}


def picture_layout(x_title: str, y_title: str) -> Layout:
    return series_layout(x_title, y_title, _PATHS, log_y=False)


def picture_data(picture: Picture) -> pd.DataFrame:
    """The fine and the coarse path of one coupled sample."""
    parts: list[dict[str, Any]] = [
        {
            "part": "measured" if curve.shape[1] <= 33 else "curve",
            "series": name,
            "x": curve[0],
            "y": curve[1],
        }
        for name, curve in zip(_PATHS, (picture.fine, picture.coarse), strict=True)
    ]
    # A long path gets a few markers too, so that colour alone never tells the two apart.
    parts += [
        {
            "part": "point",
            "series": part["series"],
            **{c: part[c][:: len(part[c]) // 8] for c in "xy"},
        }
        for part in parts
        if part["part"] == "curve"
    ]
    return series_data(parts, log_y=False)


def level_layout(name: str) -> Layout:
    if name == "cost":
        return series_layout("level", "sample cost", (_COST_SERIES,))
    return series_layout("level", name, tuple(_BUDGETS) if name == "samples" else _SIDES)


def level_data(levels: Levels, name: str) -> pd.DataFrame:
    """The table of one panel: `variance`, `mean`, `cost` or `samples` against the level."""
    table = level_analysis_of(levels).columns
    if name == "samples":
        return series_data(_optimal_samples(table, shown_tolerance(levels)))
    if name == "cost":
        return series_data([*_against_rate(levels, name, _COST_SERIES), *_window(levels, name)])
    values = {
        "part": "measured",
        "series": "value",
        "x": table["level"],
        "y": np.abs(table[f"fine_{name}"]),
    }
    return series_data([values, *_against_rate(levels, name, "difference"), *_window(levels, name)])


def count_layout(levels: tuple[str, ...]) -> Layout:
    return series_layout("samples on the level", "variance of its mean", levels)


def count_data(levels: Levels) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The variance against the count of Sobol points, and the names of the levels that it shows.

    Dashed lines are those of random points. Of many levels, every second or third is shown.
    """
    table, parts = level_analysis_of(levels).by_count, []
    every = level_analysis_of(levels).design.levels
    names = {level: f"level {level}" for level in every[:: math.ceil(len(every) / _MOST_LEVELS)]}
    for level, name in names.items():
        own = table["level"] == level
        parts += [
            {"part": part, "series": name, "x": table["samples"][own], "y": table[column][own]}
            for part, column in (("measured", "variance"), ("theory", "random_variance"))
        ]
    return series_data(parts), tuple(names.values())


def by_steps_layout(name: str) -> Layout:
    return series_layout(STEPS_TITLE, name, _SIDES)


def by_steps(data: pd.DataFrame, sampler: LevelSampler) -> pd.DataFrame:
    """A `level_data` table for `by_steps_layout`, which can compare different refinements."""
    window_end = sampler.size(data.high.where(data.part == "window"))
    return data.assign(x=sampler.size(data.x), high=window_end.fillna(data.high))


def with_forecast(
    data: pd.DataFrame, forecast: Mapping[str, np.ndarray] | None, name: str
) -> pd.DataFrame:
    """A `level_data` table of the `mean` or the `variance`, with a forecast for the differences."""
    if forecast is None:
        return data
    line = {"x": forecast["level"], "y": abs(forecast[name])}
    # With nothing measured on it, the pale line alone would be hard to see.
    parts = ("forecast", *["curve"] * (not (data.part == "measured").any()))
    added = series_data([{"part": part, "series": "difference", **line} for part in parts])
    return pd.concat([data, added])


def compared_level_layout(name: str, labels: tuple[str, ...]) -> Layout:
    return series_layout("level", _COMPARED_QUANTITIES[name], labels)


def compared_level_data(results: Mapping[str, Levels], name: str) -> pd.DataFrame:
    """The `variance`, `mean` or `cost` of several runs' level differences, with declared rates.

    The fit window is shaded only if it is the same for all runs.
    """
    parts = [part for label, run in results.items() for part in _against_rate(run, name, label)]
    windows = [_window(run, name) for run in results.values()]
    if windows and all(window == windows[0] for window in windows):
        parts += windows[0]
    return series_data(parts)


def _against_rate(levels: Levels, name: str, series: str) -> list[dict[str, Any]]:
    """The measured quantity with its 95% bars, and a dashed line that has the declared rate."""
    table = level_analysis_of(levels).columns
    level, size = table["level"], np.abs(table[name])
    coupled = level > 0
    measured: dict[str, Any]
    if name == "cost":  # counted, so without bars; and not joined, which would hide the dashed line
        measured = {"part": "point", "x": level, "y": size}
    else:
        error = 1.96 * _standard_error(table, name)
        low, high = np.maximum(size - error, size / 10), size + error
        columns = {"x": level, "y": size, "low": low, "high": high}
        measured = {"part": "measured"} | {key: each[coupled] for key, each in columns.items()}
    parts = [measured | {"series": series}]
    if (fitted := _fitted_rows(levels, name)).any():
        declared = levels.rates[_RATES[name]].declared
        shape = table["h"] ** (-declared if name == "cost" else declared)
        line = shape * np.exp(np.mean(np.log(size[fitted] / shape[fitted])))
        parts.append({"part": "theory", "series": series, "x": level[coupled], "y": line[coupled]})
    return parts


def _standard_error(table: dict[str, np.ndarray], name: str) -> np.ndarray:
    if name == "mean":
        return np.sqrt(table["variance"] / table["samples"])
    return table["variance"] * np.sqrt(np.maximum(table["kurtosis"] - 1, 0) / table["samples"])


def _fitted_rows(levels: Levels, name: str) -> np.ndarray:
    table, first = level_analysis_of(levels).columns, levels.rates[_RATES[name]].window[0]
    return (table["level"] >= max(first, 1)) & (np.abs(table[name]) > 0)


def _window(levels: Levels, name: str) -> list[dict[str, Any]]:
    fitted = level_analysis_of(levels).columns["level"][_fitted_rows(levels, name)]
    return [{"part": "window", "x": [fitted.min()], "high": [fitted.max()]}] if len(fitted) else []


def shown_tolerance(levels: Levels) -> float:
    """The largest power of ten that, as a standard error, needs ten samples on every level."""
    table = level_analysis_of(levels).columns
    counts = optimal_counts(list(table["variance"]), list(table["cost"]), 1.0)
    least = min((count for count in counts if count > 0), default=1.0)
    return float(10 ** np.floor(np.log10(least / 10) / 2))


def _optimal_samples(table: dict[str, np.ndarray], tolerance: float) -> list[dict[str, Any]]:
    return [
        {
            "part": "measured",
            "series": name,
            "x": table["level"],
            "y": np.ceil(
                optimal_counts(
                    list(table["variance"]), list(table["cost"]), (share * tolerance) ** 2
                )
            ),
        }
        for name, share in _BUDGETS.items()
    ]


def levels_chart(levels: Levels) -> alt.HConcatChart:
    titles = TITLES | {"samples": f"Samples for a standard error ε = {shown_tolerance(levels):g}"}
    panels = [
        level_layout(name).properties(
            data=level_data(levels, name), title=title, width=220, height=250
        )
        for name, title in titles.items()
    ]
    if level_analysis_of(levels).design.sobol:
        data, names = count_data(levels)
        panels.append(
            count_layout(names).properties(data=data, title=COUNT_TITLE, width=260, height=250)
        )
    return side_by_side(panels).resolve_scale(color="independent", shape="independent")
