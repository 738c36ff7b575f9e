"""The live view that every experiment page is made of: Run and Stop, the theory, the results."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.studies.design import Design
from mlsa.studies.pool import CORES
from mlsa.studies.wording import duration_text, progress_text
from mlsa.ui import downloads, jobs, opening, panels
from mlsa.ui.draft import Draft, Reading
from mlsa.ui.form import sidebar
from mlsa.ui.panels import has_ended
from mlsa.ui.preparation import prepared
from mlsa.ui.settings_text import differences
from mlsa.ui.topic import Request, Topic

_TICK_SECONDS = 0.5  # each tick costs the browser about 0.1 s, on the cores that run the study
_PATIENCE_SECONDS = 20  # for longer runs, a shorter one is offered
_COMPILING = "Compiling this model. It takes some seconds, the first time only."


def experiment_page(*views: Topic) -> None:
    topic = _chosen_view(views)
    draft = Draft.of(topic)
    reading = draft.read()
    sidebar(draft)
    if (files := st.sidebar.expander("Open a file", key="files", on_change="rerun")).open:
        with files:
            opening.show_uploader()
    running = jobs.running(topic.job_key)
    tick = _TICK_SECONDS if running or not reading.ready else None
    st.fragment(_live_view, run_every=tick)(draft, reading, running)


def _chosen_view(views: Sequence[Topic]) -> Topic:
    if len(views) == 1:
        return views[0]
    by_name, key = {topic.view: topic for topic in views}, f"{views[0].path}/view"
    st.session_state.setdefault(key, views[0].view)
    chosen = st.sidebar.pills(
        "View", list(by_name), key=key, required=True, label_visibility="collapsed"
    )
    return by_name[chosen or views[0].view]


def open_and_run(topic: Topic, preset: str) -> None:
    """Go to a page, with a preset running."""
    draft = Draft.of(topic)
    draft.load(preset)
    _start(draft)
    st.switch_page(topic.script)


def _start(draft: Draft) -> None:
    reading = draft.read()  # afresh, since a click can arrive together with an edit
    if reading.request and not reading.error:
        jobs.start(draft.topic, reading.request)


def _live_view(draft: Draft, reading: Reading, was_running: bool) -> None:
    topic, request = draft.topic, reading.request
    running = jobs.running(topic.job_key)
    if running != was_running or (
        request and not reading.ready and prepared(request.designs.values())
    ):
        st.rerun()  # only a full run turns the ticks on or off
    batch = jobs.current(topic.job_key)
    results, refusals = batch.results() if batch else ({}, {})

    # First, and never disabled: a button that moves or changes in mid-click loses the click.
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Run", type="primary", icon=":material/play_arrow:", on_click=_start, args=(draft,)
        )
        st.button(
            "Stop",
            icon=":material/stop:",
            disabled=not running,
            on_click=jobs.stop,
            args=(topic.job_key,),
        )
        with st.container(key="status"):
            _status(results, reading)
        if request and reading.ready and not running:
            _offer_shorter(draft, request, refused=bool(reading.error))
        takeaway = st.container(width="content")

    # Fixed slots: a chart that changes its place in the page is drawn again from scratch.
    with st.container(gap="xsmall"):
        refusal, theory, stale = (
            st.container(key=key, gap="xxsmall") for key in ("refusal", "theory", "stale")
        )
    changes = _changes(batch.request, request) if batch and results else ""
    with refusal:
        _refusals(reading, refusals)
    with theory:
        if draft.edited and draft.values.get("title"):
            st.text(draft.values["title"])
        if request:
            topic.show_theory(request)
    with stale:
        if batch and batch.reopened:
            st.markdown(":blue-badge[:material/folder_open: Saved] These results come from a file.")
        if changes:
            st.markdown(
                ":orange-badge[:material/history: Out of date] These results are for earlier"
                " settings."
            )
            st.text(changes)
    if batch and results:
        with panels.collected_charts() as charts:
            topic.show_results(results, batch.request, fresh=not changes)
        with takeaway:
            downloads.show_downloads(results, batch.request.settings.get("title", ""), charts)
    elif request and reading.ready and not reading.error:
        topic.show_results(None, request, fresh=True)


def _refusals(reading: Reading, refusals: Mapping[str, InputError]) -> None:
    left_out = {**refusals, **(reading.request.left_out if reading.request else {})}
    if reading.error:
        panels.show_refusal("These settings cannot run", reading.error)
        return
    for label, reason in left_out.items():
        st.text(f"Not run{f' ({label})' if label else ''}: {reason}")


def _status(results: Mapping[str, Any], reading: Reading) -> None:
    states = {result.state for result in results.values()}
    slowest = min(results.values(), key=lambda result: result.progress, default=None)
    if "compiling" in states or ("running" not in states and not reading.ready):
        st.markdown(f":material/hourglass_top: {_COMPILING}")
    elif slowest and not all(map(has_ended, results.values())):
        st.progress(slowest.progress, f"Running: {progress_text(slowest)}")
    else:
        parts = []
        if slowest:
            seconds = max(result.seconds for result in results.values())
            state = "Stopped" if "stopped" in states else "Finished"
            parts.append(f"{state}: {progress_text(slowest)}, in {seconds:.1f} s.")
        if (
            reading.request
            and not reading.error
            and math.isfinite(estimate := _seconds(reading.request))
        ):
            cost = sum(design.cost for design in reading.request.designs.values())
            parts.append(f"Estimated run time: {duration_text(estimate)} (cost {cost:.1e}).")
        st.markdown(" ".join(parts))


def _seconds(request: Request) -> float:
    return sum(design.seconds(CORES) for design in request.designs.values())


def _offer_shorter(draft: Draft, request: Request, refused: bool) -> None:
    design = max(request.designs.values(), key=lambda design: design.seconds(CORES))
    if not isinstance(design, Design) or not (refused or _seconds(request) > _PATIENCE_SECONDS):
        return
    seconds = _PATIENCE_SECONDS / max(len(request.designs), 3)
    affordable = design.plan.pace.speed * CORES * seconds / design.options.replications
    if design.plan.cost > (limit := min(affordable, design.share)) and (
        cheaper := design.plan.cheaper(limit)
    ):
        key, value = cheaper
        label = f"Use larger {key}" if isinstance(value, list) else f"Use {key} = {value}"
        if st.button(label, help="A run of some seconds."):
            draft.set("method", key, value)
            st.rerun()


def _changes(before: Request, now: Request | None) -> str:
    """How the widgets differ from the run, in words; empty if they do not."""
    if now is None:
        return "The settings have changed since."
    old = differences([before.settings, now.settings])[0]
    return f"They had {old}".removesuffix("...").removesuffix(", ") + "." if old else ""
