"""The layout of every experiment page: the sidebar, Run and Stop, the theory and the results."""

from collections.abc import Sequence

import streamlit as st

from mlsa.studies.design import Design
from mlsa.ui.controls import run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.form import sidebar
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.controls.topic import Topic
from mlsa.ui.display import appearance, downloads, figures, forecast_view, panels, theory_view
from mlsa.ui.display.results import analysis_behind, studies_among
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import opening

_PROJECTED_HEIGHT = 430


def experiment_page(*views: Topic) -> None:
    """Show a page that has these topics as its views."""
    tools = st.sidebar.container()
    topic = _chosen_view(views)
    draft = Draft.of(topic)
    parsed = draft.read()
    with tools:
        sharing.show_tools(sharing.linker(draft, parsed))
    sidebar(draft)
    if (files := st.sidebar.expander("Open a file", key="files", on_change="rerun")).open:
        with files:
            opening.show_uploader()
    run_bar.follow(draft, parsed, _live_view)


def _chosen_view(views: Sequence[Topic]) -> Topic:
    if len(views) == 1:
        return views[0]
    by_name, key = {topic.view: topic for topic in views}, f"{views[0].path}/view"
    chosen = st.sidebar.pills(
        "View",
        list(by_name),
        required=True,
        help="The views share their settings.",
        **current_tab.remembered(key, views[0].view),
    )
    return by_name[chosen or views[0].view]


def open_and_run(topic: Topic, preset: str) -> None:
    """Go to a page, with a preset running."""
    current_tab.memory()[f"{topic.path}/view"] = topic.view
    draft = Draft.of(topic)
    draft.load(preset)
    run_bar.start(draft)
    st.switch_page(topic.script)


def _live_view(state: PageState) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        run_bar.show_buttons(state)
        run_bar.show_status(state)
        run_bar.offer_shorter(state)
        takeaway = st.container(width="content")
    projected = appearance.projecting() and state.draft.topic.figures
    with panels.collected_charts() as charts:
        (_show_projected if projected else _show_whole)(state)
    if state.run and state.results:
        title = state.run.request.settings.get("title", "")
        with takeaway:
            downloads.show_downloads(state.results, title, charts)


def _show_whole(state: PageState) -> None:
    draft, request = state.draft, state.parsed.request
    # Fixed slots: a chart that changes its place in the page is drawn again from scratch.
    with st.container(gap="xsmall"):
        with st.container(key="refusal", gap="xxsmall"):
            run_bar.show_refusals(state)
        with st.container(key="theory", gap="xxsmall"):
            if draft.edited and draft.values.get("title"):
                st.text(draft.values["title"])
            if request:
                draft.topic.show_theory(request)
        with st.container(key="stale", gap="xxsmall"):
            run_bar.show_freshness(state)
    if state.run and state.results:
        draft.topic.show_results(state.results, state.run.request, fresh=not state.changes)
    elif state.runnable:
        draft.topic.show_results(None, state.runnable, fresh=True)


def _show_projected(state: PageState) -> None:
    """Projector mode. Text of varying length goes beside or below the chart, so that stays put."""
    request, results = state.parsed.request, state.shown
    with st.container(key="theory", gap="xxsmall"):
        run_bar.show_refusals(state)
        if request and not state.parsed.error:
            theory_view.show_problem(request.main.problem)
            if isinstance(request.main, Design):
                theory_view.show_prediction(request.main)
    if not results:
        run_bar.show_freshness(state)
        return
    topic, design = state.draft.topic, analysis_behind(next(iter(results.values()))).design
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
        figures.show_verdicts(name, results, started=bool(state.results))
        with st.container(key="stale", gap="xxsmall"):
            run_bar.show_freshness(state)
        forecast_view.show_summary(studies_among(results))
    with chart:
        figures.show_figure(name, results, _PROJECTED_HEIGHT)
    predicted_notes = (
        request.main.plan.prediction.notes if request and isinstance(request.main, Design) else ()
    )
    if predicted_notes:
        st.warning(" ".join(predicted_notes))
    if len(results) > 1 and isinstance(design, Design) and design.plan.axis == "tolerance":
        panels.show_cost_ratios(studies_among(results))
    panels.show_shared_notes(state.results, () if state.changes else predicted_notes)
