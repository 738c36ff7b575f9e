"""The Download menu: tables, charts, experiment files and scripts."""

import importlib
import importlib.util
from collections.abc import Callable, Mapping
from functools import partial

import streamlit as st

from mlsa.experiments import exports, saved
from mlsa.experiments.experiment import FORMAT_VERSION, Experiment, named
from mlsa.experiments.files import file_text
from mlsa.problems.base import Problem
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.levels.results import level_analysis_of
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import SolveOptions
from mlsa.ui.display.panels import ShownChart
from mlsa.ui.display.results import Result, has_ended

HINT = "Tables, charts and files to take away."


def offer(label: str, file_name: str, write: Callable[[], str | bytes]) -> None:
    """A download button. `write` makes the file's contents, and is called only on a click."""
    st.download_button(
        label, write, file_name, on_click="ignore", width="stretch", help=f"Save {file_name}."
    )


def show_downloads(results: Mapping[str, Result], title: str, charts: list[ShownChart]) -> None:
    if not all(map(has_ended, results.values())):
        return
    with st.popover("Download", icon=":material/download:", key="downloads", help=HINT):
        tables = partial(_csv, results, title)
        offer("Table, as CSV", "table.csv", tables)
        offer_charts(charts)
        label = next(iter(results))
        if len(results) > 1:
            label = st.selectbox("Of the run", list(results), help="For the files below.") or label
        result = results[label]
        if isinstance(result, Study):
            design = analysis_of(result).design
            experiment = Experiment(design.problem, design.method, design.options, title)
            offer("Experiment file", "experiment.toml", lambda: file_text(experiment.to_dict()))
            script = partial(exports.script, "study", design.problem, design.method)
            offer("Python script", "study.py", partial(script, design.options, title))
            offer("Study, to reopen", "study.json", partial(saved.text_of, experiment, result))
        else:
            offer_problem("levels", result.problem, level_analysis_of(result).design.options)


def offer_problem_file(problem: Problem, seed: int) -> None:
    tables = {"version": FORMAT_VERSION, "seed": seed, "problem": named(problem)}
    offer("Experiment file", "experiment.toml", partial(file_text, tables))


def offer_problem(function: str, problem: Problem, options: LevelOptions | SolveOptions) -> None:
    offer_problem_file(problem, options.seed)
    offer(
        "Python script", f"{function}.py", partial(exports.script, function, problem, None, options)
    )


def _csv(results: Mapping[str, Result], title: str) -> str:
    return exports.csv_text({label or title: result.table for label, result in results.items()})


def offer_charts(charts: list[ShownChart]) -> None:
    if not charts:
        return
    if not importlib.util.find_spec("vl_convert"):
        st.caption("A chart's own toolbar saves it as PNG. For SVG, install mlsa's `export` extra.")
        return
    by_title = {chart.title: chart for chart in charts}
    chart = by_title[
        st.selectbox("Chart", list(by_title), help="The one to save.") or charts[0].title
    ]
    for column, kind in zip(st.columns(2), ("svg", "png"), strict=True):
        with column:
            offer(kind.upper(), f"chart.{kind}", partial(picture, chart, kind))


def picture(chart: ShownChart, kind: str) -> str | bytes:
    """A chart as `svg` or `png`, with its data inlined and no access to the network."""
    converter = importlib.import_module("vl_convert")
    layout = chart.layout(*chart.arguments).properties(title=chart.title, width=560, height=340)
    spec = layout.to_dict(validate=False)
    for part in (spec, *spec["layer"]):
        part.pop("data", None)
    spec["data"] = {"values": chart.data.to_json(orient="records"), "format": {"type": "json"}}
    if kind == "svg":
        return converter.vegalite_to_svg(spec, allowed_base_urls=[])
    return converter.vegalite_to_png(spec, scale=2, allowed_base_urls=[])
