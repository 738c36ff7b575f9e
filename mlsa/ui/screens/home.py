"""The home page: a run that starts by itself, and links to the lessons and the presets."""

import streamlit as st

from mlsa.experiments.files import load, preset_path
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.studies.run import Run
from mlsa.studies.turns import CORES
from mlsa.ui.controls import model_draft, run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import figures
from mlsa.ui.lessons import topic as lesson_topic
from mlsa.ui.runs import current_tab
from mlsa.ui.screens.experiment import open_and_run
from mlsa.ui.server_config import HOME_PRESET, SERVER
from mlsa.ui.topics import TOPICS
from mlsa.ui.topics.approximation import Approximation


class _HomeDemo(Approximation):
    path = "home"
    first_presets = (HOME_PRESET,)

    def start(self, design: Design, earlier: Study | None = None) -> Run:
        # Leave a core for a browser on this computer, which is still loading the page.
        return Run(design, max(1, CORES - 1))


HOME_DEMO = _HomeDemo()


def home_page() -> None:
    draft = Draft.of(HOME_DEMO)
    if current_tab.run_of(HOME_DEMO.job_key) is None:
        run_bar.start(draft)
    words, picture = st.columns([2, 3], gap="large")
    with picture:
        run_bar.follow(draft, draft.read(), _show_run)
    with words:
        _show_welcome()
    _show_presets()


def _show_run(state: PageState) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("New seed", help="Run it again, with other noise."):
            state.draft.new_seed()
            run_bar.start(state.draft)
            st.rerun()
        run_bar.show_status(state)
    with st.container(gap="xxsmall"):
        run_bar.show_refusals(state)
    if state.results:
        figures.show_verdicts("error", state.results, started=True, beside=True)
        figures.show_figure("error", state.results, height=400)
        st.caption(
            "Computed now: multilevel Robbins-Monro finds an implied volatility, and its error"
            " should fall like n⁻². The wide green line was forecast without looking at this run."
        )


def _show_welcome() -> None:
    st.header("Does the theorem show in the numbers?", anchor=False)
    st.markdown(
        "**mlsa** is a laboratory for multilevel Monte Carlo and stochastic approximation. Watch"
        " measured slopes form beside the theory's, each with an error bar and a verdict."
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("Start the lessons", type="primary", help="Predict, run, and see why."):
            st.switch_page(lesson_topic.SCRIPT)
        st.page_link(model_draft.SCRIPT, label="Type your own model", icon=":material/edit:")
    st.markdown(
        "**How to read a run.** On log-log axes a rate is a slope: an error that falls like"
        " $n^{-2}$ is a line of slope −2. The points are measured, the dashed line is the"
        " theory, and the wide green line is a forecast. A slope **agrees** when it is within about"
        " 10% of the theory's and its interval is that narrow too. Otherwise a note says why."
    )
    sharing.show_tools(lambda: "/")
    if SERVER.classroom:
        st.caption(f"A classroom: anyone on this network can connect, at {SERVER.address}.")


def _show_presets() -> None:
    for topic in (topic for topic in TOPICS if topic.methods):
        st.subheader(topic.title, anchor=False)
        for column, preset in zip(st.columns(3, border=True), topic.first_presets, strict=True):
            experiment = load(preset_path(preset))
            with column.container(height="stretch", vertical_alignment="distribute"):
                st.markdown(f"**{experiment.title}**\n\n{experiment.description}")
                hint = "Open its page, with all of its settings."
                if st.button("Run it", key=preset, icon=":material/play_arrow:", help=hint):
                    open_and_run(topic, preset)
