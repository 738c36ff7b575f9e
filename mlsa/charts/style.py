"""Colours and axes that all charts share. The colours are safe for colour-blind viewers."""

from typing import Any

import altair as alt

Layout = alt.LayerChart | alt.FacetChart  # what `alt.layer` returns: a chart without its data

MEASURED, THEORY, FORECAST, SHADE = "#1a80c4", "#d55e00", "#009e73", "#888888"
SERIES = ["#1a80c4", "#e69f00", "#009e73", "#cc79a7", "#888888", "#d55e00"]
FONT = 14


# 1e-3 as 10⁻³ and 2e-3 as 2·10⁻³, in Vega's expression language.
_EXPONENT = "floor(log(datum.value) / LN10 + 1e-9)"
_DIGITS = f"format(datum.value / pow(10, {_EXPONENT}), '.3~g')"
_RAISED = " + ".join(
    [
        f"({_EXPONENT} < 0 ? '⁻' : '')",
        f"(abs({_EXPONENT}) > 9 ? slice('⁰¹²³⁴⁵⁶⁷⁸⁹', floor(abs({_EXPONENT}) / 10) % 10)[0] : '')",
        f"slice('⁰¹²³⁴⁵⁶⁷⁸⁹', abs({_EXPONENT}) % 10)[0]",
    ]
)
_LOG_LABEL = (
    f"datum.label == '' ? '' : {_EXPONENT} >= -2 && {_EXPONENT} < 3 ? format(datum.value, '~g') :"
    f" ({_DIGITS} == '1' ? '' : {_DIGITS} + '·') + '10' + {_RAISED}"
)


def axis(title: str, **options: Any) -> alt.Axis:
    sizes: dict[str, Any] = {
        "labelFontSize": FONT,
        "titleFontSize": FONT,
        "labelPadding": 5,
        "titlePadding": 5,
    }
    return alt.Axis(title=title, **sizes, **options)


def log_axis(title: str) -> dict[str, Any]:
    """The scale and axis of a logarithmic channel. One value ≤ 0 in its data collapses the axis."""
    ticks = axis(title, labelExpr=_LOG_LABEL, tickCount=4, labelOverlap="greedy", labelSeparation=6)
    return {"scale": alt.Scale(type="log", nice=False, padding=8), "axis": ticks}


def part(name: str) -> alt.Chart:
    """A layer that draws only the rows whose `part` column has this name."""
    return alt.Chart().transform_filter(alt.datum.part == name)
