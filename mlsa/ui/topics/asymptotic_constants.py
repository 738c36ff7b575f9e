"""The view of the asymptotic mean squared error against one setting, for each variant."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import streamlit as st

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.charts.series import series_data, series_layout
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.methods import KieferWolfowitz
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.settings import Settings, parameter
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.theory.kiefer_wolfowitz.limits import Tuning
from mlsa.theory.kiefer_wolfowitz.rates import asymptotics
from mlsa.ui.controls.topic import TopicControls, split_settings
from mlsa.ui.display import panels, theory_view
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.descent import VARIANTS, Descent, with_choice

_MOST, _CURVE_POINTS = 10, 121
_FACTORS = {"gain": (0.4, 0.6, 1, 2, 4), "span": (0.4, 0.7, 1, 1.4, 2)}  # times the usual value
_WEIGHTS = (-0.5, -0.25, 0.0, 0.5, 1.0, 2.0)


class ConstantsSettings(Settings):
    sweep: Literal["gain", "span", "weight-exponent"] = parameter(
        "gain", "The parameter of the method that varies."
    )
    sweep_values: tuple[float, ...] | None = parameter(
        None, "Each gets a study of each variant.", hint="a list of numbers, such as 0.5, 1"
    )


class AsymptoticConstants(Descent):
    view = "Constants"
    shows_forecasts = False
    slot = "constants"
    app_settings = ConstantsSettings
    figures = ()

    def show_sidebar(self, form: TopicControls) -> None:
        form.fields("", ConstantsSettings.declared().values())

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        given = ConstantsSettings(
            **{
                key: values[key]
                for key in ConstantsSettings.declared()
                if values.get(key) is not None
            }
        )
        key = given.sweep.replace("-", "_")
        experiment = Experiment.from_dict(split_settings(values)[0] | {"moment": 2})
        if dict(experiment.method)["rule"] != "plain":
            raise InputError("The limit's constants are known for the plain rule only. Choose it.")
        designs, curves = {}, []
        for variant in VARIANTS:
            method = with_choice(experiment.method, "variant", variant)
            setup = design_of(replace(experiment, method=method)).plan_as(DescentPlan).setup
            points = sorted(set(given.sweep_values or _usual_values(setup, key)))
            if len(points) > _MOST:
                raise InputError(f"sweep_values has {len(points)} numbers. Give at most {_MOST}.")
            inert = key == "weight_exponent" and variant != "averaged"
            for point in points[len(points) // 2 :][:1] if inert else points:
                changed = replace(experiment, method=method.replace(**{key: point}))
                designs[f"{variant}, {key} = {point:.12g}"] = design_of(changed)
            curves.append(_curve(setup, key, points))
        settings = experiment.to_dict() | {"sweep": given.sweep, "sweep_values": given.sweep_values}
        return RunRequest(designs, settings, topic_data=(key, curves))

    def show_theory(self, request: RunRequest[Design]) -> None:
        theory_view.show_problem(request.main.problem)

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        key, curves = request.topic_data
        studies, title = results or {}, "Asymptotic mean squared error"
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
                VARIANTS,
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
            st.warning(request.main.plan.prediction.reason or "The theory gives no constant here.")
        if lost := [name for name, study in studies.items() if study.replications.diverged]:
            st.info(f"Replications diverged for: {'; '.join(lost)}.")


def _usual_values(setup: DescentSetup, key: str) -> list[float]:
    if key not in _FACTORS:
        return list(_WEIGHTS)
    usual = setup.usual_gain if key == "gain" else setup.values["span"]
    bounds = KieferWolfowitz.declared()[key].bounds
    return [min(max(float(f"{usual * x:.2g}"), bounds["ge"]), bounds["le"]) for x in _FACTORS[key]]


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
        "series": setup.values["variant"],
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
        "series": plan.setup.values["variant"],
        "x": [plan.setup.values[key]],
        **moments,
    }
