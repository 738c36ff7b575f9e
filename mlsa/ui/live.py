"""The live view that every experiment page is made of: theory, Run and Stop, and the results."""

from typing import Any

import streamlit as st

from mlsa.experiments.experiment import Experiment
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.studies.run import CORES
from mlsa.studies.wording import duration_text
from mlsa.ui import jobs, warm_up
from mlsa.ui.draft import Draft, Reading
from mlsa.ui.form import sidebar
from mlsa.ui.panels import show_study, show_table
from mlsa.ui.theory_view import show_theory
from mlsa.ui.topics import Topic

_TICK_SECONDS = 0.5  # each tick costs the browser about 0.1 s, on the cores that run the study
_PATIENCE_SECONDS = 20  # for longer runs, a shorter one is offered
_COMPILING = "Compiling the engine. This takes some seconds, on the first start only."


def experiment_page(topic: Topic) -> None:
    page = topic.path
    draft, reading = sidebar(topic)
    # Fixed slots: a chart that changes its place in the page is drawn again from scratch.
    theory, refusal, view = st.container(gap="xsmall"), st.container(), st.container()
    if reading.design:
        with theory:
            show_theory(reading.design)
    if reading.error:
        with refusal.container(border=True, key="refusal", gap="xsmall"):
            st.markdown(":red[**:material/error: These settings cannot run**]")
            st.text(reading.error)
    live = _is_live(page)
    with view:
        st.fragment(_live_view, run_every=_TICK_SECONDS if live else None)(
            page, draft, reading, live
        )


def open_and_run(topic: Topic, preset: str) -> None:
    """Go to a page, with a preset running."""
    draft = Draft.of_page(topic.path, preset)
    draft.load(preset)
    _start(topic.path, draft)
    st.switch_page(topic.script)


def _is_live(page: str) -> bool:
    job = jobs.current(page)
    return not warm_up.ready.is_set() or bool(job and not job.run.ended)


def _start(page: str, draft: Draft) -> None:
    reading = draft.read()  # afresh, since a click can arrive together with an edit
    if reading.experiment and not reading.error:
        jobs.start(page, reading.experiment)


def _live_view(page: str, draft: Draft, reading: Reading, was_live: bool) -> None:
    if _is_live(page) != was_live:
        st.rerun()  # only a full run turns the ticks on or off
    job = jobs.current(page)
    study = job.run.snapshot() if job else None
    running = bool(job and not job.run.ended)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Run",
            type="primary",
            icon=":material/play_arrow:",
            disabled=bool(reading.error),
            on_click=_start,
            args=(page, draft),
        )
        st.button(
            "Stop", icon=":material/stop:", disabled=not running, on_click=jobs.stop, args=(page,)
        )
        with st.container(key="status"):
            _status(study, reading)
        if reading.design and not running:
            _offer_shorter(draft, reading.design, refused=bool(reading.error))
    changes = _changes(job.experiment, reading) if job else ""
    with st.container(key="stale", gap="xxsmall"):
        if changes:
            st.markdown(
                ":orange-badge[:material/history: Out of date] These results are for earlier"
                " settings. Press Run to renew them."
            )
            st.text(changes)
    if study:
        shown = reading.design.plan.prediction.notes if reading.design and not changes else ()
        show_study(study, True, shown)
        if not running:
            with st.expander("Table"):
                show_table(study)
    elif reading.design and not reading.error:
        show_study(Study._unstarted(reading.design), False, ())


def _status(study: Study | None, reading: Reading) -> None:
    if study and study.state == "running":
        counts = study.replications
        st.progress(
            study.progress, f"Running: {counts.finished} of {counts.requested} replications"
        )
        return
    if not warm_up.ready.is_set() or (study and study.state == "compiling"):
        st.markdown(f":material/hourglass_top: {_COMPILING}")
        return
    parts = []
    if study:
        counts = study.replications
        parts.append(
            f"{study.state.capitalize()}: {counts.finished} of {counts.requested} replications"
            f" in {study.seconds:.1f} s."
        )
    if reading.design and not reading.error:
        estimate = duration_text(reading.design.seconds(CORES))
        parts.append(f"Estimated run time: {estimate} (cost {reading.design.cost:.1e}).")
    st.markdown(" ".join(parts))


def _offer_shorter(draft: Draft, design: Design, refused: bool) -> None:
    plan = design.plan
    if not (plan.pace.measured or refused) or design.seconds(CORES) <= _PATIENCE_SECONDS:
        return
    affordable = plan.pace.speed * CORES * _PATIENCE_SECONDS / 3 / design.options.replications
    cheaper = plan.cheaper(min(affordable, design.share))
    if cheaper and cheaper[1] != draft.get("method", cheaper[0]):
        key, value = cheaper
        if st.button(f"Use {key} = {value}", help="A run of some seconds."):
            draft.set("method", key, value)
            st.rerun()


def _changes(before: Experiment, reading: Reading) -> str:
    """How the widgets differ from the run, in words; empty if they do not."""
    if reading.experiment is None or reading.design is None:
        return "The settings have changed since."
    old, new = _flat(before), _flat(reading.experiment)
    keys = [key for key in old if old[key] != new.get(key)]
    words = [f"{key.removesuffix(' name')} = {_short(old[key])}" for key in keys]
    return f"They had {', '.join(words[:4])}{', ...' if len(words) > 4 else '.'}" if words else ""


def _flat(experiment: Experiment) -> dict[str, Any]:
    values = experiment.to_dict()
    flat: dict[str, Any] = {}
    for section in ("problem", "method"):
        flat |= {
            f"{section} name" if key == "name" else key: value
            for key, value in values.pop(section).items()
        }
    return flat | {
        key: value for key, value in values.items() if key not in ("title", "description", "budget")
    }


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
