"""The view of the asymptotic mean squared error against one setting, for each variant."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.charts.series import series_data, series_layout
from mlsa.experiments.names import spoken
from mlsa.experiments.rivals import VARIANTS
from mlsa.experiments.sweeps import DESCENT_SWEEPS
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.theory.kiefer_wolfowitz.limits import Tuning
from mlsa.theory.kiefer_wolfowitz.rates import asymptotics
from mlsa.ui.controls.topic import Shown
from mlsa.ui.display import notes, panels
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.descent import Descent
from mlsa.ui.topics.sweep import SweepView

_CURVE_POINTS = 121


class AsymptoticConstants(SweepView, Descent):
    view = "Constants"
    slot = "constants"
    sweeps = DESCENT_SWEEPS

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        request = super().read(values)
        lines = request.document.sweep
        curves = [
            _curve(each.unswept.plan_as(DescentPlan).setup, each.key, each.points) for each in lines
        ]
        return replace(request, topic_data=(lines[0].key, curves))

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        key, curves = shown.request.topic_data
        studies, title = shown.results, "Asymptotic mean squared error"
        measured = [_point(study, key) for study in studies.values() if study.replications.finished]
        with st.container(key="constants", gap="xxsmall"):
            st.markdown(f"**{title}**: predicted (dashed) and measured at the last step")
            data = series_data([*curves, *filter(None, measured)])
            panels.show_chart(
                data,
                title,
                series_layout,
                key.replace("_", " "),
                "scaled squared error",
                tuple(map(spoken, VARIANTS)),
                height=400,
                wide=True,
                labelled=True,
            )
        st.caption(
            "Errors are scaled by the best rate that bias and noise allow. Where a curve rises out"
            " of sight, the start fades more slowly than that, and the scaled error grows with n. A"
            " point off its curve has not yet reached the limit. Bars are 95% intervals."
        )
        if not any(len(curve["x"]) for curve in curves):
            reason = shown.request.main.plan.prediction.reason
            notes.show([reason or "The theory gives no constant here."], key="no-constant")


def _curve(setup: DescentSetup, key: str, points: list[float]) -> dict[str, Any]:
    """The predicted scaled mean squared error as `key` varies, cut off where it blows up."""
    constants, low, high = asymptotics(setup), min(points), max(points)
    if key == "weight_exponent":
        grid = np.linspace(low - 0.15, high + 0.15, _CURVE_POINTS)
    else:
        grid = np.geomspace(low / 1.25, high * 1.25, _CURVE_POINTS)
    moments = np.full(len(grid), np.inf)
    if constants:
        moments[:] = [
            constants.second_moment(Tuning.of(setup.values)._replace(**{key: x})) for x in grid
        ]
    shown = moments < 20 * moments.min()
    return {
        "part": "theory",
        "series": spoken(setup.values["variant"]),
        "x": grid[shown],
        "y": moments[shown],
    }


def _point(study: Study, key: str) -> dict[str, Any]:
    """The measured scaled mean squared error at the last step, with its interval."""
    plan = analysis_of(study).design.plan_as(DescentPlan)
    if (constants := asymptotics(plan.setup)) is None:
        return {}
    scale, table = float(plan.points[-1]) ** constants.rate, analysis_of(study).columns
    columns = {"y": "error", "low": "error_low", "high": "error_high"}
    moments = {name: (scale * table[column][-1:]) ** 2 for name, column in columns.items()}
    return {
        "part": "point",
        "series": spoken(plan.setup.values["variant"]),
        "x": [plan.setup.values[key]],
        **moments,
    }
