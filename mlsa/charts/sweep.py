"""Measured slopes over the predicted curve, as one parameter of the method varies."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, MEASURED, THEORY, Layout, axis, part
from mlsa.charts.titles import title_of
from mlsa.errors import InputError
from mlsa.methods.base import Method
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.studies.slopes import theory_bands

_CURVE_POINTS = 61


def sweep_layout(key: str, name: str) -> Layout:
    x = alt.X("x:Q", axis=axis(title_of(key)), scale=alt.Scale(zero=False, padding=10, nice=False))
    style: dict[str, Any] = {
        "axis": axis(f"slope of the {name}", tickCount=5),
        "scale": alt.Scale(zero=False, padding=10),
    }
    y = alt.Y("y:Q", **style)
    legend = alt.Legend(title=None, orient="top", labelFontSize=FONT, offset=4)
    colour = alt.Color(
        "part:N",
        scale=alt.Scale(domain=["measured", "theory"], range=[MEASURED, THEORY]),
        legend=legend,
    )
    tips = [
        alt.Tooltip("x:Q", title=title_of(key), format=".4~g"),
        alt.Tooltip("y:Q", title=f"slope of the {name}", format=".2f"),
    ]
    return layered(
        part("room").mark_point(opacity=0).encode(x, y),
        part("theory").mark_line(strokeDash=[8, 5], strokeWidth=2.5).encode(x, y, color=colour),
        part("measured")
        .mark_rule(strokeWidth=2)
        .encode(x, alt.Y("low:Q", **style), y2="high:Q", color=colour),
        part("measured").mark_circle(size=90, opacity=1).encode(x, y, color=colour, tooltip=tips),
    )


def predicted_curve(
    design: Design, given: Method, key: str, values: Sequence[float]
) -> pd.DataFrame:
    """The predicted error and cost slopes, on a fine grid that spans the swept values of `key`.

    `given` is the method before its defaults were filled in, so defaults that depend on `key` are
    worked out anew at each point.
    """
    rows = []
    for value in np.union1d(np.linspace(min(values), max(values), _CURVE_POINTS), values).tolist():
        try:
            other = Design.of(design.problem, given.replace(**{key: value}), design.options)
        except InputError:
            continue
        bands = theory_bands(other.plan.prediction, other.plan.points, other.in_window)
        rows.append(
            {"x": value, **{name: bands.get(name, [np.nan])[0] for name in ("error", "cost")}}
        )
    return pd.DataFrame(rows)


def sweep_data(curve: pd.DataFrame, studies: Sequence[Study], key: str, name: str) -> pd.DataFrame:
    slopes = [(getattr(study.method, key), study.slopes[name]) for study in studies]
    measured = pd.DataFrame(
        [(x, s.fitted, s.low, s.high) for x, s in slopes],
        columns=["x", "y", "low", "high"],
        dtype=float,
    )
    theory = pd.DataFrame({"part": "theory", "x": curve.x, "y": curve[name]})
    # Invisible points keep the y axis from zooming in on rounding errors when all slopes are equal.
    room = pd.DataFrame(
        {"part": "room", "x": curve.x.min(), "y": curve[name].mean() + np.array([-0.1, 0.1])}
    )
    return pd.concat([theory, room, measured.assign(part="measured")], ignore_index=True)
