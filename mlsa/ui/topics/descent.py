"""The Kiefer-Wolfowitz page, in its first view: one study, beside other variants or gradients."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
import streamlit as st

from mlsa.charts import descent, limits
from mlsa.charts.comparison import comparison_data, error_by_cost_data
from mlsa.charts.series import series_layout
from mlsa.charts.slopes import slope_data, slope_layout
from mlsa.experiments.document import Tables
from mlsa.experiments.rivals import GRADIENTS, VARIANTS
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.controls.topic import HOW_TO_READ, Folds, Shown, StudyTopic, TopicControls
from mlsa.ui.display import panels, verdicts
from mlsa.ui.display.overlays import first_overlay, overlays, page_forecasts
from mlsa.ui.display.plain_words import plain
from mlsa.ui.display.results import has_ended

_PRESET_RIVALS = {
    "averaging-forgives": ["plain"],
    "unbiased-design": ["central"],
    "higher-smoothness": ["central"],
    "spsa-twenty": ["central"],
}
_HEIGHT, _MOST_COLUMNS = panels.HEIGHT, 3


class Descent(StudyTopic):
    path = "kiefer-wolfowitz"
    title = "Kiefer-Wolfowitz"
    methods = ("kiefer-wolfowitz",)
    first_presets = ("limit-law", "averaging-forgives", "spsa-twenty")
    figures: ClassVar[tuple[str, ...]] = (
        "error",
        "parts",
        "complexity",
        "local-slope",
        "contours",
        "limit-law",
    )

    def tables(self, preset: str) -> Tables:
        return super().tables(preset) | {"compare_with": list(_PRESET_RIVALS.get(preset, []))}

    def show_sidebar(self, form: TopicControls) -> None:
        form.rivals("Compare with other variants", VARIANTS)
        form.rivals("Compare with other gradients", GRADIENTS)

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        studies = shown.results
        cells: list[Callable[[], None]] = [partial(_show_errors, shown, _axes(shown)[0])]
        for number, (label, study) in enumerate(studies.items()):
            cells.append(partial(_show_limit_law, study, label * (len(studies) > 1), number))
        across = min(len(cells), _MOST_COLUMNS)
        for first in range(0, len(cells), across):
            for column, show in zip(st.columns(across), cells[first:], strict=False):
                with column:
                    show()
        verdicts.show_table(studies, shown.started)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        return {
            HOW_TO_READ: partial(_explain_charts, shown),
            f"Single runs, and the error against {_axes(shown)[1]}": partial(_show_runs, shown),
        } | super().folds(shown)


def _axes(shown: Shown[Design, Study]) -> tuple[str, str]:
    """The main chart's axis, and the other. Only observations are fair to different gradients."""
    gradients = {dict(study.method)["gradient"] for study in shown.results.values()}
    return ("observations", "n") if len(gradients) > 1 else ("n", "observations")


def _show_errors(shown: Shown[Design, Study], axis: str) -> None:
    studies, title = shown.results, f"Error against {axis}"
    with st.container(key=f"error-{axis}", gap="xxsmall"):
        if len(studies) == 1 and axis == "n":
            slope = analysis_of(shown.first).verdicts["error"]
            numbers = verdicts.numbers(slope, shown.first)
            badge = verdicts.badge(slope, shown.first, shown.started)
            st.markdown(f"**{title}** &nbsp;{badge}  \n{numbers}")
            data = slope_data(shown.first, "error", first_overlay())
            forecast = page_forecasts().shown
            panels.show_chart(data, title, slope_layout, "error", "n", forecast, height=_HEIGHT)
            return
        st.markdown(f"**{title}**  \n&nbsp;")
        if axis == "n":
            data = comparison_data(studies, "error", overlays())
        else:
            data = error_by_cost_data(studies, overlays())
        panels.show_chart(data, title, series_layout, axis, "error", tuple(studies), height=_HEIGHT)


def _show_limit_law(study: Study, label: str, number: int) -> None:
    title = f"Limit law: {label}" if label else "Limit law"
    heading = f"**{title}**  \n:small[{_moments(study)}]"
    hint = "The last error of each run, divided by the rate at which the errors fall."
    with st.container(key=f"cloud-{number}", gap="xxsmall"):
        if analysis_of(study).design.plan.dimension > 1:
            law = " The ellipse should hold 95% of them." * bool(study.prediction.limit)
            st.markdown(heading, help=hint + law)
            panels.show_chart(
                descent.cloud_data(study), title, descent.cloud_layout, height=_HEIGHT
            )
        else:
            st.markdown(heading, help=hint)
            if has_ended(study) and (data := limits.histogram_data(study)) is not None:
                panels.show_chart(data, title, limits.histogram_layout, height=_HEIGHT)
            else:
                st.container(border=True, height=_HEIGHT).caption("It needs many finished runs.")


def _show_runs(shown: Shown[Design, Study]) -> None:
    study = shown.first
    left, right = st.columns(2)
    with left:
        _show_errors(shown, _axes(shown)[1])
    if analysis_of(study).design.plan.dimension == 1:
        panels.show_trajectories(study)
    else:
        with right.container(key="contours", gap="xxsmall"):
            st.markdown("**The first run**, on the contours of f")
            data = descent.contour_data(study)
            panels.show_chart(data, "Iterates", descent.contour_layout, height=_HEIGHT)
    st.markdown(plain(wording.optimum_text(study)))


def _explain_charts(shown: Shown[Design, Study]) -> None:
    low, high = shown.request.main.window
    heights = "The dashed lines take only their slopes from the theory, and not their heights."
    rates = (study.prediction.error for study in shown.results.values())
    if all(rate and rate.height for rate in rates):
        heights = "Each dashed line is the theory at its true height, with nothing fitted."
    st.markdown(
        f"The wide, pale lines are the forecasts. {heights} Slopes are fitted over n = {low:,.0f}"
        f" to {high:,.0f}. Bars and brackets are 95% intervals. Cost is the count of observations."
        "\n\nA chart of a limit law shows the last error of each run, divided by the rate at which"
        " the errors fall. The theory says that these tend to a normal law. Its second moment is"
        f" their mean square.\n\n{verdicts.MEANING}"
    )


def _moments(study: Study) -> str:
    limit, squares = study.prediction.limit, np.square(descent.scaled_errors(study)).sum(axis=1)
    if limit is None:
        return "The theory gives none for these settings."
    text = f"Second moment: predicted **{limit.second_moment:.4g}** as n → ∞"
    if len(squares) > 1:
        margin = 1.96 * squares.std(ddof=1) / len(squares) ** 0.5
        text += f", measured **{squares.mean():.4g}** ± {margin:.2g}"
    return f"{text}."
