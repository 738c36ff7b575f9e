"""The frame of every experiment page: the question, the answer, the charts, and folded details."""

import contextlib
from collections.abc import Sequence
from functools import partial

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.document import Document
from mlsa.experiments.names import spoken, titled
from mlsa.problems import PROBLEMS
from mlsa.problems.base import Problem
from mlsa.studies.design import Design
from mlsa.ui.controls import run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.form import sidebar
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.controls.topic import Folds, Topic
from mlsa.ui.display import (
    appearance,
    downloads,
    figures,
    forecast_view,
    notes,
    panels,
    theory_view,
)
from mlsa.ui.display.results import analysis_behind, studies_among
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import opening, pins
from mlsa.ui.topics import topic_for

_PROJECTED_HEIGHT = 405


def experiment_page(*views: Topic) -> None:
    """Show a page that has these topics as its views, and one more for its pinned runs."""
    view = current_tab.memory().get(f"{views[0].path}/view")
    draft = Draft.of(next((topic for topic in views if topic.view == view), views[0]))
    parsed = draft.read()
    sharing.show_tools(sharing.linker(draft, parsed), draft.history, sidebar=True)
    sidebar(draft)
    if (files := st.sidebar.expander("Open a file", key="files", on_change="rerun")).open:
        with files:
            opening.show_uploader()
    with st.container(gap="xsmall", key="page"):
        # Only a choice from a list changes the height of these, so Run never moves under a click.
        _show_title(draft, views)
        with st.container(key="question", gap=None):
            theory_view.show_problem(_problem_of(draft))
        run_bar.follow(draft, parsed, partial(_live_view, view == pins.VIEW))


def open_and_run(topic: Topic, preset: str) -> None:
    """Go to a page, with a preset running."""
    current_tab.memory()[f"{topic.path}/view"] = topic.view
    draft = Draft.of(topic)
    draft.load(preset)
    run_bar.start(draft)
    current_tab.switch_page(topic.script)


def _problem_of(draft: Draft) -> Problem | type[Problem]:
    with contextlib.suppress(InputError):
        return Document.from_tables({"problem": draft.values["problem"]}).problem
    return PROBLEMS[draft.values["problem"]["name"]]


def _show_title(draft: Draft, views: Sequence[Topic]) -> None:
    problem, method = titled(draft.get("problem", "name")), draft.get("method", "name")
    title = f"{problem}, by {spoken(method)}" if method else f"{problem}, level by level"
    path, count = views[0].path, len(pins.pins_of(views[0].path))
    with st.container(horizontal=True, vertical_alignment="center", key="title"):
        st.subheader(title, anchor=False)
        st.segmented_control(
            "View",
            [views[0].view, pins.VIEW, *(topic.view for topic in views[1:])],
            required=True,
            format_func=lambda view: f"{view} ({count})" if view == pins.VIEW and count else view,
            help="The views share their settings.",
            label_visibility="collapsed",
            **current_tab.remembered(f"{path}/view", views[0].view),
        )


def _live_view(pinned: bool, state: PageState) -> None:
    topic, request = state.draft.topic, state.parsed.request
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="bar"):
            run_bar.show_buttons(state)
            run_bar.show_status(state)
            run_bar.offer_shorter(state)
            run_bar.offer_to_continue(state)
            pins.show_button(topic.path, state.run)
            takeaway = st.container(width="content")
        with panels.collected_charts() as charts:
            if pinned:
                _show_state(state)
                pins.show_comparison(topic.path, state.run, _restore)
            elif appearance.projecting() and topic.figures:
                _show_projected(state)
            else:
                _show_whole(state)
    with takeaway:
        skipped = request.left_out if request else ()
        fresh, own_pins = not state.changes, pins.pins_of(topic.path)
        downloads.show_menu(state.document, state.run, fresh, charts, own_pins, skipped)


def _restore(document: Document) -> None:
    topic = topic_for(document)
    Draft.of(topic).adopt(document.given, "using a pin's settings")
    if document.comparison.sweep:
        current_tab.memory()[f"{topic.path}/view"] = topic.view


def _show_state(state: PageState) -> None:
    # Fixed slots: a chart that changes its place in the page is drawn again from scratch.
    with st.container(key="refusal", gap="xxsmall"):
        run_bar.show_refusals(state)
    with st.container(key="stale", gap="xxsmall"):
        if (title := state.draft.values.get("title")) and not state.draft.preset:
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                st.badge("Experiment", color="gray")
                st.text(title)
        run_bar.show_freshness(state)


def _ranked_notes(state: PageState) -> notes.RankedNotes:
    request = state.parsed.request
    return notes.RankedNotes.of(
        state.results, state.draft.topic.warnings(request) if request else ()
    )


def _show_whole(state: PageState) -> None:
    topic, request, shown = state.draft.topic, state.parsed.request, state.shown
    ranked = _ranked_notes(state)
    _show_state(state)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="answer-row"):
        with st.container(key="answer", gap=None):
            if shown:
                topic.show_answer(shown)
        notes.show(ranked.cautions, key="cautions")
        with st.container(key="theory", gap="xxsmall"):
            if request:
                topic.show_theory(request)
    if not shown:
        return
    with st.container(gap="xsmall"):
        topic.show_charts(shown)
    notes.show(ranked.explanations)
    forecast_view.show_summary(studies_among(shown.results))
    _show_folds(topic, ranked.folded, topic.folds(shown))


def _show_folds(topic: Topic, remarks: list[str], folds: Folds) -> None:
    if remarks:
        with st.expander(f"Notes ({len(remarks)})", key=f"{topic.job_key}/notes"):
            notes.show(remarks, key="remarks")
    for title, show in folds.items():
        # Filled only when open, since everything on the page is drawn again at each tick of a run.
        if (fold := st.expander(title, key=f"{topic.job_key}/{title}", on_change="rerun")).open:
            with fold:
                show()


def _show_projected(state: PageState) -> None:
    """Projector mode. Text of varying length goes beside or below the chart, so that stays put."""
    topic, request, shown = state.draft.topic, state.parsed.request, state.shown
    with st.container(key="theory", gap="xxsmall"):
        run_bar.show_refusals(state)
        if request and not state.parsed.error and isinstance(request.main, Design):
            theory_view.show_prediction(request.main)
    if not (shown and shown.results):
        run_bar.show_freshness(state)
        return
    results, design, ranked = (
        shown.results,
        analysis_behind(shown.first).design,
        _ranked_notes(state),
    )
    names = [name for name in topic.figures if figures.FIGURES[name].fits(design)]
    chart, side = st.columns([13, 7])
    with side:
        name = st.selectbox(
            "Chart",
            names,
            format_func=lambda name: figures.FIGURES[name].title,
            help="Leave projector mode to see them all at once.",
            **current_tab.remembered(f"{topic.path}/figure/{len(names)}/{names[0]}", names[0]),
        )
        figures.show_verdicts(name, results, shown.started)
        with st.container(key="stale", gap="xxsmall"):
            run_bar.show_freshness(state)
        with st.container(key="answer", gap=None):
            topic.show_answer(shown)
    with chart:
        figures.show_figure(name, results, _PROJECTED_HEIGHT)
    notes.show(ranked.cautions, key="cautions")
    if len(results) > 1 and isinstance(design, Design) and design.plan.axis == "tolerance":
        panels.show_cost_ratios(studies_among(results))
    notes.show(ranked.explanations)
    forecast_view.show_summary(studies_among(results))
    _show_folds(topic, ranked.folded, {})
