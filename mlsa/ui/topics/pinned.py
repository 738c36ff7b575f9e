"""The view that keeps earlier runs, and draws them with the current one."""

import string
from collections.abc import Mapping
from typing import Any

import streamlit as st

from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.display import panels
from mlsa.ui.display.results import has_ended
from mlsa.ui.display.settings_text import differences
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.approximation import Approximation

_MOST = 5

Pin = tuple[Study, Mapping[str, Any]]  # with its settings


class PinnedRuns(Approximation):
    view = "Pinned runs"
    shows_forecasts = False
    figures = ()

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        pins: list[Pin] = current_tab.session().pins
        current = results[""] if results else None
        unpinned = (
            (current, request.settings)
            if current and all(current is not pin[0] for pin in pins)
            else None
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            can_pin = unpinned and has_ended(unpinned[0]) and len(pins) < _MOST
            st.button(
                "Pin this run",
                icon=":material/push_pin:",
                disabled=not can_pin,
                on_click=pins.append,
                args=(unpinned,),
                help=f"Up to {_MOST}.",
            )
            st.button("Unpin all", disabled=not pins, on_click=pins.clear, help="Forget them.")
            st.caption(
                "Pin a run, change a setting, and run again. The seed stays, so they share their"
                " noise."
            )
        runs = dict(zip(string.ascii_uppercase, pins, strict=False)) | (
            {"this run": unpinned} if unpinned else {}
        )
        if not runs:
            return
        studies = {label: study for label, (study, _) in runs.items()}
        axis = analysis_of(next(iter(studies.values()))).design.plan.axis
        alike = {
            label: study
            for label, study in studies.items()
            if analysis_of(study).design.plan.axis == axis
        }
        charts = {"error": (alike, axis, "error"), "complexity": (studies, "error", "cost")}
        for column, (name, (shown, *axes)) in zip(st.columns(2), charts.items(), strict=True):
            with column.container(key=f"pinned-{name}"):
                panels.show_chart(
                    comparison_data(shown, name),
                    "Pinned runs",
                    series_layout,
                    *axes,
                    tuple(studies),
                    height=280,
                )
        described = differences([settings for _, settings in runs.values()])
        st.markdown(panels.verdict_table(studies, axis, remarks=described))
        if len({settings["seed"] for _, settings in runs.values()}) > 1:
            st.info("These runs have different seeds, so part of their gap is chance.")
