"""The stochastic approximation page, in its first view: one run."""

from functools import partial
from typing import ClassVar

import streamlit as st

from mlsa.charts import limits
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls.topic import HOW_TO_READ, Folds, Shown, StudyTopic
from mlsa.ui.display import panels
from mlsa.ui.display.results import has_ended


class Approximation(StudyTopic):
    path = "stochastic-approximation"
    title = "Stochastic approximation"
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

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        panels.show_slopes(shown.first, shown.started)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        folds: Folds = {HOW_TO_READ: partial(panels.show_caption, shown.first, shown.started)}
        if shown.started:
            folds["Single runs, the local slope and the limit law"] = partial(
                _show_runs, shown.first
            )
        return folds | super().folds(shown)


def _show_runs(study: Study) -> None:
    panels.show_trajectories(study)
    if has_ended(study):
        _show_limits(study)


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
