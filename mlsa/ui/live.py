"""The live view that every experiment page is made of: Run and Stop, the theory, the results."""

from collections.abc import Sequence

import streamlit as st

from mlsa.studies.design import Design
from mlsa.ui import (
    appearance,
    downloads,
    figures,
    jobs,
    opening,
    panels,
    runbar,
    sharing,
    theory_view,
)
from mlsa.ui.draft import Draft
from mlsa.ui.form import sidebar
from mlsa.ui.runbar import Moment
from mlsa.ui.topic import Topic

_PROJECTED_HEIGHT = 430


def experiment_page(*views: Topic) -> None:
    tools = st.sidebar.container()
    topic = _chosen_view(views)
    draft = Draft.of(topic)
    reading = draft.read()
    with tools:
        sharing.show_tools(sharing.linker(draft, reading))
    sidebar(draft)
    if (files := st.sidebar.expander("Open a file", key="files", on_change="rerun")).open:
        with files:
            opening.show_uploader()
    runbar.follow(draft, reading, _live_view)


def _chosen_view(views: Sequence[Topic]) -> Topic:
    if len(views) == 1:
        return views[0]
    by_name, key = {topic.view: topic for topic in views}, f"{views[0].path}/view"
    chosen = st.sidebar.pills(
        "View",
        list(by_name),
        required=True,
        help="The views share their settings.",
        **jobs.remembered(key, views[0].view),
    )
    return by_name[chosen or views[0].view]


def open_and_run(topic: Topic, preset: str) -> None:
    """Go to a page, with a preset running."""
    jobs.memory()[f"{topic.path}/view"] = topic.view
    draft = Draft.of(topic)
    draft.load(preset)
    runbar.start(draft)
    st.switch_page(topic.script)


def _live_view(moment: Moment) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        runbar.show_buttons(moment)
        runbar.show_status(moment)
        runbar.offer_shorter(moment)
        takeaway = st.container(width="content")
    projected = appearance.projecting() and moment.draft.topic.figures
    with panels.collected_charts() as charts:
        (_show_projected if projected else _show_whole)(moment)
    if moment.batch and moment.results:
        title = moment.batch.request.settings.get("title", "")
        with takeaway:
            downloads.show_downloads(moment.results, title, charts)


def _show_whole(moment: Moment) -> None:
    draft, request = moment.draft, moment.reading.request
    # Fixed slots: a chart that changes its place in the page is drawn again from scratch.
    with st.container(gap="xsmall"):
        with st.container(key="refusal", gap="xxsmall"):
            runbar.show_refusals(moment)
        with st.container(key="theory", gap="xxsmall"):
            if draft.edited and draft.values.get("title"):
                st.text(draft.values["title"])
            if request:
                draft.topic.show_theory(request)
        with st.container(key="stale", gap="xxsmall"):
            runbar.show_freshness(moment)
    if moment.batch and moment.results:
        draft.topic.show_results(moment.results, moment.batch.request, fresh=not moment.changes)
    elif moment.runnable:
        draft.topic.show_results(None, moment.runnable, fresh=True)


def _show_projected(moment: Moment) -> None:
    """Whatever varies in length goes beside the chart or below it, so the chart stays in view."""
    request, results = moment.reading.request, moment.shown
    with st.container(key="theory", gap="xxsmall"):
        runbar.show_refusals(moment)
        if request and not moment.reading.error:
            theory_view.show_problem(request.main.problem)
            if isinstance(request.main, Design):
                theory_view.show_prediction(request.main)
    if not results:
        runbar.show_freshness(moment)
        return
    topic, design = moment.draft.topic, next(iter(results.values()))._design
    names = [name for name in topic.figures if figures.FIGURES[name].fits(design)]
    chart, side = st.columns([13, 7])
    with side:
        name = st.selectbox(
            "Chart",
            names,
            format_func=lambda name: figures.FIGURES[name].title,
            help="Leave projector mode to see them all at once.",
            **jobs.remembered(f"{topic.path}/figure/{len(names)}/{names[0]}", names[0]),
        )
        figures.show_verdicts(name, results, started=bool(moment.results))
        with st.container(key="stale", gap="xxsmall"):
            runbar.show_freshness(moment)
    with chart:
        figures.show_figure(name, results, _PROJECTED_HEIGHT)
    told = (
        request.main.plan.prediction.notes if request and isinstance(request.main, Design) else ()
    )
    if told:
        st.warning(" ".join(told))
    if len(results) > 1 and design.plan.axis == "tolerance":
        panels.show_savings(results)
    panels.show_shared_notes(moment.results, () if moment.changes else told)
