"""A forecast on its own: the three parts of its error, and its cost."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered, side_by_side
from mlsa.charts.style import FONT, FORECAST, SHADE, Layout, log_axis, part
from mlsa.charts.tables import stacked
from mlsa.studies.forecast import Forecast, curves_of

_LINES = {"whole error": FORECAST, "start": "#cc79a7", "bias": "#e69f00", "noise": "#56b4e9"}
_DASHES = [[1, 0], [10, 4], [2, 3], [6, 3, 2, 3]]
_COLUMNS = {"part": str, "line": str, "x": float, "y": float, "high": float}
_NEGLIGIBLE = 0.01  # a part below this share of the error is not drawn, since it stretches the axis


def parts_layout(axis: str, start: bool) -> Layout:
    x, y = alt.X("x:Q", **log_axis(axis)), alt.Y("y:Q", **log_axis("forecast error"))
    legend = alt.Legend(
        title=None,
        orient="top",
        labelFontSize=FONT,
        symbolType="stroke",
        symbolSize=500,
        symbolStrokeWidth=3,
        symbolOpacity=1,
        offset=4,
        values=[name for name in _LINES if start or name != "start"],
    )
    names = list(_LINES)
    colour = alt.Color(
        "line:N", scale=alt.Scale(domain=names, range=list(_LINES.values())), legend=legend
    )
    dash = alt.StrokeDash("line:N", scale=alt.Scale(domain=names, range=_DASHES), legend=legend)
    return layered(
        part("window").mark_rect(color=SHADE, opacity=0.15).encode(x, x2="high:Q"),
        part("whole")
        .mark_line(strokeWidth=7, opacity=0.45)
        .encode(x, y, color=colour, strokeDash=dash),
        part("line").mark_line(strokeWidth=2.5).encode(x, y, color=colour, strokeDash=dash),
    )


def has_start(forecast: Forecast) -> bool:
    """An estimate of a mean has no first guess, and so no such part."""
    return bool(curves_of(forecast).outlook.parts["start"].any())


def parts_data(forecast: Forecast) -> pd.DataFrame:
    curves = curves_of(forecast)
    points, error = curves.outlook.points, curves.columns["error"]
    low, high = forecast.window
    rows: list[dict[str, Any]] = [
        {"part": "window", "x": [low], "high": [high]},
        {"part": "whole", "line": "whole error", "x": points[error > 0], "y": error[error > 0]},
    ]
    for name, size in curves.outlook.parts.items():
        if (shown := (size > _NEGLIGIBLE * error) & (size > 0)).sum() > 1:
            # A gap, and not a straight line, where the part passes through zero.
            rows.append(
                {"part": "line", "line": name, "x": points, "y": np.where(shown, size, np.nan)}
            )
    return stacked(rows, _COLUMNS)


def forecast_chart(forecast: Forecast) -> alt.HConcatChart:
    curves = curves_of(forecast)
    axis, doubt = curves.design.plan.axis, "" if forecast.trusted else ", not to be trusted"
    costs = pd.DataFrame({"x": curves.outlook.points, "y": curves.outlook.cost})
    cost = alt.Chart().mark_line(color=FORECAST, strokeWidth=3)
    panels = {
        f"Forecast error{doubt}": parts_layout(axis, has_start(forecast)).properties(
            data=parts_data(forecast)
        ),
        "Forecast cost": layered(
            cost.encode(alt.X("x:Q", **log_axis(axis)), alt.Y("y:Q", **log_axis("forecast cost")))
        ).properties(data=costs),
    }
    return side_by_side(
        chart.properties(title=alt.Title(title, fontSize=FONT + 2), width=400, height=280)
        for title, chart in panels.items()
    )
