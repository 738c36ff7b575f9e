"""Put layers together as a chart, and charts side by side."""

import itertools
from collections.abc import Iterable
from typing import Any

import altair as alt

from mlsa.charts.log_ticks import FONT_SIGNAL, tick_signals
from mlsa.charts.style import FONT, Layout

_panel_numbers = itertools.count(1)


def layered(*layers: alt.Chart) -> Layout:
    """The layers as one chart, whose log axes are labelled to their ends."""
    return _with_log_ticks(alt.layer(*map(_without_default_tooltip, layers)), "")


def side_by_side(panels: Iterable[Layout]) -> alt.HConcatChart:
    """Charts from `layered`, each with its data, in a row.

    Ticks find their scale by its name, which begins with the panel's. Each panel gets a new name,
    so that rows can be joined to each other in a notebook.
    """
    named = (panel.properties(name=f"panel{next(_panel_numbers)}") for panel in panels)
    return alt.hconcat(*(_with_log_ticks(panel, f"{panel.name}_") for panel in named))


def _without_default_tooltip(layer: alt.Chart) -> alt.Chart:
    """Streamlit gives a layer that has no tooltip one with the names of the table's columns."""
    if layer.encoding["tooltip"] is not alt.Undefined:
        return layer
    mark: dict[str, Any] = (
        {"type": layer.mark} if isinstance(layer.mark, str) else layer.mark.to_dict(validate=False)
    )
    layer = layer.copy(deep=False)
    layer.mark = alt.MarkDef(**mark, tooltip=False)
    return layer


def _with_log_ticks(chart: Layout, prefix: str) -> Layout:
    """A copy of the chart, with ticks for its log scales, whose Vega names begin with `prefix`."""
    chart, signals = chart.copy(deep=True, ignore=["data"]), dict[str, str]()
    for layer, name in itertools.product(chart.layer, "xy"):
        channel = layer.encoding[name]
        if _is_logarithmic(channel):
            channel["axis"]["values"] = {"expr": f"{prefix}{name}_ticks"}
            signals |= tick_signals(prefix + name, horizontal=name == "x")
    if signals:
        # Plain mappings would do, but Altair moves only its own classes to the top of a row.
        chart.params = [
            alt.VariableParameter(name=FONT_SIGNAL, value=FONT),
            *(alt.VariableParameter(name=name, expr=text) for name, text in signals.items()),
        ]
    return chart


def _is_logarithmic(channel: alt.SchemaBase) -> bool:
    if channel is alt.Undefined or channel["scale"] is alt.Undefined:
        return False
    return channel["scale"]["type"] == "log"
