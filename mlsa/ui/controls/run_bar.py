"""Run and Stop, and the run's status: its progress, its errors, and whether it is out of date."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.document import Document
from mlsa.studies.continuing import more_replications
from mlsa.studies.design import Design
from mlsa.studies.turns import CORES
from mlsa.studies.wording import duration_text, progress_text
from mlsa.ui.controls import forecasts
from mlsa.ui.controls.draft import OPENING_A_LINK, Draft, ParsedDraft
from mlsa.ui.controls.topic import Shown
from mlsa.ui.display import overlays, panels
from mlsa.ui.display.plain_words import escaped, plain
from mlsa.ui.display.results import Result, has_ended, studies_among
from mlsa.ui.display.settings_text import changes_since
from mlsa.ui.runs import current_tab, polling
from mlsa.ui.runs.groups import RunGroup, RunRequest
from mlsa.ui.runs.preparation import prepared
from mlsa.ui.server_config import SERVER

_PATIENCE_SECONDS = 20  # for longer runs, a shorter one is offered
_COMPILING = "Compiling this model. It takes some seconds, the first time only."


@dataclass(frozen=True)
class PageState:
    """A page's settings and a snapshot of its run, taken anew at each refresh."""

    draft: Draft
    parsed: ParsedDraft
    run: RunGroup | None
    results: dict[str, Result]
    refusals: dict[str, InputError]
    changes: str  # how the settings differ from the run's, in words

    @classmethod
    def now(cls, draft: Draft, parsed: ParsedDraft) -> Self:
        run = current_tab.run_of(draft.topic.job_key)
        results, refusals = run.results() if run else ({}, {})
        now = parsed.request.document if parsed.request else None
        changes = changes_since(run.request.document, now) if run and results else ""
        return cls(draft, parsed, run, results, refusals, changes)

    @property
    def ended(self) -> bool:
        return bool(self.results) and all(map(has_ended, self.results.values()))

    @property
    def runnable(self) -> RunRequest | None:
        return self.parsed.request if self.parsed.ready and not self.parsed.error else None

    @property
    def document(self) -> Document | None:
        """What the page's file, script and link hold. It gives the numbers that are on show."""
        if self.run and self.ended and not self.changes and not self.run.finished:
            return self.run.document()
        return self.parsed.request.document if self.parsed.request else None

    @property
    def shown(self) -> Shown | None:
        if self.run and self.results:
            return Shown(self.run.request, self.results, started=True)
        if not (request := self.runnable):
            return None
        empty = request.unstarted() if isinstance(request.main, Design) else {}
        return Shown(request, empty, started=False)


def follow(draft: Draft, parsed: ParsedDraft, show: Callable[[PageState], None]) -> None:
    """Call `show` with the page's state, and again at each tick while it waits or runs."""

    def compiling() -> bool:
        designs = parsed.request.designs.values() if parsed.request else ()
        return not (parsed.ready or prepared(designs))

    def draw() -> None:
        state = PageState.now(draft, parsed)
        ran = state.run.request if state.run and state.results else None
        with overlays.showing(forecasts.page_forecasts(draft, parsed, ran, not state.changes)):
            show(state)

    if not parsed.ready and not compiling():
        st.rerun()
    forecasts.start_forecasts(draft, parsed)
    polling.follow(
        draft.topic.job_key, draw, lambda: compiling() or forecasts.pending(draft, parsed)
    )


def start(draft: Draft, continuing: bool = False) -> None:
    parsed = draft.read()  # afresh, since a click can arrive together with an edit
    if parsed.request and not parsed.error:
        current_tab.start(draft.topic.job_key, parsed.request, draft.topic.start, continuing)


def show_buttons(state: PageState, run: Callable[[Draft], None] = start) -> None:
    # First, and never disabled: a button that moves or changes in mid-click loses the click.
    st.button(
        "Run",
        type="primary",
        icon=":material/play_arrow:",
        on_click=run,
        args=(state.draft,),
        help="Compute these settings now.",
    )
    show_stop(state.draft.topic.job_key)


def show_stop(page: str) -> None:
    st.button(
        "Stop",
        icon=":material/stop:",
        disabled=not current_tab.running(page),
        on_click=current_tab.stop,
        args=(page,),
        help="End your run. Any replications or levels that have finished are kept.",
    )


