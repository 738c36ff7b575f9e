"""The home page: a run that starts by itself, and a few ways into the app."""

import streamlit as st

from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.studies.run import Run
from mlsa.studies.turns import CORES
from mlsa.ui.controls import model_draft, run_bar, sharing
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import figures
from mlsa.ui.lessons import library
from mlsa.ui.lessons import topic as lesson_topic
from mlsa.ui.lessons.text import TermLinks
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import glossary
from mlsa.ui.screens.experiment import open_and_run
from mlsa.ui.server_config import HOME_PRESET, SERVER
from mlsa.ui.topics import APPROXIMATION
from mlsa.ui.topics.approximation import Approximation


class _HomeDemo(Approximation):
    path = "home"
    first_presets = (HOME_PRESET,)

    def start(self, design: Design, earlier: Study | None = None) -> Run:
        # Leave a core for a browser on this computer, which is still loading the page.
        return Run(design, max(1, CORES - 1))


HOME_DEMO = _HomeDemo()


_THE_CHART = """\
**What the chart shows.** A method seeks an unknown number by many small steps, each guided by a
noisy simulation. The blue points are its error after each step, computed just now. On these
logarithmic axes, theory says that they should end on a line with the slope −2, which is dashed. We
measure their slope in the grey area, and give a verdict when the run has ended. The wide green line
is a forecast, made without looking at the run."""


def home_page() -> None:
    draft = Draft.of(HOME_DEMO)
    if current_tab.run_of(HOME_DEMO.job_key) is None:
        run_bar.start(draft)
    with st.container(key="welcome", gap=None):
        st.header("Does the theorem show in the numbers?", anchor=False)
        st.markdown(
            "**mlsa** runs methods that compute with random numbers, and tests their theory."
        )
    picture, words = st.columns([3, 2], gap="large")
    with picture:
        run_bar.follow(draft, draft.read(), _show_run)
    with words:
        st.markdown(TermLinks().markdown(_THE_CHART))
        _show_ways_in()
    glossary.open_terms_in_place()


def _show_run(state: PageState) -> None:
    with st.container(gap="xxsmall"):
        run_bar.show_refusals(state)
        if state.results:
            figures.show_figure("error", state.results, height=380)
            figures.show_verdicts("error", state.results, started=True, beside=True)
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("New seed", help="Run it again, with other random numbers."):
            state.draft.new_seed()
            run_bar.start(state.draft)
            st.rerun()
        run_bar.show_status(state)


def _show_ways_in() -> None:
    with st.container(key="ways-in", gap="xsmall"):
        if _way(
            "Start the lessons", f"{len(library.built_in())} short ones, for a beginner.", True
        ):
            current_tab.switch_page(lesson_topic.SCRIPT)
        if _way("Change this run", "Open it with all of its settings."):
            open_and_run(APPROXIMATION, HOME_PRESET)
        if _way("Type your own model", "Get an answer with an error bar."):
            current_tab.switch_page(model_draft.SCRIPT)
        if _way("Judge your numbers", "Test the slope of any program's errors."):
            current_tab.switch_page(APP_FOLDER / "pages" / "judge.py")
    sharing.show_tools(lambda: "/")
    if SERVER.classroom:
        st.caption(f"A classroom: anyone on this network can connect, at {SERVER.address}.")


def _way(label: str, line: str, first: bool = False) -> bool:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        pressed = st.button(label, type="primary" if first else "secondary", width=175)
        st.markdown(line)
    return pressed
