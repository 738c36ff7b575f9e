"""The Download menu: a page's document as a file and a script, its results, and its pinned runs."""

import importlib
import importlib.util
import io
import math
import zipfile
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mlsa.experiments import exports, saved
from mlsa.experiments.document import Document
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.files import file_text
from mlsa.experiments.names import capitalised
from mlsa.experiments.scripts import script_of
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import Solution
from mlsa.ui.display.panels import ShownChart
from mlsa.ui.runs.groups import RunGroup
from mlsa.ui.runs.tab_sessions import Pin


def offer(label: str, file_name: str, contents: str | Callable[[], str | bytes]) -> None:
    """A download button. A function that makes the contents is called only on a click."""
    st.download_button(
        label, contents, file_name, on_click="ignore", width="stretch", help=f"Save {file_name}."
    )


def show_menu(
    document: Document | None,
    run: RunGroup | None,
    fresh: bool,
    charts: list[ShownChart],
    pins: Sequence[Pin],
    skipped: Collection[str] = (),
) -> None:
    """`document` is what the page's controls say now, and `run` is `fresh` if it is for that.

    The script leaves out the `skipped` studies, which cannot run.
    """
    hint = "The experiment as a file or a script, and its tables and charts."
    menu = st.popover(
        "Download", icon=":material/download:", key="downloads", help=hint, on_change="rerun"
    )
    if not menu.open:
        return
    with menu.container(gap="xsmall", width=300):
        if document is None:
            st.caption("These settings describe no experiment yet, so they have no file.")
        else:
            offer("Experiment file", "experiment.toml", file_text(document.tables))
            if function := _function_of(document):
                offer("Python script", f"{function}.py", script_of(document, skipped))
        if run and not run.running and run.results()[0]:
            _offer_results(run, fresh)
        offer_charts(charts)
        if pins:
            offer("All pinned runs, as ZIP", "pinned-runs.zip", partial(archive, list(pins)))


def _offer_results(run: RunGroup, fresh: bool) -> None:
    results = run.results()[0]
    if not fresh:
        st.caption("The results below are for earlier settings.")
        offer("Experiment file of these results", "earlier.toml", file_text(run.document().tables))
    elif early := run.too_early():
        which = f" for {'; '.join(early)}" if any(early) else ""
        st.caption(f"The run was stopped before it had a result{which}, so the files run it whole.")
    elif not run.finished:
        st.caption("This run was stopped, so the files ask only for the part that had finished.")
    offer("Table, as CSV", "table.csv", partial(_csv, run))
    if studies := [label for label, result in results.items() if isinstance(result, Study)]:
        label = studies[0]
        if len(studies) > 1:
            hint = "A saved study holds one of them."
            label = st.selectbox("Study to save", studies, format_func=capitalised, help=hint)
        offer("Study, to reopen", "study.json", partial(_study_text, run, label))
        if caution := too_large_to_upload(results[label]):
            st.caption(caution)


def too_large_to_upload(study: Study) -> str:
    """A caution if the study's file may be over this server's limit, and else an empty text."""
    limit = st.get_option("server.maxUploadSize")
    if saved.largest_size(study) <= limit * 2**20:
        return ""
    return (
        f"Its file may be over the {limit} MB that *Open a file* takes here. `mlsa show` and"
        " `mlsa.load_study` have no such limit."
    )


def archive(pins: Sequence[Pin]) -> bytes:
    """One table of all pinned runs, and a folder for each with its file, script and studies."""
    files, tables = {}, {}
    for pin in pins:
        document, name = pin.run.document(), f"{pin.letter} {pin.name}".strip()
        files[f"{pin.letter}/experiment.toml"] = file_text(document.tables)
        script = script_of(document, pin.run.request.left_out)
        files[f"{pin.letter}/{_function_of(document)}.py"] = script
        for number, (label, result) in enumerate(pin.run.results()[0].items(), 1):
            tables[f"{name}, {label}" if label else name] = _table(result, document)
            if isinstance(result, Study):
                files[f"{pin.letter}/study-{number}.json"] = _study_text(pin.run, label)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in {"table.csv": exports.csv_text(tables), **files}.items():
            zipped.writestr(name, text)
    return data.getvalue()


def _function_of(document: Document) -> str:
    """The function of mlsa that computes it; empty for a problem alone."""
    parts: Mapping[str, Any] = {
        "study": document.method,
        "solve": document.solve,
        "levels": document.levels,
    }
    return next((name for name, part in parts.items() if part), "")


def _table(result: Any, document: Document) -> pd.DataFrame:
    if not isinstance(result, Solution):
        return result.table
    columns = {key: getattr(result, key) for key in ("estimate", "low", "high")}
    named = document.problem.component_names()
    table = pd.DataFrame({"of": list(named) or [dict(document.problem)["task"]], **columns})
    further = []
    if result.minimiser is not None and len(result.minimiser) > 1:
        further = list(zip(result.minimiser_labels, result.minimiser, strict=True))
    if result.residuals is not None:
        further = [(f"residual {k}", value) for k, value in enumerate(result.residuals, 1)]
    rows = pd.DataFrame(further, columns=["of", "estimate"])
    return pd.concat([table, rows], ignore_index=True) if further else table


def _csv(run: RunGroup) -> str:
    document, results = run.request.document, run.results()[0].items()
    return exports.csv_text({k or document.title: _table(each, document) for k, each in results})


def _study_text(run: RunGroup, label: str) -> str:
    document, study = run.request.document, run.results()[0][label]
    design = analysis_of(study).design
    experiment = Experiment(design.problem, design.method, design.options, document.title)
    return saved.text_of(experiment, study)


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
    # Not `to_json`, which would round an error of 3e-12 to zero and so collapse a log axis.
    finite = chart.data.replace([math.inf, -math.inf], math.nan)
    spec["data"] = {"values": finite.astype(object).where(finite.notna(), None).to_dict("records")}
    if kind == "svg":
        return converter.vegalite_to_svg(spec, allowed_base_urls=[])
    return converter.vegalite_to_png(spec, scale=2, allowed_base_urls=[])
