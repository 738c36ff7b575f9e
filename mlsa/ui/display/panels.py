"""The pieces that results are shown with: charts, verdicts, notes and tables."""

import contextlib
import copy
import functools
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from mlsa.charts import projector
from mlsa.charts.labels import PlotSize, with_label_layer, with_labels
from mlsa.charts.slopes import slope_data, slope_layout
from mlsa.charts.style import FONT, Layout
from mlsa.charts.trajectories import trajectory_data, trajectory_layout
from mlsa.studies import wording
from mlsa.studies.cost_ratio import cost_ratio_text
from mlsa.studies.forecast import doubt_note
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.verdicts import Slope
from mlsa.ui.display import appearance
from mlsa.ui.display.overlays import first_overlay, page_forecasts
from mlsa.ui.display.results import Result, has_ended

_WIDE, _NARROW = 480, 330  # the least widths of plots on a 1280-pixel screen, for placing labels
_TRAJECTORIES = {"estimate": "Single runs", "error": "Their errors"}
_BADGES = {
    "forming": ":gray-badge[:material/more_horiz: forming]",
    "agrees": ":green-badge[:material/check: agrees]",
    "steeper": ":red-badge[:material/close: steeper]",
    "flatter": ":red-badge[:material/close: flatter]",
    "inconclusive": ":orange-badge[:material/help: inconclusive]",
    "no-theory": ":gray-badge[:material/block: no theory]",
}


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


def show_refusal(heading: str, message: str) -> None:
    st.markdown(f":red[**:material/error: {heading}**]")
    words, _, place = message.partition("\n    ")
    st.text(words)
    if place:  # a quoted line with a pointer under it, which needs a monospaced font
        st.code(place.replace("\n    ", "\n"), language=None)


@functools.lru_cache(maxsize=512)
def _spec(
    layout: Callable[..., Layout], arguments: tuple[Hashable, ...], height: int
) -> dict[str, Any]:
    """A layout's Vega-Lite spec, without data.

    It is cached, since building one is slow, and an unchanged spec lets the browser update the
    chart's data in place.
    """
    spec = layout(*arguments).properties(height=height).to_dict(validate=False)
    for part in (spec, *spec["layer"]):
        part.pop("data", None)
    return {key: value for key, value in spec.items() if key not in ("datasets", "config")}


@functools.lru_cache(maxsize=512)
def _styled(
    layout: Callable[..., Layout], arguments: tuple[Hashable, ...], size: PlotSize, labelled: bool
) -> dict[str, Any]:
    spec = _spec(layout, arguments, int(size.height))
    spec = projector.enlarged(spec) if size.font > FONT else spec
    return with_label_layer(spec, size.font) if labelled else spec


