"""Log-log charts: the measured curve with its band, the forecast and the theory's line."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered, side_by_side
from mlsa.charts.style import FONT, FORECAST, MEASURED, SHADE, THEORY, Layout, log_axis, part
from mlsa.charts.tables import stacked
from mlsa.charts.titles import title_of
from mlsa.methods.base import Plan
from mlsa.studies.forecast import Forecast, curves_of
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.slopes import log_factor, log_shape
from mlsa.studies.verdicts import Slope
from mlsa.studies.wording import fitted_text, slope_titles, theory_text

COLUMNS = {"part": str, "line": str, "x": float, "y": float, "low": float, "high": float}
_LINES = {
    "measured": (MEASURED, [1, 0]),
    "forecast": (FORECAST, [1, 0]),
    "theory": (THEORY, [8, 5]),
    "with log": (THEORY, [2, 3]),
}


class Overlay(NamedTuple):
    """The forecasts that go with one study on a chart."""

    own: Forecast | None = None  # that of the study, which gives the theory's line its height
    current: Forecast | None = None  # drawn in full; on a page it follows the controls
    previous: Forecast | None = None  # drawn faintly

    @classmethod
    def of(cls, study: Study) -> "Overlay":
        return cls(study.forecast, study.forecast)


NO_OVERLAY = Overlay()


def axes_of(name: str, axis: str) -> tuple[str, str]:
    return {"error": (axis, "error"), "cost": (axis, "cost"), "complexity": ("error", "cost")}[name]


def slope_layout(name: str, axis: str, forecast: bool = False) -> Layout:
    x_title, y_title = axes_of(name, axis)
    x, y = alt.X("x:Q", **log_axis(x_title)), alt.Y("y:Q", **log_axis(y_title))
    colours, dashes = zip(*_LINES.values(), strict=True)
    legend = alt.Legend(
        title=None,
        orient="top",
        labelFontSize=FONT,
        symbolType="stroke",
        symbolSize=200 if forecast else 500,
        symbolStrokeWidth=3,
        values=["measured", *["forecast"] * forecast, "theory"],
        columnPadding=5,
        labelOffset=3,
        offset=4,
    )
    lines = (
        part("line")
        .mark_line(strokeWidth=2.5)
        .encode(
            x,
            y,
            color=alt.Color(
                "line:N", scale=alt.Scale(domain=list(_LINES), range=colours), legend=legend
            ),
            strokeDash=alt.StrokeDash(
                "line:N", scale=alt.Scale(domain=list(_LINES), range=dashes), legend=legend
            ),
            order="position:Q",
        )
    )
    measured = part("line").transform_filter(alt.datum.line == "measured")
    tips = [
        alt.Tooltip(f"{c}:Q", title=title_of(t), format=".4~g")
        for c, t in (("x", x_title), ("y", y_title))
    ]
    points = measured.mark_circle(color=MEASURED, size=32, opacity=1).encode(x, y, tooltip=tips)
    window = part("window").mark_rect(color=SHADE, opacity=0.15).encode(x, x2="high:Q")
    if name == "complexity":
        band = measured.mark_rule(color=MEASURED, opacity=0.4, strokeWidth=3).encode(
            alt.X("low:Q", **log_axis(x_title)), y, x2="high:Q"
        )
    else:
        band = measured.mark_area(color=MEASURED, opacity=0.3).encode(
            x, alt.Y("low:Q", **log_axis(y_title)), y2="high:Q"
        )
    previous, current = (
        part(which)
        .mark_line(color=FORECAST, strokeWidth=width, opacity=opacity)
        .encode(x, y, order="position:Q")
        for which, width, opacity in (("previous", 2.5, 0.3), ("forecast", 7, 0.5))
    )
    return layered(window, previous, current, band, points, lines)


def slope_data(study: Study, name: str, overlay: Overlay = NO_OVERLAY) -> pd.DataFrame:
    """The table for `slope_layout`. It holds only values that a log axis can show."""
    analysis = analysis_of(study)
    table, plan = analysis.columns, analysis.design.plan
    parts, shown = measured_parts(table, name, plan.axis, analysis.design.in_window)
    inside = analysis.design.in_window[: len(shown)] & shown
    if not inside.any() and overlay.own and name != "complexity":
        parts.append(
            {"part": "window", "x": overlay.own.window[:1], "high": overlay.own.window[1:]}
        )
    for which, forecast in (("forecast", overlay.current), ("previous", overlay.previous)):
        if forecast:
            x, y = (curves_of(forecast).columns[column] for column in axes_of(name, plan.axis))
            drawn = (x > 0) & (y > 0)
            parts.append({"part": which, "line": which, "x": x[drawn], "y": y[drawn]})
    if analysis.verdicts[name].theory is not None:
        rows = np.flatnonzero(inside if inside.any() else shown)
        anchor = {key: column[rows] for key, column in table.items()}
        parts += _theory_lines(
            study, name, (overlay.own and curves_of(overlay.own).limit_rows) or anchor
        )
    return stacked(parts, COLUMNS)


def measured_parts(
    table: Mapping[str, np.ndarray], name: str, axis: str, in_window: np.ndarray
) -> tuple[list[dict[str, Any]], np.ndarray]:
    """The measured line with its band and its window, and which of the table's rows are drawn."""
    x, y = (table[column] for column in axes_of(name, axis))
    shown = (x > 0) & (y > 0)
    low, high = (y, y) if name == "cost" else (table["error_low"], table["error_high"])
    low, high = (np.where(table["error_low"] > 0, end, np.nan)[shown] for end in (low, high))
    parts = [
        {"part": "line", "line": "measured", "x": x[shown], "y": y[shown], "low": low, "high": high}
    ]
    if (inside := in_window[: len(x)] & shown).any():
        parts.append({"part": "window", "x": [x[inside].min()], "high": [x[inside].max()]})
    return parts, shown


