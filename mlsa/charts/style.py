"""Colours and axes that all charts share. The colours are safe for colour-blind viewers."""

from typing import Any

import altair as alt

from mlsa.charts.log_ticks import LABEL
from mlsa.charts.titles import title_of

Layout = alt.LayerChart | alt.FacetChart  # what `alt.layer` returns: a chart without its data

MEASURED, THEORY, FORECAST, SHADE = "#1a80c4", "#d55e00", "#009e73", "#888888"
SERIES = ["#1a80c4", "#e69f00", "#009e73", "#cc79a7", "#888888", "#d55e00", "#9933ee", "#885533"]
FONT = 14


def axis(title: str, **options: Any) -> alt.Axis:
    """An axis with exactly this title."""
    style: dict[str, Any] = {
        "labelFontSize": FONT,
        "titleFontSize": FONT,
        "labelPadding": 5,
        "titlePadding": 5,
        "gridOpacity": 0.6,
    }
    return alt.Axis(title=title, **style, **options)


def log_axis(quantity: str) -> dict[str, Any]:
    """The scale and axis of a logarithmic channel. One value ≤ 0 in its data collapses the axis.

    `layered` gives it its ticks.
    """
    labels = axis(title_of(quantity), labelExpr=LABEL, labelOverlap="greedy", labelFlush=False)
    return {"scale": alt.Scale(type="log", nice=False, padding=8), "axis": labels}


def part(name: str) -> alt.Chart:
    """A layer that draws only the rows whose `part` column has this name."""
    return alt.Chart().transform_filter(alt.datum.part == name)
