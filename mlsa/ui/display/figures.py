"""One large chart with its verdicts, as lessons, the home page and the projector show it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import pandas as pd
import streamlit as st

from mlsa.charts import descent, forecasts, levels, limits, objectives, weights
from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from mlsa.charts.slopes import axes_of, slope_data, slope_layout
from mlsa.charts.style import Layout
from mlsa.charts.trajectories import trajectory_data, trajectory_layout
from mlsa.experiments.names import capitalised
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study, analysis_of
from mlsa.ui.display import panels, verdicts
from mlsa.ui.display.overlays import first_overlay, overlays, page_forecasts
from mlsa.ui.display.results import Result, studies_among

Results = Mapping[str, Result]
# A chart's table, the function that builds its layout, and that function's arguments.
Drawing = tuple[pd.DataFrame, Callable[..., Layout], tuple[Hashable, ...]]


@dataclass(frozen=True)
class Figure:
    """A chart that a lesson file or the projector can choose by its key in `FIGURES`."""

    title: str
    judged: str  # the slope or the rate whose verdict goes with it
    draw: Callable[[Results], Drawing]
    fits: Callable[[Design | LevelDesign], bool] = lambda design: True  # whether it applies


def _first(results: Results) -> Study:
    return next(iter(studies_among(results).values()))


def _axis(results: Results) -> str:
    return analysis_of(_first(results)).design.plan.axis


def _slope(title: str, name: str) -> Figure:
    def draw(results: Results) -> Drawing:
        if len(results) == 1:
            data = slope_data(_first(results), name, first_overlay())
            return data, slope_layout, (name, _axis(results), page_forecasts().shown)
        titles = axes_of(name, _axis(results))
        return (
            comparison_data(studies_among(results), name, overlays()),
            series_layout,
            (*titles, tuple(results)),
        )

    return Figure(title, name, draw)


def _level(name: str, judged: str) -> Figure:
    def draw(results: Results) -> Drawing:
        diagnostics = next(result for result in results.values() if isinstance(result, Levels))
        return levels.level_data(diagnostics, name), levels.level_layout, (name,)

    return Figure(f"{levels.TITLES[name]} by level", judged, draw)


def _parts(results: Results) -> Drawing:
    attempt = (
        page_forecasts().main if page_forecasts().shown else analysis_of(_first(results)).attempt
    )
    forecast = attempt and attempt.forecast
    data = forecasts.parts_data(forecast) if forecast else pd.DataFrame({"x": []})
    return (
        data,
        forecasts.parts_layout,
        (_axis(results), bool(forecast and forecasts.has_start(forecast))),
    )


def _local_slope(results: Results) -> Drawing:
    return limits.local_slope_data(_first(results)), limits.local_slope_layout, (_axis(results),)


def _single_runs(results: Results) -> Drawing:
    return trajectory_data(_first(results)), trajectory_layout, ("estimate", _axis(results))


def _objectives(results: Results) -> Drawing:
    return objectives.objective_data(_first(results), 0), objectives.objective_layout, ("x",)


def _weights(results: Results) -> Drawing:
    return weights.weight_data(_first(results)), weights.weight_layout, ()


def _has_weights(design: Design | LevelDesign) -> bool:
    return _of_method("sample-average")(design) and bool(design.problem.weight_names())


def _gaps(results: Results) -> Drawing:
    return objectives.gap_data(_first(results)), objectives.gap_layout, ()


def _contours(results: Results) -> Drawing:
    return descent.contour_data(_first(results)), descent.contour_layout, ()


def _cloud(results: Results) -> Drawing:
    return descent.cloud_data(_first(results)), descent.cloud_layout, ()


def _has_steps(design: Design | LevelDesign) -> bool:
    return isinstance(design, Design) and design.plan.axis == "n"


def _in_a_plane(design: Design | LevelDesign) -> bool:
    return (
        isinstance(design, Design)
        and design.method.name == "kiefer-wolfowitz"
        and design.plan.dimension > 1
    )


def _of_method(name: str) -> Callable[[Design | LevelDesign], bool]:
    return lambda design: isinstance(design, Design) and design.method.name == name


FIGURES = {
    "error": _slope("Error", "error"),
    "cost": _slope("Cost", "cost"),
    "complexity": _slope("Cost against error", "complexity"),
    "parts": Figure("The three parts of the error", "error", _parts),
    "local-slope": Figure("Local slope", "error", _local_slope, _has_steps),
    "single-runs": Figure("Single runs", "error", _single_runs, _has_steps),
    "objectives": Figure("Sampled objectives", "error", _objectives, _of_method("sample-average")),
    "weights": Figure("Weights, by tolerance", "error", _weights, _has_weights),
    "gaps": Figure("The candidate's gap", "error", _gaps, _of_method("optimality-gap")),
    "contours": Figure("The first run", "error", _contours, _in_a_plane),
    "limit-law": Figure("Limit law", "error", _cloud, _in_a_plane),
    "variance": _level("variance", "variance_rate"),
    "mean": _level("mean", "bias_rate"),
}


def show_figure(name: str, results: Results, height: int) -> None:
    data, layout, arguments = FIGURES[name].draw(results)
    with st.container(key="figure"):
        panels.show_chart(data, FIGURES[name].title, layout, *arguments, height=height, wide=True)


def show_verdicts(name: str, results: Results, started: bool, beside: bool = False) -> None:
    """Each result's verdict for this figure: in a row if `beside`, and otherwise in a column."""
    judged = FIGURES[name].judged
    with st.container(key="verdict", horizontal=beside, gap="medium" if beside else "xsmall"):
        for label, result in results.items():
            fit: wording.Fitted
            if isinstance(result, Levels):
                fit, heading = result.rates[judged], verdicts.RATE_TITLES[judged]
            else:
                fit = analysis_of(result).verdicts[judged]
                heading = wording.slope_titles(_axis(results))[judged]
            if beside:
                numbers = verdicts.numbers(fit, result, " ", SYMBOLS.get(judged))
            else:  # the projector's column is narrow
                numbers = verdicts.numbers(fit, result, "  \n", SYMBOLS.get(judged), "Theory")
            st.markdown(
                f"**{capitalised(label) if len(results) > 1 else heading}** &nbsp;"
                f" {verdicts.badge(fit, result, started)}  \n{numbers}",
                width="content",
            )