def _theory_lines(study: Study, name: str, anchor: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """The predicted power law, and a second line with its log factors if it has any.

    Where the theory gives no constant, the line's height is fitted to `anchor`: some rows of a
    forecast's table, or without a forecast some rows of the study's.
    """
    plan = analysis_of(study).design.plan
    points = plan.points.astype(float)
    columns = axes_of(name, plan.axis)
    if "cost" in columns and study.prediction.cost_caveat:
        return []
    predicted = {"error": study.prediction.error, "cost": study.prediction.cost}
    rates = {key: rate for key, rate in predicted.items() if key in columns and rate}
    lines = []
    # The anchor's points come last, so that both sets share the origin of the log factors.
    count, points = len(points), np.append(points, anchor[plan.axis])
    for line in ("theory", "with log")[: 1 + any(rate.has_logs for rate in rates.values())]:
        curves = {plan.axis: points[:count]}
        for key, rate in rates.items():
            shape = log_shape(rate, points)
            if line == "with log":
                shape += np.log(log_factor(rate, points))
            shape, anchored = shape[:count], shape[count:]
            if rate.height:
                height = np.log(rate.height)
            elif len(anchored):
                height = np.mean(np.log(anchor[key]) - anchored)
            else:  # nothing is measured yet
                height = _height_before_data(plan, key, shape)
            curves[key] = np.exp(np.clip(shape + height, -200, 200))
        lines.append(
            {"part": "line", "line": line, "x": curves[columns[0]], "y": curves[columns[1]]}
        )
    return lines


def _height_before_data(plan: Plan, key: str, shape: np.ndarray) -> float:
    """The log of a theory line's constant, before there is any measurement to fit it to.

    A cost line is scaled to the forecast cost, and an error line to the tolerance if there is one.
    Any other error line begins at 1.
    """
    if key == "error":
        return 0.0 if plan.axis == "tolerance" else -shape[0]
    whole = np.logaddexp.reduce(shape) if plan.axis == "tolerance" else shape[-1]
    return np.log(plan.cost if plan.cost > 0 else 1.0) - whole


def study_chart(study: Study) -> alt.HConcatChart:
    axis = analysis_of(study).design.plan.axis
    panels, overlay = (
        [],
        Overlay.of(study) if study.state != "running" else NO_OVERLAY,
    )
    for name, title in slope_titles(axis).items():
        layout = slope_layout(name, axis, bool(overlay.own))
        panels.append(titled(layout, slope_data(study, name, overlay), title, study.slopes[name]))
    return side_by_side(panels)


def titled(layout: Layout, data: pd.DataFrame, title: str, slope: Slope) -> Layout:
    """One panel of a row, with its data and its verdict."""
    verdict = f"theory {theory_text(slope)}, measured {fitted_text(slope)}: {slope.verdict}"
    heading = alt.Title(title, subtitle=verdict, fontSize=FONT + 2, subtitleFontSize=FONT - 1)
    return layout.properties(data=data, title=heading, width=270, height=260)
