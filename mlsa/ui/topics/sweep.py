"""The view that runs one study for each value of a parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import streamlit as st

from mlsa.charts.sweep import predicted_curve, sweep_data, sweep_layout
from mlsa.experiments.document import Comparison
from mlsa.experiments.sweeps import ROOT_SWEEPS
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.ui.controls.topic import Folds, Shown, StudyTopic, TopicControls, request_for
from mlsa.ui.display import panels, verdicts
from mlsa.ui.display.results import has_ended
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.approximation import Approximation


class SweepView(StudyTopic):
    """What the views that sweep a setting have in common. Their answer is a chart."""

    shows_forecasts = False
    controls_first = True
    figures: ClassVar[tuple[str, ...]] = ()
    sweeps: ClassVar[tuple[str, ...]]

    def show_sidebar(self, form: TopicControls) -> None:
        declared = Comparison.declared()
        setting = replace(declared["sweep"], choices=self.sweeps, default=self.sweeps[0])
        for column, parameter in zip(
            st.columns(2, gap="xsmall"), (setting, declared["sweep_values"]), strict=True
        ):
            with column:
                form.fields("", [parameter])

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        # Counts for each study that stand beside no sweep are those of the rivals.
        idle = ("compare_with", *["replications_each"] * ("sweep" not in values))
        return request_for({**values, "sweep": values.get("sweep") or self.sweeps[0]}, idle)

    def show_theory(self, request: RunRequest[Design]) -> None:
        pass

    def warnings(self, request: RunRequest[Design]) -> Sequence[str]:
        return ()

    def show_answer(self, shown: Shown[Design, Study]) -> None:
        pass

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        """Only the tables. The other folds of its page describe a single study."""
        return StudyTopic.folds(self, shown)


class Sweep(SweepView, Approximation):
    view = "Sweep"
    slot = "sweep"
    sweeps = ROOT_SWEEPS

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        request = super().read(values)
        [line] = request.document.sweep
        curve = predicted_curve(line.unswept, line.method, line.key, line.points)
        return replace(request, topic_data=(line.key, curve))

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        studies, (key, curve) = shown.results, shown.request.topic_data
        for column, name in zip(st.columns([2, 1]), ("error", "cost"), strict=True):
            with column.container(key=f"sweep-{name}", gap="xxsmall"):
                title = f"Slopes of the {name}"
                st.markdown(f"**{title}**")
                data = sweep_data(curve, list(studies.values()), key, name)
                panels.show_chart(
                    data, title, sweep_layout, key, name, height=340, wide=name == "error"
                )
        st.caption(
            "Each point is a study, with its 95% interval. Near a kink of the dashed line two"
            " sources of error are alike in size, and only a much longer run reaches the theory."
        )
        if shown.started and all(map(has_ended, studies.values())):
            verdicts.show_table(studies)
