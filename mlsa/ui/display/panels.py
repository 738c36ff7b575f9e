"""The pieces that results are shown with: charts, refusals and tables."""

import contextlib
import copy
import functools
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from mlsa.charts import projector
from mlsa.charts.labels import PlotSize, with_label_layer, with_labels
from mlsa.charts.rewording import AS_IT_IS, Rewording
from mlsa.charts.slopes import slope_data, slope_layout
from mlsa.charts.style import FONT, Layout
from mlsa.charts.trajectories import trajectory_data, trajectory_layout
from mlsa.experiments.names import capitalised
from mlsa.studies import wording
from mlsa.studies.cost_ratio import cost_ratio_text
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.display import appearance, verdicts
from mlsa.ui.display.overlays import first_overlay, page_forecasts
from mlsa.ui.display.plain_words import plain
from mlsa.ui.display.results import Result, has_ended

HEIGHT = 280  # of a page's main charts, which must fit on a screen of 720 pixels
_WIDE, _NARROW = 480, 330  # the least widths of plots on a 1280-pixel screen, for placing labels
_TRAJECTORIES = {"estimate": "Single runs", "error": "Their errors"}
_COLUMN_TITLES = {"n": "steps n", "h": "step h", "check": "telescoping check"}


class ShownChart(NamedTuple):
    """A chart on the page, with what is needed to draw it again as a file."""

    title: str
    data: pd.DataFrame
    layout: Callable[..., Layout]
    arguments: tuple[Hashable, ...]


_drawn: ContextVar[list[ShownChart] | None] = ContextVar("drawn", default=None)


@contextlib.contextmanager
def collected_charts() -> Iterator[list[ShownChart]]:
    """The charts that are shown in this block, so that a page can offer them as files."""
    charts: list[ShownChart] = []
    token = _drawn.set(charts)
    try:
        yield charts
    finally:
        _drawn.reset(token)


def show_refusal(heading: str, message: str, of_a_file: bool = False) -> None:
    """A message about a file keeps the file's keys, since those are what the reader must edit."""
    st.markdown(f":red[**:material/error: {heading}**]")
    if of_a_file:
        st.code(message, language=None, wrap_lines=True)
    else:
        show_message(message)


def show_message(message: str) -> None:
    words, _, place = message.partition("\n    ")
    st.text(capitalised(plain(words)))
    if place:  # a quoted line with a pointer under it, which needs a monospaced font
        st.code(place.replace("\n    ", "\n"), language=None)


@functools.lru_cache(maxsize=512)
def _spec(
    layout: Callable[..., Layout], arguments: tuple[Hashable, ...], height: int, words: Rewording
) -> dict[str, Any]:
    """A layout's Vega-Lite spec, without data.

    It is cached, since building one is slow, and an unchanged spec lets the browser update the
    chart's data in place.
    """
    spec = layout(*arguments).properties(height=height).to_dict(validate=False)
    for part in (spec, *spec["layer"]):
        part.pop("data", None)
    return words.spec({k: value for k, value in spec.items() if k not in ("datasets", "config")})


@functools.lru_cache(maxsize=512)
def _styled(
    layout: Callable[..., Layout],
    arguments: tuple[Hashable, ...],
    size: PlotSize,
    labelled: bool,
    words: Rewording,
) -> dict[str, Any]:
    spec = _spec(layout, arguments, int(size.height), words)
    spec = projector.enlarged(spec) if size.font > FONT else spec
    # A legend that began at the plot's left edge would be cut off at a narrow chart's right one.
    spec = spec | {"config": spec.get("config", {}) | {"legend": {"layout": {"anchor": "end"}}}}
    # The room for labels is measured once, and new data can put a wider one at the right end.
    spec["padding"] = {"left": 2, "top": 2, "right": 10, "bottom": 8}
    return with_label_layer(spec, size.font) if labelled else spec


