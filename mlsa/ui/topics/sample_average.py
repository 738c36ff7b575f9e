"""The page that minimises samples, and judges candidates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import streamlit as st

from mlsa.charts import objectives
from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.methods import OptimalityGap, SampleAverage
from mlsa.methods.sample_average.plan import ValuePlan
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.topic import StudyTopic, TopicControls, split_settings
from mlsa.ui.display import forecast_view, panels
from mlsa.ui.display.overlays import overlays
from mlsa.ui.runs.groups import RunRequest

_ESTIMATORS = ("multilevel", "single-level")
_HEIGHT = 280


class SampleAverages(StudyTopic):
    path = "sample-average"
    title = "Sample average"
    methods = ("sample-average", "optimality-gap")
    first_presets = ("cvar-put", "cvar-nested", "cvar-gap")
    rivals = _ESTIMATORS
    figures = ("gaps", "complexity", "error", "cost", "objectives", "parts")

    def show_sidebar(self, form: TopicControls) -> None:
        form.choices("compare_with", self.rivals, "It runs too, with the same seed.")

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        experiment = Experiment.from_dict(split_settings(values)[0])
        method = experiment.method
        assert isinstance(method, SampleAverage | OptimalityGap)
        rivals = values.get("compare_with")
        if rivals is None:
            # A paper's table is one estimator's, and the other can take far longer.
            adaptive = getattr(method, "allocation", "") == "adaptive"
            rivals = [name for name in _ESTIMATORS if adaptive and name != method.estimator]
        designs = {
            name: design_of(replace(experiment, method=method.replace(estimator=name)))
            for name in dict.fromkeys([method.estimator, *rivals])
        }
        return RunRequest(designs, experiment.to_dict() | {"compare_with": list(rivals)})

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        studies = results or request.unstarted()
        study = next(iter(studies.values()))
        of_gaps = study.method.name == "optimality-gap"
        left, right = st.columns(2)
        with left.container(key="gaps" if of_gaps else "objectives", gap="xxsmall"):
            (_show_gaps if of_gaps else _show_objectives)(study)
        with right.container(key="compare-complexity", gap="xxsmall"):
            title = "Cost against error"
            st.markdown(f"**{title}**, with the forecast (wide) and theory (dashed)")
            data = comparison_data(studies, "complexity", overlays())
            panels.show_chart(
                data, title, series_layout, "error", "cost", tuple(studies), height=_HEIGHT
            )
            panels.show_cost_ratios(studies)
        with st.container(key="verdicts"):
            st.markdown(panels.verdict_table(studies, "tolerance", started=bool(results)))
        forecast_view.show_summary(studies)
        with st.container(key="tables"):
            for name, each in studies.items():
                if analysis_of(each).curves.replications:
                    st.markdown(_table(name, each))
        panels.show_estimates(studies)
        panels.show_shared_notes(studies, study.prediction.notes if fresh else ())
        forecast_view.show_parts()
        if not of_gaps and st.button(
            "Judge a candidate", help="Bound its distance from the optimum."
        ):
            Draft.of(self).set("method", "name", "optimality-gap")
            st.rerun()
        for name, each in studies.items():
            panels.show_table(each, f"Every column: {name}")


def _show_objectives(study: Study) -> None:
    title, labels = (
        "Sampled objectives",
        [f"{x:.3g}" for x in analysis_of(study).design.plan.points],
    )
    st.markdown(f"**{title}** of the first runs, with their optima")
    chart, row = st.container(), 0
    if len(labels) > 1:
        row = (
            st.pills(
                "At tolerance",
                range(len(labels)),
                default=0,
                required=True,
                format_func=labels.__getitem__,
                help="A smaller one takes a larger sample.",
            )
            or 0
        )
    plan = analysis_of(study).design.plan_as(ValuePlan)
    name = "x" if len(plan.task.start) == 1 else "x₁, with the others at the optimum"
    with chart:
        data = objectives.objective_data(study, row)
        panels.show_chart(data, title, objectives.objective_layout, name, height=_HEIGHT)


def _show_gaps(study: Study) -> None:
    title = "The candidate's gap"
    st.markdown(f"**{title}**, beside the true one (dashed)")
    panels.show_chart(objectives.gap_data(study), title, objectives.gap_layout, height=_HEIGHT)
    st.caption("Points are means over the runs, and bars hold the middle 90% of them.")


def _table(name: str, study: Study) -> str:
    headings, rows = wording.own_table(study)
    lines = [headings, ["--:"] * len(headings), *rows]
    return f"**{name.capitalize()}**\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)
