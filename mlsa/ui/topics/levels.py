"""The page that examines a problem's levels."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from mlsa.charts import levels as charts
from mlsa.experiments.experiment import named, parts_of
from mlsa.studies.levels.design import LevelDesign, LevelOptions
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.studies.levels.run import LevelRun
from mlsa.ui.controls.topic import Topic
from mlsa.ui.display import panels, theory_view
from mlsa.ui.runs.groups import RunRequest

_LARGEST_PICTURE = 1024  # steps
_RATES = {"variance": "variance_rate", "mean": "bias_rate"}


class LevelDiagnostics(Topic[LevelDesign, Levels]):
    path = "levels"
    title = "Levels"
    options = app_settings = LevelOptions
    figures = ("variance", "mean")
    first_presets = (
        "regime-all-levels",
        "regime-coarse-levels",
        "regime-fine-levels",
        "accelerated-nonlinear",
        "accelerated-noncommutative",
        "volatility-robbins-monro",
    )

    def tables(self, preset: str) -> dict[str, Any]:
        tables = super().tables(preset)
        return {key: tables[key] for key in ("problem", "seed")} | {"samples": 1_000_000}

    def read(self, values: Mapping[str, Any]) -> RunRequest[LevelDesign]:
        problem, *_ = parts_of({"problem": values["problem"]})
        given = {
            key: value
            for key, value in values.items()
            if key in LevelOptions.declared() and value is not None
        }
        design = LevelDesign.of(problem, LevelOptions(**given))
        return RunRequest({"": design}, {"problem": named(design.problem), **dict(design.options)})

    def start(self, design: LevelDesign) -> LevelRun:
        return LevelRun(design)

    def show_theory(self, request: RunRequest[LevelDesign]) -> None:
        design = request.main
        theory_view.show_problem(design.problem)
        if design.task.warning:
            st.warning(design.task.warning)
        _show_picture(design)

    def show_results(
        self, results: Mapping[str, Levels] | None, request: RunRequest[LevelDesign], fresh: bool
    ) -> None:
        if not results:
            st.info(
                "Press Run to sample many fine and coarse pairs on every level, and measure the"
                " rates."
            )
            return
        levels = results[""]
        for column, (name, title) in zip(st.columns(3), charts.TITLES.items(), strict=True):
            with column.container(key=f"level-{name}", gap="xxsmall"):
                st.markdown(_heading(levels, name, title))
                panels.show_chart(
                    charts.level_data(levels, name), title, charts.level_layout, name, height=260
                )
        panels.show_notes(panels.final_notes(levels, (request.main.task.warning,) if fresh else ()))
        st.caption(
            "A *difference* is the fine value less the coarse one, on the same noise. Dashed lines"
            " have the declared rates; the fitted ones come from the shaded levels. Bars and"
            " brackets are 95% intervals; a bar that would reach zero is cut short."
        )
        panels.show_table(levels)


def _heading(levels: Levels, name: str, title: str) -> str:
    if name not in _RATES:
        target = f"For a standard error ε = {charts.shown_tolerance(levels):g}"
        return f"**{title}**  \n{target}  \n:gray[(in step with √(variance / cost))]"
    rate = levels.rates[_RATES[name]]
    declared = f"Declared {SYMBOLS[_RATES[name]]} = **{rate.declared:g}**"
    numbers = panels.comparison(rate, levels, declared)
    return f"**{title}** &nbsp; {panels.badge(rate, levels)}  \n{numbers}"


def _show_picture(design: LevelDesign) -> None:
    sampler = design.task.sampler
    drawable = [k for k in range(1, 11) if sampler.size(k) <= _LARGEST_PICTURE]
    if not drawable:
        st.caption("These paths are too long to draw. Use fewer steps on level 0.")
        return
    if sampler.picture(1, design.unknowns, design.options.seed) is None:
        st.caption("This problem has no path to draw.")
        return
    controls, chart = st.columns([1, 3], vertical_alignment="center")
    with controls:
        level = max([k for k in drawable if sampler.size(k) <= 16], default=1)
        if len(drawable) > 1:
            hint = "Finer pairs lie closer together."
            level = st.select_slider("Level of the picture", drawable, level, help=hint)
        fine, coarse = sampler.size(level), sampler.size(level - 1)
        st.caption(
            f"One sample: a grid of {fine:.0f} against one of {coarse:.0f}, on the same noise."
        )
    picture = sampler.picture(level, design.unknowns, design.options.seed)
    if picture:
        with chart.container(key="picture"):
            titles = picture.x_title, picture.y_title
            panels.show_chart(
                charts.picture_data(picture),
                "A fine and a coarse path",
                charts.picture_layout,
                *titles,
                height=200,
            )
