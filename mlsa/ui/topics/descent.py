"""The Kiefer-Wolfowitz page, in its first view: one study, beside other variants or gradients."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import streamlit as st

from mlsa.charts import descent, limits
from mlsa.charts.comparison import comparison_data, error_by_cost_data
from mlsa.charts.series import series_layout
from mlsa.charts.slopes import slope_data, slope_layout
from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.methods import KieferWolfowitz
from mlsa.methods.base import Method
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls.draft import DEPENDENT_KEYS
from mlsa.ui.controls.topic import StudyTopic, TopicControls, split_settings
from mlsa.ui.display import forecast_view, panels
from mlsa.ui.display.overlays import first_overlay, overlays, page_forecasts
from mlsa.ui.display.results import has_ended
from mlsa.ui.runs.groups import RunRequest

VARIANTS = ("averaged", "plain", "newton")
_GRADIENTS = ("central", "fabian", "unbiased", "spsa", "random-direction")
_PRESET_RIVALS = {
    "averaging-forgives": ["plain"],
    "unbiased-design": ["central"],
    "higher-smoothness": ["central"],
    "spsa-twenty": ["central"],
}
_HEIGHT, _MOST_SERIES = 290, 6


def with_choice(method: Method, key: str, choice: str) -> KieferWolfowitz:
    """The same method with another gradient or variant, and the defaults that follow from it."""
    assert isinstance(method, KieferWolfowitz)
    if getattr(method, key) == choice:
        return method
    kept = {name: value for name, value in method if name not in DEPENDENT_KEYS[key]}
    kept[key] = choice
    return KieferWolfowitz(**kept)


class Descent(StudyTopic):
    path = "kiefer-wolfowitz"
    title = "Kiefer-Wolfowitz"
    view = "This run"
    methods = ("kiefer-wolfowitz",)
    first_presets = ("limit-law", "averaging-forgives", "spsa-twenty")
    rivals = (*VARIANTS, *_GRADIENTS)
    figures: ClassVar[tuple[str, ...]] = (
        "error",
        "parts",
        "complexity",
        "local-slope",
        "contours",
        "limit-law",
    )

    def tables(self, preset: str) -> dict[str, Any]:
        return super().tables(preset) | {"compare_with": _PRESET_RIVALS.get(preset, [])}

    def show_sidebar(self, form: TopicControls) -> None:
        form.choices("compare_with", self.rivals, "These run too, with the same seed.")

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        experiment = Experiment.from_dict(split_settings(values)[0])
        rivals = values.get("compare_with") or []
        assert isinstance(experiment.method, KieferWolfowitz)
        methods = [
            with_choice(experiment.method, "variant" if r in VARIANTS else "gradient", r)
            for r in rivals
        ]
        methods.insert(0, experiment.method)
        designs = {
            f"{method.gradient}, {method.variant}": design_of(replace(experiment, method=method))
            for method in methods
        }
        if len(designs) > _MOST_SERIES:
            raise InputError(
                f"compare_with has too many to tell apart. Choose up to {_MOST_SERIES - 1}."
            )
        return RunRequest(designs, experiment.to_dict() | {"compare_with": list(rivals)})

    def show_results(
        self, results: Mapping[str, Study] | None, request: RunRequest[Design], fresh: bool
    ) -> None:
        studies = results or request.unstarted()
        study = next(iter(studies.values()))
        charts = {
            "n": comparison_data(studies, "error", overlays()),
            "observations": error_by_cost_data(studies, overlays()),
        }
        for column, (name, data) in zip(st.columns(2), charts.items(), strict=True):
            with column.container(key=f"error-{name}", gap="xxsmall"):
                title = f"Error against {name}"
                if len(studies) == 1 and name == "n":
                    panels.show_chart(
                        slope_data(study, "error", first_overlay()),
                        title,
                        slope_layout,
                        "error",
                        "n",
                        page_forecasts().shown,
                        height=_HEIGHT,
                    )
                    continue
                panels.show_chart(
                    data, title, series_layout, name, "error", tuple(studies), height=_HEIGHT
                )
        with st.container(key="verdicts"):
            st.markdown(panels.verdict_table(studies, "n", started=bool(results)))
        forecast_view.show_summary(studies)
        _show_planes(study)
        panels.show_shared_notes(studies, study.prediction.notes if fresh else ())
        panels.show_estimates(studies if analysis_of(study).design.plan.dimension <= 3 else {})
        low, high = request.main.window
        heights = "The dashed lines take only their slopes from the theory, and not their heights."
        if all(each.prediction.error and each.prediction.error.height for each in studies.values()):
            heights = "Each dashed line is the theory at its true height, with nothing fitted."
        st.caption(
            f"The wide, pale lines are the forecasts. {heights} Slopes are fitted over n ="
            f" {low:,.0f} to {high:,.0f}. Bars and brackets are 95% intervals. Cost is the count of"
            " observations."
        )
        forecast_view.show_parts()
        for name, each in studies.items():
            panels.show_table(each, f"Table: {name}")


def _show_planes(study: Study) -> None:
    left, right = st.columns(2)
    if analysis_of(study).design.plan.dimension == 1:
        panels.show_trajectories(study)
        if has_ended(study) and (data := limits.histogram_data(study)) is not None:
            st.markdown(f"**Scaled last errors.** {_moments(study)}")
            panels.show_chart(data, "Scaled errors", limits.histogram_layout)
        return
    with left.container(key="contours", gap="xxsmall"):
        st.markdown("**The first run**, on the contours of f")
        panels.show_chart(
            descent.contour_data(study), "Iterates", descent.contour_layout, height=330
        )
    with right.container(key="cloud", gap="xxsmall"):
        law = ", and the limit's 95% ellipse" if study.prediction.limit else ""
        st.markdown(f"**Last errors over their rate**{law}")
        panels.show_chart(
            descent.cloud_data(study), "Scaled errors", descent.cloud_layout, height=330
        )
    st.markdown(f"{_moments(study)} {wording.optimum_text(study)}")


def _moments(study: Study) -> str:
    limit, squares = study.prediction.limit, np.square(descent.scaled_errors(study)).sum(axis=1)
    if limit is None:
        return "The theory gives no limit law for these settings."
    text = f"Second moment: predicted **{limit.second_moment:.4g}**"
    if len(squares) > 1:
        margin = 1.96 * squares.std(ddof=1) / len(squares) ** 0.5
        text += f", measured **{squares.mean():.4g}** ± {margin:.2g}"
    return f"{text}."
