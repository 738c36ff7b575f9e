"""A few paths of one state of a typed model."""

import math
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import SERIES, Layout, axis, part
from mlsa.charts.tables import stacked
from mlsa.charts.titles import title_of
from mlsa.problems.custom.paths import SamplePaths

_COLUMNS = {"part": str, "path": float, "x": float, "y": float}
_MOST_STEPS = 500  # of a path that are drawn, about one a pixel
_FURTHEST = 20  # times the usual size of a state; an exploding path is drawn no further


def path_layout(state_name: str) -> Layout:
    """The paths are alike, so they have no legend. A cross marks where one ends early."""
    x = alt.X("x:Q", axis=axis(title_of("t"), tickCount=5), scale=alt.Scale(nice=False))
    y = alt.Y(
        "y:Q",
        axis=axis(state_name, tickCount=5, format=".6~g"),
        scale=alt.Scale(zero=False, nice=False, padding=8),
    )
    colour = alt.Color("path:N", scale=alt.Scale(range=SERIES), legend=None)
    return layered(
        part("room").mark_point(opacity=0).encode(x),
        part("path").mark_line(strokeWidth=1.4).encode(x, y, color=colour),
        part("end")
        .mark_point(shape="cross", angle=45, filled=True, size=130, opacity=1)
        .encode(x, y, color=colour),
    )


def path_data(paths: SamplePaths, state_index: int) -> pd.DataFrame:
    """The table for `path_layout`. The time axis reaches the horizon even if no path does."""
    values = paths.values[state_index]
    stride = math.ceil((len(paths.times) - 1) / _MOST_STEPS)
    parts: list[dict[str, Any]] = [{"part": "room", "x": paths.times[[0, -1]]}]
    for index, length in enumerate(_drawn_lengths(values, paths.ended)):
        if not length:
            continue
        kept = np.append(np.arange(0, length - 1, stride), length - 1)
        x, y = paths.times[kept], values[index, kept]
        parts.append({"part": "path", "path": index + 1, "x": x, "y": y})
        if paths.ended[index]:
            parts.append({"part": "end", "path": index + 1, "x": x[-1:], "y": y[-1:]})
    return stacked(parts, _COLUMNS)


def _drawn_lengths(values: np.ndarray, ended: np.ndarray) -> list[int]:
    """How many points of each path are drawn. The last of an explosion would flatten the rest."""
    lengths = []
    for path, has_ended in zip(values, ended, strict=True):
        sizes = np.abs(path[np.isfinite(path)])
        if has_ended and sizes.any():
            usual = np.quantile(sizes[sizes > 0], 0.75, method="lower")
            sizes = sizes[: np.flatnonzero(sizes / _FURTHEST <= usual)[-1] + 1]
        lengths.append(len(sizes))
    return lengths