def show_chart(
    data: pd.DataFrame,
    title: str,
    layout: Callable[..., Layout],
    *arguments: Hashable,
    height: int = 310,
    wide: bool = False,
    labelled: bool = False,
    words: Rewording = AS_IT_IS,
) -> None:
    """Draw `data` in the chart `layout(*arguments)`.

    With `labelled`, and always on a projector, names stand beside the lines and not in a legend.
    """
    if data["x"].isna().all():
        with st.container(border=True, height=height):
            st.caption("Nothing to draw on log axes.")
        return
    if (charts := _drawn.get()) is not None:
        charts.append(ShownChart(title, data, layout, arguments))
    data, large = words.table(data), appearance.projecting()
    size = PlotSize(_WIDE if wide else _NARROW, height, projector.FONT if large else FONT)
    if labelled := labelled or large:
        plot = size._replace(height=height - 3.5 * size.font)
        data = with_labels(data, _spec(layout, arguments, height, words), plot)
    # A copy, since Streamlit edits the spec that it is given.
    spec = copy.deepcopy(_styled(layout, arguments, size, labelled, words))
    st.vega_lite_chart(data, spec, width="stretch", alt=title)


def show_slopes(study: Study, started: bool) -> None:
    axis = analysis_of(study).design.plan.axis
    titles = wording.slope_titles(axis)
    for column, (name, title) in zip(st.columns(len(titles)), titles.items(), strict=True):
        slope = analysis_of(study).verdicts[name]
        with column.container(key=f"slope-{name}", gap="xxsmall"):
            verdicts.show_heading(title, slope, study, started)
            data = slope_data(study, name, first_overlay())
            show_chart(data, title, slope_layout, name, axis, page_forecasts().shown, height=HEIGHT)


def show_caption(study: Study, started: bool) -> None:
    design = analysis_of(study).design
    low, high = design.window
    logs = any(rate and rate.has_logs for rate in (study.prediction.error, study.prediction.cost))
    if first_overlay().own:
        lines = (
            "The wide green line is the forecast, and a faint one is the forecast before your last"
            " change. Theory gives only a slope. Its dashed line is placed where the forecast is"
            " heading."
        )
    elif started:
        lines = "Theory gives only a slope, so its line is drawn through the measurements."
    else:
        lines = "Theory gives only a slope, so without a forecast the error's height is arbitrary."
    measurements = "Press Run to lay the measurements over these lines."
    if started:
        measurements = (
            f"Slopes are fitted over the shaded window, {design.plan.axis} = {low:g} to {high:g}."
            " Bands and brackets are 95% intervals."
        )
    log_line = "The dotted line includes the theory's log factor." * logs
    st.markdown(f"{lines} {log_line} {measurements}\n\n{verdicts.MEANING}")


def show_trajectories(study: Study) -> None:
    if not analysis_of(study).curves.replications:
        return
    data = trajectory_data(study)
    for column, (name, title) in zip(st.columns(2), _TRAJECTORIES.items(), strict=True):
        with column.container(key=f"trajectory-{name}", gap="xxsmall"):
            st.markdown(f"**{title}**")
            show_chart(data, title, trajectory_layout, name, analysis_of(study).design.plan.axis)


def show_tables(results: Mapping[str, Result]) -> None:
    for label, result in results.items():
        if not has_ended(result):
            st.caption("The table appears when the run has ended.")
            return
        table, whole = result.table, ("n", "level", "samples", "cost")
        columns = {
            name: st.column_config.NumberColumn(
                _COLUMN_TITLES.get(name, name.replace("_", " ")),
                help=f"In Python and in a CSV file: `{name}`",
                format="localized" if name in whole else "%.4g",
            )
            for name in table
        }
        if len(results) > 1:
            st.markdown(f"**{capitalised(label)}**")
        st.dataframe(table, hide_index=True, column_config=columns)


def show_cost_ratios(studies: Mapping[str, Study]) -> None:
    """The cost of the first study, compared with that of each other one."""
    (main, study), *rivals = studies.items()
    with st.container(key="saving", gap="xxsmall"):
        for name, rival in rivals:
            if sentences := cost_ratio_text((main, name), (study, rival)):
                st.markdown("**{}** {}".format(*sentences))
