"""A scene is a table of marks, each of which is visible from one frame to another."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mlsa.charts.assembly import layered
from mlsa.charts.log_ticks import FONT_SIGNAL
from mlsa.charts.style import FONT, Layout, axis, log_axis
from mlsa.charts.tables import stacked
from mlsa.errors import InputError

FRAME = "frame"  # the name of the chart's parameter, and of the input that is bound to it
LARGEST_COST = 1e9  # of the samples behind one picture: about a second
_NUMBERS = ("x", "y", "x2", "y2", "first", "last", "group")
_COLUMNS = {"part": str, "series": str, "label": str, **dict.fromkeys(_NUMBERS, float)}
_FOR_EVER = 1e9

Range = tuple[float, float]


class View(NamedTuple):
    """What a lesson may choose of a picture, besides its experiment."""

    range: Range | None = None  # of the axis that has the values
    mark: float | None = None  # a value that gets a line


class Axis(NamedTuple):
    title: str
    range: Range
    log: bool = False
    whole: bool = False  # its ticks are whole numbers


@dataclass
class Scene:
    """`colours` names the series, in the legend's order. There is a caption for each frame."""

    x: Axis
    y: Axis
    colours: dict[str, str]
    captions: list[str] = field(default_factory=list)
    _parts: list[dict[str, Any]] = field(default_factory=list)

    def add(
        self,
        part: str,
        series: str,
        x: ArrayLike,
        y: ArrayLike,
        *,
        first: ArrayLike = 0,
        last: ArrayLike = _FOR_EVER,
        **more: Any,
    ) -> None:
        """Add marks that show from the frame `first` to the frame `last`.

        `part` is a `line`, a `thin` or a `dashed` one, each through all the points; or a `dot`, a
        `faint` dot, a `diamond`, a `text` with a `label`, or a `block` or `segment` that reaches
        to `x2` and `y2`, for each point.
        """
        row = {"part": part, "series": series, "x": np.atleast_1d(x), "y": y}
        self._parts.append(row | {"first": first, "last": last, "group": len(self._parts)} | more)

    def across(self, series: str, y: float) -> None:
        self.add("dashed", series, self.x.range, y)

    def upright(self, series: str, x: float, **frames: Any) -> None:
        self.add("dashed", series, [x, x], self.y.range, **frames)

    @property
    def table(self) -> pd.DataFrame:
        return stacked(self._parts, _COLUMNS)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Those of `scene_layout`."""
        return self.x, self.y, tuple(self.colours.items()), len(self.captions)


def scene_layout(
    x_axis: Axis, y_axis: Axis, colours: tuple[tuple[str, str], ...], frames: int
) -> Layout:
    """The browser chooses the frame, so playing a scene asks nothing of the server."""
    x, y = alt.X("x:Q", **_channel(x_axis)), alt.Y("y:Q", **_channel(y_axis))
    scale = alt.Scale(domain=[name for name, _ in colours], range=[each for _, each in colours])
    colour = alt.Color("series:N", scale=scale)
    letters = sum(len(name) + 4 for name, _ in colours)
    one_row = f"containerSize()[0] > {0.48 * letters:.1f} * {FONT_SIGNAL}"
    legend = alt.Legend(
        title=None,
        orient="top",
        labelFontSize=FONT,
        offset=4,
        symbolOpacity=1,
        symbolType="square",
        symbolSize=140,
        labelLimit=300,
        columns=alt.ExprRef(expr=f"{one_row} ? {len(colours)} : 2"),
    )

    def marks(part: str) -> alt.Chart:
        shown = f"datum.part === '{part}' && datum.first <= {FRAME} && {FRAME} <= datum.last"
        return alt.Chart().transform_filter(shown).encode(x, y, color=colour)

    def line(part: str, **style: Any) -> alt.Chart:
        drawn = marks(part).mark_line(clip=True, strokeJoin="round", **style)
        return drawn.encode(detail="group:N", order="position:Q")

    chart = layered(
        marks("block").mark_rect(clip=True, opacity=0.8).encode(x2="x2:Q", y2="y2:Q"),
        line("thin", strokeWidth=1.2, opacity=0.55),
        line("dashed", strokeWidth=2, strokeDash=[8, 5]),
        marks("faint").mark_circle(clip=True, size=35, opacity=0.35),
        marks("segment").mark_rule(clip=True, strokeWidth=2.2).encode(x2="x2:Q", y2="y2:Q"),
        line("line", strokeWidth=2.5),
        marks("diamond").mark_point(clip=True, shape="diamond", filled=True, size=260, opacity=1),
        marks("dot")
        .mark_circle(clip=True, size=90, opacity=1)
        .encode(color=alt.Color("series:N", scale=scale, legend=legend)),
        marks("text").mark_text(fontSize=FONT, fontWeight="bold", dy=-12).encode(text="label:N"),
    )
    slider = alt.binding_range(min=0, max=max(frames - 1, 1), step=1, name=FRAME)
    font = [alt.VariableParameter(name=FONT_SIGNAL, value=FONT)]  # log axes have added it already
    others = chart.params if isinstance(chart.params, list) else font
    chart.params = [*others, alt.VariableParameter(name=FRAME, value=0, bind=slider)]
    return chart


def _channel(own: Axis) -> dict[str, Any]:
    if own.log:
        return log_axis(own.title) | {"scale": alt.Scale(type="log", domain=own.range, nice=False)}
    return {
        "axis": axis(
            own.title, tickCount=6, format=",.6~g", tickMinStep=1 if own.whole else 1e-300
        ),
        "scale": alt.Scale(domain=own.range, nice=False, zero=False),
    }


def of_first_unknown(title: str, unknowns: int) -> str:
    """An axis's title, which says so if the picture shows only one of several unknowns."""
    return title if unknowns == 1 else f"{title}, first of {unknowns} unknowns"


def only(frames: ArrayLike) -> dict[str, Any]:
    """The arguments of `Scene.add` for marks that show in one frame each."""
    return {"first": frames, "last": frames}


def range_of(*values: ArrayLike, margin: float = 0.08) -> Range:
    """A range that holds all the finite values, with a margin."""
    joined = np.concatenate([np.ravel(each) for each in values]).astype(float)
    finite = joined[np.isfinite(joined)] if np.isfinite(joined).any() else np.zeros(1)
    low, high = float(finite.min()), float(finite.max())
    room = margin * (high - low) or max(abs(high) / 10, 1e-12 if high else 1.0)
    return low - room, high + room


def number(value: float, digits: int = 3) -> str:
    """A number as a caption writes it.

    >>> number(-0.012345), number(123456), number(0.0000316), number(1234.5678, 6)
    ('−0.0123', '123,000', '0.0000316', '1,234.57')
    """
    rounded = float(f"{value:.{digits}g}")
    if not (math.isfinite(rounded) and 1e-9 < abs(rounded) < 1e15):
        return f"{rounded + 0.0:g}".replace("-", "−")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    text = f"{rounded:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def require_cheap(cost: float) -> None:
    if not cost <= LARGEST_COST:
        raise InputError(
            f"This picture would cost {cost:.2g}, and a picture may cost {LARGEST_COST:.0e}. Under"
            " picture.settings, give it fewer steps or larger tolerances."
        )
