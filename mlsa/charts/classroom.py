"""A class's runs side by side: each student's number, with its interval, beside the theory's."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, FORECAST, MEASURED, SERIES, THEORY, Layout, axis, part
from mlsa.charts.tables import stacked

_COLUMNS = {"part": str, "series": str, "x": float, "y": float, "low": float, "high": float}
_COLOURS = {"a run": MEASURED, "misses": SERIES[6], "theory": THEORY, "forecast": FORECAST}


def class_layout(title: str, names: tuple[str, ...]) -> Layout:
    """`names` are the series for the legend."""
    x = alt.X(
        "x:Q",
        axis=axis(
            "one run for each student, from the lowest to the highest",
            labels=False,
            ticks=False,
            grid=False,
        ),
        scale=alt.Scale(zero=False, nice=False, padding=20),
    )
    style: dict[str, Any] = {
        "axis": axis(title, tickCount=5, format=",~g"),
        "scale": alt.Scale(zero=False, nice=False, padding=12),
    }
    y, scale = alt.Y("y:Q", **style), alt.Scale(domain=names, range=[_COLOURS[n] for n in names])
    colour = alt.Color("series:N", scale=scale)
    legend = alt.Legend(title=None, orient="top", labelFontSize=FONT, offset=4, symbolOpacity=1)
    return layered(
        part("forecast").mark_rule(strokeWidth=6, opacity=0.45).encode(y, color=colour),
        part("theory").mark_rule(strokeWidth=2.5, strokeDash=[8, 5]).encode(y, color=colour),
        part("run")
        .mark_rule(strokeWidth=2.5)
        .encode(x, alt.Y("low:Q", **style), y2="high:Q", color=colour),
        part("run")
        .mark_point(filled=True, size=70, opacity=1)
        .encode(
            x,
            y,
            color=alt.Color("series:N", scale=scale, legend=legend),
            shape=alt.condition(
                alt.datum.series == "misses", alt.value("square"), alt.value("circle")
            ),
        ),
    )


def class_data(
    runs: Sequence[Sequence[float | None]], missing: Sequence[bool], lines: Mapping[str, float]
) -> pd.DataFrame:
    """Each run is a value and the ends of its interval. `lines` has the `theory` or `forecast`."""
    value, low, high = np.array(runs, float).reshape(-1, 3).T
    own = {"x": np.arange(len(value)), "y": value, "low": low, "high": high}
    parts = [{"part": "run", "series": np.where(missing, "misses", "a run"), **own}]
    parts += [{"part": name, "series": name, "x": [np.nan], "y": y} for name, y in lines.items()]
    return stacked(parts, _COLUMNS)
