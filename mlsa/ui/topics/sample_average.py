"""The page that minimises samples, and judges candidates."""

from functools import partial

import streamlit as st

from mlsa.charts import objectives, weights
from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.experiments.document import Tables
from mlsa.experiments.names import capitalised
from mlsa.experiments.rivals import RIVALS, own_names
from mlsa.methods.sample_average.plan import ValuePlan
from mlsa.problems import PortfolioCvar
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls import run_bar
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.topic import HOW_TO_READ, Folds, Shown, StudyTopic, TopicControls
from mlsa.ui.display import panels, verdicts
from mlsa.ui.display.overlays import overlays
from mlsa.ui.topics.estimators import explain_charts

_VALUES, _GAPS = "sample-average", "optimality-gap"
_HEIGHT = panels.HEIGHT


class SampleAverages(StudyTopic):
    path = "sample-average"
    title = "Sample average"
    methods = (_VALUES, _GAPS)
    first_presets = ("cvar-put", "cvar-nested", "cvar-gap", "portfolio")
    figures = ("gaps", "weights", "complexity", "error", "cost", "objectives", "parts")

    def tables(self, preset: str) -> Tables:
        tables = super().tables(preset)
        method = tables["method"]
        # A paper's table is one estimator's, and the other can take far longer.
        adaptive = method["name"] == _VALUES and method.get("allocation", "adaptive") == "adaptive"
        if adaptive and tables["problem"]["name"] != PortfolioCvar.name:  # a table has no levels
            tables["compare_with"] = [n for n in RIVALS[_VALUES] if n not in own_names(method)]
        return tables

    def show_sidebar(self, form: TopicControls) -> None:
        form.rivals("Compare with", RIVALS[_VALUES])

    def show_answer(self, shown: Shown[Design, Study]) -> None:
        super().show_answer(shown)
        bounds = analysis_of(shown.first).columns.get("upper_bound")
        if bounds is not None and len(bounds):
            confidence = dict(shown.first.method)["confidence"]
            st.markdown(
                f":small[Its {confidence:.0%} upper bound is **{bounds[-1]:.3g}** on average.]"
            )
        hint = "How much worse than the optimum is a given point? This runs the Optimality gap."
        if Draft.of(self).get("method", "name") == _VALUES and st.button(
            "Judge a candidate", icon=":material/arrow_forward:", type="tertiary", help=hint
        ):
            draft = Draft.of(self)
            draft.set("method", "name", _GAPS)
            draft.history.amend(draft.values | {"compare_with": []})
            run_bar.start(draft)
            st.rerun()

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        studies, of_gaps = shown.results, shown.first.method.name == _GAPS
        left, right = st.columns(2)
        with left.container(key="gaps" if of_gaps else "objectives", gap="xxsmall"):
            show = _show_weights if shown.first.problem.weight_names() else _show_objectives
            (_show_gaps if of_gaps else show)(shown.first)
        with right.container(key="compare-complexity", gap="xxsmall"):
            title = "Cost against error"
            st.markdown(f"**{title}**, with the forecast (wide) and theory (dashed)")
            data = comparison_data(studies, "complexity", overlays())
            panels.show_chart(
                data, title, series_layout, "error", "cost", tuple(studies), height=_HEIGHT
            )
            panels.show_cost_ratios(studies)
        verdicts.show_table(studies, shown.started)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        folds: Folds = {HOW_TO_READ: partial(explain_charts, shown.request.main)}
        if shown.started:
            folds["The paper's table, for this run"] = partial(_show_own_tables, shown)
        return folds | super().folds(shown)


def _show_weights(study: Study) -> None:
    exact = analysis_of(study).design.plan_as(ValuePlan).task.minimiser is not None
    st.markdown(f"**Weights** that the runs found{', and the exact ones (lines)' * exact}")
    panels.show_chart(weights.weight_data(study), "Weights", weights.weight_layout, height=_HEIGHT)
    st.caption("Each asset has a row of dots for each tolerance, with the smallest at the bottom.")


def _show_objectives(study: Study) -> None:
    title, labels = (
        "Sampled objectives",
        [f"{x:.3g}" for x in analysis_of(study).design.plan.points],
    )
    chart, row = st.container(gap="xxsmall"), 0
    if len(labels) > 1:
        row = (
            st.pills(
                "Tolerance of the sampled objectives",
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
        st.markdown(f"**{title}** of the first runs at ε = {labels[row]}, with their optima")
        data = objectives.objective_data(study, row)
        panels.show_chart(data, title, objectives.objective_layout, name, height=_HEIGHT)


def _show_gaps(study: Study) -> None:
    title = "The candidate's gap"
    st.markdown(f"**{title}**" + ", beside the true one (dashed)" * (study.reference is not None))
    panels.show_chart(objectives.gap_data(study), title, objectives.gap_layout, height=_HEIGHT)
    st.caption("Points are means over the runs, and bars hold the middle 90% of them.")


def _show_own_tables(shown: Shown[Design, Study]) -> None:
    for name, study in shown.results.items():
        if analysis_of(study).curves.replications:
            headings, rows = wording.own_table(study)
            lines = (
                f"| {' | '.join(line)} |" for line in (headings, ["--:"] * len(headings), *rows)
            )
            st.markdown(f"**{capitalised(name)}**\n\n" + "\n".join(lines))