def show_chart(
    data: pd.DataFrame,
    title: str,
    layout: Callable[..., Layout],
    *arguments: Hashable,
    height: int = 310,
    wide: bool = False,
    labelled: bool = False,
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
    large = appearance.projecting()
    size = PlotSize(_WIDE if wide else _NARROW, height, projector.FONT if large else FONT)
    if labelled := labelled or large:
        plot = size._replace(height=height - 3.5 * size.font)
        data = with_labels(data, _spec(layout, arguments, height), plot)
    # A copy, since Streamlit edits the spec that it is given.
    spec = copy.deepcopy(_styled(layout, arguments, size, labelled))
    st.vega_lite_chart(data, spec, width="stretch", alt=title)


def badge(fit: wording.Fitted, result: Result, started: bool = True) -> str:
    """The verdict as a badge, or "forming" while the run goes on.

    A verdict is withheld until the end, since stopping as soon as it agrees would bias the test.
    """
    return _BADGES[fit.verdict if has_ended(result) else "forming"] if started else ""


def comparison(
    fit: wording.Fitted, result: Result, declared: str = "", separator: str = "  \n"
) -> str:
    """The theory's value beside the measured one. `declared` words the former for a level rate."""
    text = f"Theory **{wording.theory_text(fit)}**" if isinstance(fit, Slope) else declared
    detail = "&nbsp;"
    if has_ended(result) or fit.fitted is not None:
        text += f", measured **{wording.fitted_text(fit)}**"
    if fit.fitted is not None:
        detail = f":gray[({wording.interval_text(fit)})]".replace(" ", "\N{NO-BREAK SPACE}")
    return f"{text}{separator}{detail}".replace("-", "−")


def show_slopes(study: Study, started: bool) -> None:
    axis = analysis_of(study).design.plan.axis
    titles = wording.slope_titles(axis)
    for column, (name, title) in zip(st.columns(len(titles)), titles.items(), strict=True):
        slope = analysis_of(study).verdicts[name]
        with column.container(key=f"slope-{name}", gap="xxsmall"):
            st.markdown(
                f"**{title}** &nbsp; {badge(slope, study, started)}  \n{comparison(slope, study)}"
            )
            data = slope_data(study, name, first_overlay())
            show_chart(data, title, slope_layout, name, axis, page_forecasts().shown)


def final_notes(result: Result, shown: tuple[str, ...]) -> list[str]:
    """The notes of an ended run, without those that are `shown` elsewhere on the page."""
    if not has_ended(result):
        return []
    page = page_forecasts()
    if page.shown and isinstance(result, Study) and result.state == "finished":
        # The lines on the forecast say these.
        found, attempt = analysis_of(result).agreement, page.main
        shown += (found.words,) if found else ()
        if attempt and page.fresh:
            shown += (doubt_note(attempt.forecast) if attempt.forecast else attempt.reason,)
    return [note for note in result.notes if note not in shown]


def show_notes(notes: Iterable[str]) -> None:
    with st.container(key="notes", gap="xsmall"):
        for note in notes:
            st.text(note, width="stretch")  # not Markdown, since it may quote a file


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
    st.caption(f"{lines} {log_line} {measurements}")


def show_trajectories(study: Study) -> None:
    if not analysis_of(study).curves.replications:
        return
    data = trajectory_data(study)
    for column, (name, title) in zip(st.columns(2), _TRAJECTORIES.items(), strict=True):
        with column.container(key=f"trajectory-{name}", gap="xxsmall"):
            st.markdown(f"**{title}**")
            show_chart(data, title, trajectory_layout, name, analysis_of(study).design.plan.axis)


def show_table(result: Result, title: str = "Table") -> None:
    if not has_ended(result):
        return
    table, whole = result.table, ("n", "level", "samples", "cost")
    formats = {
        name: st.column_config.NumberColumn(format="localized" if name in whole else "%.4g")
        for name in table
    }
    st.expander(title).dataframe(table, hide_index=True, column_config=formats)


def show_estimates(studies: Mapping[str, Study]) -> None:
    """The mean final estimates and the reference value, which the slopes do not show."""
    found = {
        label: study
        for label, study in studies.items()
        if has_ended(study) and study.estimate is not None
    }
    if found:
        means = (
            f"**{wording.vector_text(study.estimate)}**{f' ({label})' if label else ''}"
            for label, study in found.items()
        )
        reference = wording.vector_text(next(iter(found.values())).reference)
        text = f"Mean of the last estimates: {', '.join(means)}. Reference: **{reference}**."
        st.markdown(f"{text} {wording.minimiser_text(next(iter(found.values())))}")


def show_cost_ratios(studies: Mapping[str, Study]) -> None:
    """The cost of the first study, compared with that of each other one."""
    (main, study), *rivals = studies.items()
    with st.container(key="saving", gap="xxsmall"):
        for name, rival in rivals:
            if sentences := cost_ratio_text((main, name), (study, rival)):
                st.markdown("**{}** {}".format(*sentences))


def show_shared_notes(studies: Mapping[str, Result], shown: tuple[str, ...]) -> None:
    """Several studies' notes, each once. A note that only some have is led by their labels."""
    labels: dict[str, list[str]] = {}
    for label, study in studies.items():
        for note in final_notes(study, shown):
            labels.setdefault(note, []).append(label)
    show_notes(
        note if len(names) == len(studies) else f"{', '.join(names).capitalize()}: {note}"
        for note, names in labels.items()
    )


def verdict_table(
    studies: Mapping[str, Study], axis: str, started: bool = True, remarks: Iterable[str] = ()
) -> str:
    """A Markdown row for each study, with its remark after its label."""
    titles = wording.slope_titles(axis).values()
    lines = [f"| Slope | {' | '.join(titles)} |", "|---" * (1 + len(titles)) + "|"]
    for (label, study), remark in itertools.zip_longest(studies.items(), remarks):
        cells = [f"**{label}** {_verbatim(remark) if remark else ''}"]
        for slope in analysis_of(study).verdicts.values():
            numbers = comparison(slope, study, separator=" ")
            cells.append(f"{numbers} {badge(slope, study, started)}")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _verbatim(text: str) -> str:
    """The text as a code span, so that a user's formulas and names are not read as Markdown."""
    return "`" + re.sub(r"[`|\s]", " ", text) + "`"
