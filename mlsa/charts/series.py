"""Several measured series on one chart, each with its band and its dashed theory line."""

from typing import Any

import altair as alt
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, SERIES, SHADE, Layout, axis, log_axis, part
from mlsa.charts.tables import stacked
from mlsa.charts.titles import title_of

_STAR = "M0,-1.3L.38,-.53L1.24,-.4L.62,.2L.76,1.05L0,.65L-.76,1.05L-.62,.2L-1.24,-.4L-.38,-.53Z"
_BOW_TIE = "M-1,-1L1,1L1,-1L-1,1Z"
_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down", _STAR, _BOW_TIE]
_COLUMNS = {"part": str, "series": str, "x": float, "y": float, "low": float, "high": float}


def legend_columns(names: tuple[str, ...]) -> int:
    """As many as fit above a chart that takes a third of a page."""
    return min(max(40 // (max(map(len, names), default=0) + 2), 1), 3)


def series_layout(x_title: str, y_title: str, names: tuple[str, ...], log_y: bool = True) -> Layout:
    """With `log_y`, x is logarithmic too, unless it is a level or an exponent.

    The titles are put into words by `title_of`. A linear y axis keeps its title as it is, since
    that names a state of the model, which a user may have chosen.
    """
    x_words, y_words = title_of(x_title), title_of(y_title) if log_y else y_title
    x_style: dict[str, Any]
    if x_title == "level":
        x_style = {
            "axis": axis(x_words, tickMinStep=1, format="d"),
            "scale": alt.Scale(padding=10, nice=False),
        }
    else:
        x_style = (
            log_axis(x_title)
            if log_y and x_title != "weight exponent"
            else {"axis": axis(x_words, tickCount=5)}
        )
    y_style = (
        log_axis(y_title)
        if log_y
        else {"axis": axis(y_words, tickCount=5), "scale": alt.Scale(zero=False)}
    )
    x, y = alt.X("x:Q", **x_style), alt.Y("y:Q", **y_style)
    legend = alt.Legend(
        title=None,
        orient="top",
        labelFontSize=FONT,
        offset=4,
        columns=legend_columns(names),
        symbolOpacity=1,
        symbolSize=120,
        labelLimit=280,
        rowPadding=2,
    )
    colour = alt.Color("series:N", scale=alt.Scale(domain=names, range=SERIES), legend=legend)
    shape = alt.Shape("series:N", scale=alt.Scale(domain=names, range=_SHAPES), legend=legend)
    tips = [
        alt.Tooltip(f"{c}:Q", title=t, format=".4~g") for c, t in (("x", x_words), ("y", y_words))
    ]
    measured = alt.Chart().transform_filter(alt.FieldOneOfPredicate("part", ["measured", "point"]))
    drawn = alt.Chart().transform_filter(alt.FieldOneOfPredicate("part", ["measured", "curve"]))
    bars = measured.mark_rule(strokeWidth=2)
    if x_title == "error":
        bars = bars.encode(alt.X("low:Q", **x_style), y, x2="high:Q", color=colour)
    else:
        bars = bars.encode(x, alt.Y("low:Q", **y_style), y2="high:Q", color=colour)
    return layered(
        part("window").mark_rect(color=SHADE, opacity=0.15).encode(x, x2="high:Q"),
        part("guide").mark_line(color=SHADE, strokeDash=[8, 5]).encode(x, y),
        *(
            part(which)
            .mark_line(strokeWidth=width, opacity=opacity)
            .encode(x, y, color=colour, order="position:Q")
            for which, width, opacity in (("previous", 2, 0.25), ("forecast", 8, 0.3))
        ),
        part("theory").mark_line(strokeDash=[8, 5], strokeWidth=1.8).encode(x, y, color=colour),
        drawn.mark_line(strokeWidth=2.2).encode(x, y, color=colour, order="position:Q"),
        bars,
        measured.mark_point(filled=True, opacity=1).encode(
            x, y, color=colour, shape=shape, size=alt.Size("size:Q", scale=None), tooltip=tips
        ),
    )


def series_data(parts: list[dict[str, Any]], log_y: bool = True) -> pd.DataFrame:
    """The table for `series_layout`. Each of `parts` maps column names to arrays or scalars.

    Its `part` says how it is drawn: `measured` (a line with markers and bars), `point` (markers and
    bars), `curve` (a line), `forecast` (wide and pale), `previous` (thin and faint), `theory`
    (dashed), `guide` (dashed grey) or `window` (shaded).
    """
    frame = stacked(parts, _COLUMNS)
    if log_y:
        frame = frame[~(frame.y <= 0)].assign(low=frame.low.where(frame.low > 0))
    crowded = (frame.part == "measured").sum() > 20 * len(set(frame.series) - {""})
    return frame.assign(size=16 if crowded else 70)
