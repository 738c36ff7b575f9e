"""The stochastic approximation page, in its first view: one run."""

from collections.abc import Mapping
from typing import ClassVar

import streamlit as st

from mlsa.charts import limits
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls.topic import StudyTopic
from mlsa.ui.display import forecast_view, panels
from mlsa.ui.display.results import has_ended
from mlsa.ui.runs.groups import RunRequest


class Approximation(StudyTopic):
    path = "stochastic-approximation"
    title = "Stochastic approximation"
    view = "This run"
    methods = ("robbins-monro", "polyak-ruppert", "coupled-levels")
    first_presets: ClassVar[tuple[str, ...]] = (
        "volatility-robbins-monro",
        "volatility-polyak-ruppert",
        "gain-too-small",
    )
    figures: ClassVar[tuple[str, ...]] = (
        "error",
        "parts",
        "cost",
        "complexity",
        "local-slope",
        "single-runs",
    )

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        study = (results or request.unstarted())[""]
        panels.show_slopes(study, started=bool(results))
        forecast_view.show_summary({"": study})
        panels.show_notes(panels.final_notes(study, study.prediction.notes if fresh else ()))
        panels.show_estimates({"": study})
        panels.show_caption(study, started=bool(results))
        forecast_view.show_parts()
        panels.show_trajectories(study)
        if has_ended(study):
            _show_limits(study)
        panels.show_table(study)


def _show_limits(study: Study) -> None:
    left, right = st.columns(2)
    with left.container(key="local-slope", gap="xxsmall"):
        title = "The error's local slope"
        st.markdown(f"**{title}**, beside the theory's (dashed)")
        panels.show_chart(
            limits.local_slope_data(study),
            title,
            limits.local_slope_layout,
            analysis_of(study).design.plan.axis,
        )
    if study.method.name != "coupled-levels" and (data := limits.histogram_data(study)) is not None:
        with right.container(key="histogram", gap="xxsmall"):
            st.markdown(
                f"**Scaled errors**, beside {limits.density_text(study)}",
                help=f"From {limit.source}." if (limit := study.prediction.limit) else None,
            )
            panels.show_chart(data, "Scaled errors", limits.histogram_layout)
