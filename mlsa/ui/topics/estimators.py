"""The page that compares estimators of a mean."""

from functools import partial

import streamlit as st

from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.experiments.document import Tables
from mlsa.experiments.rivals import RIVALS, own_names
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.ui.controls.topic import HOW_TO_READ, Folds, Shown, StudyTopic, TopicControls
from mlsa.ui.display import panels, verdicts
from mlsa.ui.display.overlays import overlays

_CHARTS = {"complexity": ("error", "cost"), "error": ("tolerance", "error")}


class Estimators(StudyTopic):
    path = "estimators"
    title = "Estimators"
    methods = ("multilevel-monte-carlo", "monte-carlo")
    first_presets = (
        "regime-coarse-levels",
        "regime-fine-levels",
        "accelerated-nonlinear",
        "sobol-points",
    )
    figures = ("complexity", "error", "cost", "parts")

    def tables(self, preset: str) -> Tables:
        tables = super().tables(preset)
        method = tables["method"]
        usual = own_names(method) == ("multilevel",) and method.get("allocation") != "a-priori"
        return tables | {"compare_with": ["single-level" if usual else "multilevel"]}

    def show_sidebar(self, form: TopicControls) -> None:
        form.rivals("Compare with", RIVALS[self.methods[0]])

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        studies = shown.results
        panels.show_cost_ratios(studies)
        for column, (name, axes) in zip(st.columns(2), _CHARTS.items(), strict=True):
            with column.container(key=f"compare-{name}", gap="xxsmall"):
                title = wording.slope_titles("tolerance")[name]
                st.markdown(f"**{title}** :small[(wide: forecast; dashed: theory)]")
                data = comparison_data(studies, name, overlays())
                panels.show_chart(
                    data, title, series_layout, *axes, tuple(studies), height=panels.HEIGHT
                )
        verdicts.show_table(studies, shown.started)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        return {HOW_TO_READ: partial(explain_charts, shown.request.main)} | super().folds(shown)


def explain_charts(design: Design) -> None:
    low, high = design.window
    st.markdown(
        "The wide, pale lines are the forecasts. On the chart of cost against error, each dashed"
        " line has its theory's shape, log factors included. It takes its height from the forecast,"
        " or without one from the measurements. Where the error is drawn against the tolerance, the"
        f" dashed line is the tolerance itself. Slopes are fitted over the tolerances from"
        f" {low:.3g} to {high:.3g}. Bars and brackets are 95% intervals. Cost includes each"
        " estimate's own pilot samples. Sobol points have no dashed line for their cost, since no"
        f" theorem gives its rate.\n\n{verdicts.MEANING}"
    )
