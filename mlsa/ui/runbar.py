"""Run and Stop, and what a page says about its run: progress, refusals, and how fresh it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import streamlit as st

from mlsa.errors import InputError
from mlsa.studies.design import Design
from mlsa.studies.turns import CORES
from mlsa.studies.wording import duration_text, progress_text
from mlsa.ui import jobs, panels, ticking
from mlsa.ui.batches import Batch, Request
from mlsa.ui.draft import Draft, Reading
from mlsa.ui.panels import has_ended
from mlsa.ui.preparation import prepared
from mlsa.ui.serving import SERVING
from mlsa.ui.settings_text import differences

_PATIENCE_SECONDS = 20  # for longer runs, a shorter one is offered
_COMPILING = "Compiling this model. It takes some seconds, the first time only."


@dataclass(frozen=True)
class Moment:
    """A page's settings and its run, at one tick."""

    draft: Draft
    reading: Reading
    batch: Batch | None
    results: dict[str, Any]
    refusals: dict[str, InputError]
    changes: str  # how the settings differ from the run's, in words

    @classmethod
    def now(cls, draft: Draft, reading: Reading) -> Self:
        batch = jobs.current(draft.topic.job_key)
        results, refusals = batch.results() if batch else ({}, {})
        changes = _changes(batch.request, reading.request) if batch and results else ""
        return cls(draft, reading, batch, results, refusals, changes)

    @property
    def ended(self) -> bool:
        return bool(self.results) and all(map(has_ended, self.results.values()))

    @property
    def runnable(self) -> Request | None:
        return self.reading.request if self.reading.ready and not self.reading.error else None

    @property
    def shown(self) -> dict[str, Any]:
        """The results, or before the first run the theory's side of them."""
        if self.results or not (self.runnable and isinstance(self.runnable.main, Design)):
            return self.results
        return self.runnable.unstarted()


def follow(draft: Draft, reading: Reading, show: Callable[[Moment], None]) -> None:
    def compiling() -> bool:
        designs = reading.request.designs.values() if reading.request else ()
        return not (reading.ready or prepared(designs))

    if not reading.ready and not compiling():
        st.rerun()
    ticking.follow(draft.topic.job_key, lambda: show(Moment.now(draft, reading)), compiling)


def start(draft: Draft) -> None:
    reading = draft.read()  # afresh, since a click can arrive together with an edit
    if reading.request and not reading.error:
        jobs.start(draft.topic.job_key, reading.request, draft.topic.start)


def show_buttons(moment: Moment, run: Callable[[Draft], None] = start) -> None:
    # First, and never disabled: a button that moves or changes in mid-click loses the click.
    st.button(
        "Run",
        type="primary",
        icon=":material/play_arrow:",
        on_click=run,
        args=(moment.draft,),
        help="Compute these settings now.",
    )
    show_stop(moment.draft.topic.job_key)


def show_stop(page: str) -> None:
    st.button(
        "Stop",
        icon=":material/stop:",
        disabled=not jobs.running(page),
        on_click=jobs.stop,
        args=(page,),
        help="End your run, and keep what has finished.",
    )


def show_status(moment: Moment) -> None:
    results, request = moment.results, moment.runnable
    states = {result.state for result in results.values()}
    slowest = min(results.values(), key=lambda result: result.progress, default=None)
    with st.container(key="status"):
        if "compiling" in states or ("running" not in states and not moment.reading.ready):
            st.markdown(f":material/hourglass_top: {_COMPILING}")
        elif slowest and not moment.ended:
            shared = ", shared with another tab" * bool(moment.batch and moment.batch.joined)
            st.progress(slowest.progress, f"Running: {progress_text(slowest)}{shared}")
        else:
            parts = []
            if slowest:
                seconds = max(result.seconds for result in results.values())
                state = "Stopped" if "stopped" in states else "Finished"
                parts.append(f"{state}: {progress_text(slowest)}, in {seconds:.1f} s.")
            if request and (moment.changes or not slowest) and math.isfinite(_seconds(request)):
                estimate = duration_text(_seconds(request))
                parts.append(f"Estimated run time: {estimate} (cost {request.cost:.1e}).")
            st.markdown(" ".join(parts))


def show_refusals(moment: Moment) -> None:
    reading = moment.reading
    if reading.error:
        panels.show_refusal("These settings cannot run", reading.error)
        return
    left_out = {**moment.refusals, **(reading.request.left_out if reading.request else {})}
    for label, reason in left_out.items():
        st.text(f"Not run{f' ({label})' if label else ''}: {reason}")


def show_freshness(moment: Moment, brief: bool = False) -> None:
    batch = moment.batch
    if batch and batch.reopened:
        st.markdown(":blue-badge[:material/folder_open: Saved] These results come from a file.")
    if batch and batch.remark:
        st.markdown(f":orange-badge[:material/stop: Stopped] {batch.remark}")
    if moment.draft.topic.job_key in jobs.visit().dropped:
        st.markdown("Your earlier results made room for others'. Run gives the same numbers again.")
    if moment.draft.from_link and not batch:
        st.markdown(":blue-badge[:material/link: From a link] Nothing runs until you press Run.")
    if moment.changes:
        st.markdown(
            ":orange-badge[:material/history: Out of date] These results are for earlier settings."
        )
    if moment.changes and not brief:
        st.text(moment.changes)


def offer_shorter(moment: Moment) -> None:
    request = moment.reading.request
    if not request or not moment.reading.ready or (moment.batch and moment.batch.running):
        return
    design = max(request.designs.values(), key=lambda design: design.seconds(SERVING.threads))
    needed = moment.reading.error or _seconds(request) > _PATIENCE_SECONDS
    if not isinstance(design, Design) or not needed:
        return
    seconds = _PATIENCE_SECONDS / max(len(request.designs), 3)
    affordable = min(
        design.plan.throughput.speed * SERVING.threads * seconds,
        SERVING.cost_cap / len(request.designs),
    )
    limit = min(affordable / design.options.replications, design.safe_share)
    if design.plan.cost > limit and (cheaper := design.plan.cheaper(limit)):
        key, value = cheaper
        label = f"Use larger {key}" if isinstance(value, list) else f"Use {key} = {value}"
        if st.button(label, help="A run of some seconds."):
            moment.draft.set("method", key, value)
            st.rerun()


def _seconds(request: Request) -> float:
    threads = SERVING.threads if isinstance(request.main, Design) else CORES
    return sum(design.seconds(threads) for design in request.designs.values())


def _changes(before: Request, now: Request | None) -> str:
    if now is None:
        return "The settings have changed since."
    old = differences([before.settings, now.settings])[0]
    return f"They had {old}".removesuffix("...").removesuffix(", ") + "." if old else ""