def show_status(state: PageState) -> None:
    results, request = state.results, state.runnable
    states = {result.state for result in results.values()}
    label = min(results, key=lambda label: results[label].progress, default="")
    slowest = results.get(label)
    uneven = len({progress_text(result) for result in results.values()}) > 1
    done = f"{progress_text(slowest)}{f' for {label}' * uneven}" if slowest else ""
    with st.container(key="status"):
        if "compiling" in states or ("running" not in states and not state.parsed.ready):
            st.markdown(f":material/hourglass_top: {_COMPILING}")
        elif slowest and not state.ended:
            shared = ", shared with another tab" * bool(state.run and state.run.joined)
            st.progress(slowest.progress, f"Running: {done}{shared}")
        else:
            parts = []
            if slowest:
                seconds = max(result.seconds for result in results.values())
                ending = "Stopped" if "stopped" in states else "Finished"
                parts.append(f"{ending}: {done}, in {seconds:.1f} s.")
            if request and (state.changes or not slowest) and math.isfinite(_seconds(request)):
                estimate = duration_text(_seconds(request))
                parts.append(f"Estimated run time: {estimate} (cost {request.cost:.1e}).")
            st.markdown(" ".join(parts))


def show_refusals(state: PageState) -> None:
    """Why the settings cannot run, or why some of the rivals were left out."""
    parsed = state.parsed
    if parsed.error:
        panels.show_refusal("These settings cannot run", parsed.error)
        return
    left_out = {**state.refusals, **(parsed.request.left_out if parsed.request else {})}
    for label, reason in left_out.items():
        st.text(f"Not run{f' ({label})' if label else ''}: {plain(str(reason))}")


def show_freshness(state: PageState, brief: bool = False) -> None:
    """Say if the results come from a file, were stopped or dropped, or are for other settings."""
    run = state.run
    if run and run.reopened:
        st.markdown(":blue-badge[:material/folder_open: Saved] These results come from a file.")
    if run and run.remark:
        st.markdown(f":orange-badge[:material/stop: Stopped] {run.remark}")
    if state.draft.topic.job_key in current_tab.session().dropped:
        st.markdown("Your earlier results made room for others'. Run gives the same numbers again.")
    if state.draft.history.replaced_by == OPENING_A_LINK and not run:
        st.markdown(":blue-badge[:material/link: From a link] Nothing runs until you press Run.")
    if state.changes:
        show_out_of_date("" if brief else state.changes)


def show_out_of_date(changes: str) -> None:
    badge = ":orange-badge[:material/history: Out of date]"
    st.markdown(f"{badge} These results are for earlier settings. {escaped(changes)}")


def offer_to_continue(state: PageState) -> None:
    """For a stopped run, or one with too few replications for a verdict, a button that goes on."""
    request, run = state.runnable, state.run
    if not (request and run and state.ended) or state.changes or run.spent > SERVER.cost_cap:
        return
    hint, count = "Go on with this run. What has finished is kept.", None
    if run.finished:
        count = max(
            filter(None, map(more_replications, studies_among(state.results).values())),
            default=None,
        )
        if not (count and _can_afford(request, count)):
            return
        hint += (
            f" With {count:,} replications the slopes' intervals should be narrow enough for a"
            " verdict. Going on again and again until one agrees would be no test."
        )
    label = f"Continue to {count:,}" if count else "Continue"
    if st.button(label, icon=":material/resume:", help=hint):
        if count:
            state.draft.set("", "replications", count)
        start(state.draft, continuing=True)
        st.rerun()


def _can_afford(request: RunRequest[Design], replications: int) -> bool:
    options = request.main.options
    more = {
        label: replace(design, options=design.options.replace(replications=replications))
        for label, design in request.designs.items()
    }
    try:
        for design in more.values():
            design.check()
        replace(request, designs=more).check_limits()
    except InputError:
        return False
    return replications > options.replications


def offer_shorter(state: PageState) -> None:
    """For a run that is long or refused, a button that sets a size that takes some seconds."""
    request = state.parsed.request
    if not request or not state.parsed.ready or (state.run and state.run.running):
        return
    if state.ended and not state.changes and not state.parsed.error:  # it has been run already
        return
    design = max(request.designs.values(), key=lambda design: design.seconds(SERVER.threads))
    needed = state.parsed.error or _seconds(request) > _PATIENCE_SECONDS
    if not isinstance(design, Design) or not needed:
        return
    seconds = _PATIENCE_SECONDS / max(len(request.designs), 3)
    affordable = min(
        design.plan.throughput.speed * SERVER.threads * seconds,
        SERVER.cost_cap / len(request.designs),
    )
    limit = min(affordable / design.options.replications, design.safe_share)
    if design.plan.cost > limit and (cheaper := design.plan.cheaper(limit)):
        key, value = cheaper
        label = f"Use larger {key}" if isinstance(value, list) else plain(f"Use {key} = {value}")
        # The label follows the measured speed. Without a key, a change in it would lose a click.
        if st.button(f"{label}, for a shorter run", key="shorter", help="A run of some seconds."):
            state.draft.set("method", key, value)
            st.rerun()


def _seconds(request: RunRequest) -> float:
    threads = SERVER.threads if isinstance(request.main, Design) else CORES
    return sum(design.seconds(threads) for design in request.designs.values())
