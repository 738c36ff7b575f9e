"""The page that examines a problem's levels."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st

from mlsa.charts import levels as charts
from mlsa.experiments.document import SHARED_KEYS, TEXTS, Document, Tables
from mlsa.studies import wording
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.studies.levels.run import LevelRun
from mlsa.ui.controls.topic import HOW_TO_READ, Folds, Shown, Topic
from mlsa.ui.display import answers, panels, verdicts
from mlsa.ui.runs.groups import RunRequest

RATE_OF_CHART = {"variance": "variance_rate", "mean": "bias_rate", "cost": "cost_rate"}
_LARGEST_PICTURE = 1024  # steps
_MEANINGS = {
    "variance_rate": "A difference's variance falls like $h^β$.",
    "bias_rate": "The bias falls like $h^α$.",
    "cost_rate": "A sample's cost grows like $h^{-γ}$.",
}


class LevelDiagnostics(Topic[LevelDesign, Levels]):
    path = "levels"
    title = "Levels"
    figures = ("variance", "mean")
    first_presets = (
        "regime-all-levels",
        "regime-coarse-levels",
        "regime-fine-levels",
        "accelerated-nonlinear",
        "accelerated-noncommutative",
        "volatility-robbins-monro",
    )

    def tables(self, preset: str) -> Tables:
        tables = super().tables(preset)
        return {key: tables[key] for key in ("problem", "seed")} | {"levels": {"samples": 10**6}}

    def read(self, values: Mapping[str, Any]) -> RunRequest[LevelDesign]:
        own = {key: values.get(key) for key in ("problem", *SHARED_KEYS, *TEXTS)}
        document = Document.from_tables(own | {"levels": values.get("levels") or {}})
        return RunRequest({"": document.level_design}, document)

    def start(self, design: LevelDesign, earlier: Levels | None = None) -> LevelRun:
        return LevelRun(design, earlier=earlier)

    def warnings(self, request: RunRequest[LevelDesign]) -> Sequence[str]:
        return [warning] if (warning := request.main.task.warning) else []

    def show_answer(self, shown: Shown[LevelDesign, Levels]) -> None:
        declared = shown.request.main.task.sampler.rates
        with st.container(horizontal=True, gap="large", key="rates"):
            for name in RATE_OF_CHART.values():
                rate = shown.first.rates[name] if shown.started else None
                value, detail = "?", f"Declared: {getattr(declared, name):g}."
                if rate and rate.fitted is not None:
                    value = wording.fitted_text(rate)
                    interval = f"95% interval: {wording.interval_text(rate)}."
                    detail = f"{'Counted exactly.' if name == 'cost_rate' else interval} {detail}"
                with st.container(width="content", gap=None):
                    title = f"{verdicts.RATE_TITLES[name]} {SYMBOLS[name]}"
                    answers.show_large(title, value, [_MEANINGS[name], detail])

    def show_charts(self, shown: Shown[LevelDesign, Levels]) -> None:
        if shown.started:
            levels = shown.first
            for column, (name, rate) in zip(st.columns(3), RATE_OF_CHART.items(), strict=True):
                with column.container(key=f"level-{name}", gap="xxsmall"):
                    fit = levels.rates[rate]
                    verdicts.show_heading(charts.TITLES[name], fit, levels, True, SYMBOLS[rate])
                    _show_level_chart(levels, name)
            if shown.request.main.sobol:
                _show_sobol_points(levels)
        else:
            st.markdown(
                "Each level has a smaller step $h$ than the one before. Press **Run**"
                " to sample many fine and coarse pairs like this one on every level."
            )
            _show_picture(shown.request.main)

    def folds(self, shown: Shown[LevelDesign, Levels]) -> Folds:
        if not shown.started:
            return {}
        return {
            HOW_TO_READ: _explain_charts,
            "A fine and a coarse path": partial(_show_picture, shown.request.main),
            "How many samples each level needs": partial(_show_counts, shown.first),
            "Table": partial(panels.show_tables, shown.results),
        }


def _show_level_chart(levels: Levels, name: str) -> None:
    data = charts.level_data(levels, name)
    panels.show_chart(data, charts.TITLES[name], charts.level_layout, name, height=panels.HEIGHT)


def _show_sobol_points(levels: Levels) -> None:
    with st.container(key="level-sobol", gap="xxsmall"):
        st.markdown(
            "**What Sobol points gain.** Solid lines show how the variance of a level's mean falls"
            " as its samples grow. Dashed lines are those of random points. The wider the gap, the"
            " fewer samples Sobol points need."
        )
        data, names = charts.count_data(levels)
        panels.show_chart(
            data, charts.COUNT_TITLE, charts.count_layout, names, height=panels.HEIGHT
        )


def _show_counts(levels: Levels) -> None:
    with st.container(key="level-samples", gap="xxsmall"):
        st.markdown(
            f"The cheapest counts for a standard error ε = {charts.shown_tolerance(levels):g},"
            " or a quarter of it. They are in proportion to √(variance / cost)."
        )
        _show_level_chart(levels, "samples")


def _explain_charts() -> None:
    st.markdown(
        "A *difference* is the fine value less the coarse one, on the same noise. Dashed lines have"
        " the declared rates; the fitted ones come from the shaded levels. Bars and brackets are"
        f" 95% intervals; a bar that would reach zero is cut short.\n\n{verdicts.MEANING}"
    )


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
                height=panels.HEIGHT,
            )
