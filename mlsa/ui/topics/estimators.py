"""The page that compares estimators of a mean."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.methods import MonteCarlo, MultilevelMonteCarlo
from mlsa.methods.base import Method
from mlsa.methods.means.plan import MeanPlan
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.ui.controls.topic import StudyTopic, TopicControls, split_settings
from mlsa.ui.display import forecast_view, panels
from mlsa.ui.display.overlays import overlays
from mlsa.ui.runs.groups import RunRequest

_RIVALS: dict[str, tuple[type[Method], dict[str, Any]]] = {
    "single-level": (MonteCarlo, {}),
    "multilevel": (MultilevelMonteCarlo, {}),
    "accelerated": (MultilevelMonteCarlo, {"finest_scheme": "ri6"}),
    "extrapolated": (MultilevelMonteCarlo, {"extrapolate": True}),
}
_CHARTS = {"error": ("tolerance", "error"), "complexity": ("error", "cost")}


class Estimators(StudyTopic):
    path = "estimators"
    title = "Estimators"
    methods = ("multilevel-monte-carlo", "monte-carlo")
    first_presets = ("regime-coarse-levels", "regime-fine-levels", "accelerated-nonlinear")
    rivals = tuple(_RIVALS)
    figures = ("complexity", "error", "cost", "parts")

    def show_sidebar(self, form: TopicControls) -> None:
        form.choices("compare_with", self.rivals, "These run too, with the same seed.")

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        experiment = Experiment.from_dict(split_settings(values)[0])
        design = design_of(experiment)
        estimator = design.plan_as(MeanPlan).recipe.estimator.name
        a_priori = dict(experiment.method).get("allocation") == "a-priori"
        label = f"{estimator}, a-priori" if a_priori else estimator
        rivals = values.get("compare_with")
        if rivals is None:
            rivals = ["single-level" if label == "multilevel" else "multilevel"]
        # Pass on the values as given, not as filled in, so each rival gets its own best bias share.
        shared = {key: getattr(experiment.method, key) for key in MonteCarlo.declared()}
        designs, left_out = {label: design}, {}
        for name, (kind, own) in _RIVALS.items():
            if name in rivals and name != label:
                try:
                    rival = design_of(replace(experiment, method=kind(**shared, **own)))
                    if rival.plan_as(MeanPlan).recipe.estimator.name != name:
                        raise InputError("The problem's own scheme is RI6 already.")
                    designs[name] = rival
                except InputError as error:
                    left_out[name] = str(error)
        return RunRequest(designs, experiment.to_dict() | {"compare_with": list(rivals)}, left_out)

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        studies = results or request.unstarted()
        study = next(iter(studies.values()))
        panels.show_cost_ratios(studies)
        for column, (name, axes) in zip(st.columns(2), _CHARTS.items(), strict=True):
            with column.container(key=f"compare-{name}", gap="xxsmall"):
                title = wording.slope_titles("tolerance")[name]
                panels.show_chart(
                    comparison_data(studies, name, overlays()),
                    title,
                    series_layout,
                    *axes,
                    tuple(studies),
                    height=270,
                )
        with st.container(key="verdicts"):
            st.markdown(panels.verdict_table(studies, "tolerance", started=bool(results)))
        forecast_view.show_summary(studies)
        panels.show_estimates(studies)
        panels.show_shared_notes(studies, study.prediction.notes if fresh else ())
        low, high = request.main.window
        st.caption(
            "The wide, pale lines are the forecasts. Left, the dashed line is the tolerance itself."
            " Right, each dashed line has its theory's shape, log factors included, and takes its"
            " height from the forecast, or without one from the measurements."
            f" Slopes are fitted over the shaded tolerances, {low:.3g} to {high:.3g}. Bars and"
            f" brackets are 95% intervals. Cost includes each estimate's own pilot samples."
        )
        forecast_view.show_parts()
        for name, each in studies.items():
            panels.show_table(each, f"Table: {name}")
