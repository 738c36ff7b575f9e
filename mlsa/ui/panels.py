"""A study on the page: charts with their verdicts, notes, trajectories and the table."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import streamlit as st

from mlsa.charts.slopes import slope_data, slope_layout
from mlsa.charts.trajectories import trajectory_data, trajectory_layout
from mlsa.studies import wording
from mlsa.studies.results import Study
from mlsa.studies.verdicts import Slope

_HEIGHT = 310
_TRAJECTORIES = {"estimate": "Single runs", "error": "Their errors"}
_BADGES = {
    "forming": ":gray-badge[:material/more_horiz: forming]",
    "agrees": ":green-badge[:material/check: agrees]",
    "steeper": ":red-badge[:material/close: steeper]",
    "flatter": ":red-badge[:material/close: flatter]",
    "inconclusive": ":orange-badge[:material/help: inconclusive]",
    "no-theory": ":gray-badge[:material/block: no theory]",
}


@functools.cache
def _spec(layout: Callable[[str, str], Any], name: str, axis: str) -> dict[str, Any]:
    """Built once: an unchanged spec lets the browser update a chart's data in place."""
    spec = layout(name, axis).properties(height=_HEIGHT).to_dict(validate=False)
    for part in (spec, *spec["layer"]):
        part.pop("data", None)
    return {key: value for key, value in spec.items() if key not in ("datasets", "config")}


def prepare_layouts(axis: str) -> None:
    for name in wording.slope_titles(axis):
        _spec(slope_layout, name, axis)
    for name in _TRAJECTORIES:
        _spec(trajectory_layout, name, axis)


def show_study(study: Study, started: bool, notes_shown: tuple[str, ...]) -> None:
    """`notes_shown` stand elsewhere on the page already."""
    axis = study._design.plan.axis
    ended = study.state in ("finished", "stopped")
    titles = wording.slope_titles(axis)
    for column, (name, title) in zip(st.columns(len(titles)), titles.items(), strict=True):
        slope = study.slopes[name]
        badge = _BADGES[slope.verdict if ended else "forming"] if started else ""
        with column.container(key=f"slope-{name}", gap="xxsmall"):
            st.markdown(f"**{title}** &nbsp; {badge}  \n{_comparison(slope, ended)}")
            _chart(slope_data(study, name), slope_layout, name, axis, title)
    with st.container(key="notes", gap="xsmall"):
        for note in study.notes if ended else ():
            if note not in notes_shown:
                st.info(note)
        st.caption(_caption(study, started))
    if study._curves.replications:
        data = trajectory_data(study)
        for column, (name, title) in zip(st.columns(2), _TRAJECTORIES.items(), strict=True):
            with column.container(key=f"trajectory-{name}", gap="xxsmall"):
                st.markdown(f"**{title}**")
                _chart(data, trajectory_layout, name, axis, title)


def _caption(study: Study, started: bool) -> str:
    if not started:
        return (
            "Press Run to watch the measurements form beside these lines. Theory gives only their"
            " slopes, so until then the height of the error is arbitrary."
        )
    low, high = study.slopes["error"].window
    logs = any(rate and rate.log_power for rate in (study.prediction.error, study.prediction.cost))
    return (
        f"Slopes are fitted over the shaded window, {study._design.plan.axis} = {low:g} to"
        f" {high:g}. Bands and brackets are 95% intervals. Theory gives a slope and no height, so"
        " its line is drawn through the window's middle."
    ) + (" The dotted line includes the theory's log factor." if logs else "")


def show_table(study: Study) -> None:
    table = study.table
    formats = {
        name: st.column_config.NumberColumn(format="%.3e" if "error" in name else "localized")
        for name in table
    }
    st.dataframe(table, hide_index=True, column_config=formats)


def _chart(data: Any, layout: Callable[[str, str], Any], name: str, axis: str, title: str) -> None:
    if data["x"].isna().all():
        with st.container(border=True, height=_HEIGHT):
            st.caption("Nothing to draw on log axes yet.")
        return
    # A copy, since Streamlit edits the spec that it is given.
    st.vega_lite_chart(data, copy.deepcopy(_spec(layout, name, axis)), width="stretch", alt=title)


def _comparison(slope: Slope, ended: bool) -> str:
    text, detail = f"Theory **{wording.theory_text(slope)}**", "&nbsp;"
    if ended or slope.fitted is not None:
        text += f", measured **{wording.fitted_text(slope)}**"
    if slope.fitted is not None:
        detail = f":gray[({wording.interval_text(slope)})]"
    return f"{text}  \n{detail}".replace("-", "−")
