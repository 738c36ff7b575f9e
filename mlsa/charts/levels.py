"""A problem's levels: one coupled sample, then variance, mean and samples by level."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.algorithms.means.counts import optimal_counts
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.style import Layout
from mlsa.samplers.levels import Picture
from mlsa.studies.levels.results import Levels, level_analysis_of

TITLES = {"variance": "Variance", "mean": "Mean", "samples": "Optimal samples"}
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
    names = tuple(_BUDGETS) if name == "samples" else _SIDES
    return series_layout("level", "|mean|" if name == "mean" else name, names)


def level_data(levels: Levels, name: str) -> pd.DataFrame:
    """The table of one panel: `variance`, `mean` or `samples` against the level."""
    table = level_analysis_of(levels).columns
    if name == "samples":
        return series_data(_optimal_samples(table, shown_tolerance(levels)))
    level, size = table["level"], np.abs(table[name])
    if name == "mean":
        error = 1.96 * np.sqrt(table["variance"] / table["samples"])
    else:
        error = 1.96 * size * np.sqrt(np.maximum(table["kurtosis"] - 1, 0) / table["samples"])
    differences = {
        "x": level,
        "y": size,
        "low": np.maximum(size - error, size / 10),
        "high": size + error,
    }
    parts: list[dict[str, Any]] = [
        {"part": "measured", "series": "value", "x": level, "y": np.abs(table[f"fine_{name}"])},
        {
            "part": "measured",
            "series": "difference",
            **{k: v[level > 0] for k, v in differences.items()},
        },
    ]
    rate = levels.rates["bias_rate" if name == "mean" else "variance_rate"]
    anchor = (level >= max(rate.window[0], 1)) & (size > 0)
    if anchor.any():
        shape = table["h"] ** rate.declared
        line = shape * np.exp(np.mean(np.log(size[anchor] / shape[anchor])))
        parts.append(
            {"part": "theory", "series": "difference", "x": level[level > 0], "y": line[level > 0]}
        )
        parts.append({"part": "window", "x": [level[anchor].min()], "high": [level[anchor].max()]})
    return series_data(parts)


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
            data=level_data(levels, name), title=title, width=250, height=250
        )
        for name, title in titles.items()
    ]
    return alt.hconcat(*panels).resolve_scale(color="independent", shape="independent")
