"""The view that runs one study for each value of a parameter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import streamlit as st

from mlsa.charts.sweep import predicted_curve, sweep_data, sweep_layout
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.methods import PolyakRuppert, RobbinsMonro
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.settings import Settings, parameter
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.ui.controls.draft import TIED_EXPONENTS
from mlsa.ui.controls.topic import TopicControls, split_settings
from mlsa.ui.display import panels, theory_view
from mlsa.ui.display.results import has_ended
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.approximation import Approximation

_MOST = 16
_GAINS = np.array([0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5])  # multiples of the critical gain
_EXPONENTS = {
    "gain_exponent": (0.2, 0.4, 0.6, 0.8, 1.0),
    "noise_exponent": (0.0, 0.5, 1.0, 1.5, 2.0),
    "bias_exponent": (0.0, 0.5, 1.0, 1.5, 2.0),
    "weight_exponent": (-0.5, 0.0, 0.5, 1.0, 2.0),
}


class SweepSettings(Settings):
    sweep: Literal[
        "gain", "gain-exponent", "noise-exponent", "bias-exponent", "weight-exponent"
    ] = parameter("gain", "The parameter of the method that varies.")
    sweep_values: tuple[float, ...] | None = parameter(
        None,
        "Each gets a study of its own, with the same seed.",
        hint="a list of numbers, such as 0.1, 0.2",
    )


class Sweep(Approximation):
    view = "Sweep"
    shows_forecasts = False
    slot = "sweep"
    app_settings = SweepSettings
    figures = ()

    def show_sidebar(self, form: TopicControls) -> None:
        form.fields("", SweepSettings.declared().values())

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        given = SweepSettings(
            **{key: values[key] for key in SweepSettings.declared() if values.get(key) is not None}
        )
        experiment, key = (
            Experiment.from_dict(split_settings(values)[0]),
            given.sweep.replace("-", "_"),
        )
        design = design_of(experiment)
        method, filled = experiment.method, design.method
        if not isinstance(filled, RobbinsMonro | PolyakRuppert) or key not in method.declared():
            fitting = (
                "polyak-ruppert" if key == "weight_exponent" else "robbins-monro or polyak-ruppert"
            )
            raise InputError(f"{method.name} has no rate to sweep by its {key}. Choose {fitting}.")
        method = method.replace(steps=filled.steps)  # one size, and so one window, for all
        if filled.estimator == "fixed-schedule" and key in TIED_EXPONENTS:
            method = method.replace(**{TIED_EXPONENTS[key]: None})
        # The gain above which the start is forgotten faster than the noise averages out.
        attraction = abs(design.plan_as(ApproximationPlan).setup.task.attraction)
        critical_gain = (1 + max(filled.noise_exponent or 0, 0)) / 2 / max(attraction, 1e-9)
        usual = _EXPONENTS.get(key) or [float(f"{gain:.2g}") for gain in critical_gain * _GAINS]
        points = sorted(set(given.sweep_values or usual))
        if len(points) > _MOST:
            raise InputError(f"sweep_values has {len(points)} numbers. Give at most {_MOST}.")
        designs = {
            f"{key} = {point:.12g}": design_of(
                replace(experiment, method=method.replace(**{key: point}))
            )
            for point in points
        }
        settings = experiment.to_dict() | {"sweep": given.sweep, "sweep_values": points}
        return RunRequest(
            designs, settings, topic_data=(key, predicted_curve(design, method, key, points))
        )

    def show_theory(self, request: RunRequest[Design]) -> None:
        theory_view.show_problem(request.main.problem)

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        studies = results or request.unstarted()
        key, curve = request.topic_data
        for column, name in zip(st.columns([2, 1]), ("error", "cost"), strict=True):
            with column.container(key=f"sweep-{name}"):
                data = sweep_data(curve, list(studies.values()), key, name)
                panels.show_chart(
                    data,
                    f"Slopes of the {name}",
                    sweep_layout,
                    key,
                    name,
                    height=340,
                    wide=name == "error",
                )
        st.caption(
            "Each point is a study, with its 95% interval. Near a kink of the dashed line two"
            " sources of error are alike in size, and only a much longer run reaches the theory."
        )
        if results and all(map(has_ended, studies.values())):
            st.markdown(panels.verdict_table(studies, "n"))
            panels.show_shared_notes(studies, ())
