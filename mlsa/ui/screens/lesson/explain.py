"""The stages Explain and Exercise, which speak of the student's own latest run."""

import streamlit as st

from mlsa.ui.controls import run_bar
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.lessons import progress
from mlsa.ui.lessons.attempt import attempt_at
from mlsa.ui.lessons.outcome import Outcome, caveat
from mlsa.ui.lessons.text import TermLinks
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.screens.lesson.controls import choose


def show_explanation(state: PageState, outcome: Outcome | None, links: TermLinks) -> None:
    """`outcome` is that of the latest run, if it has finished."""
    with st.container(key="explanation"):
        if state.changes or not state.results:
            st.markdown(
                ":blue-badge[New settings] The chart shows their forecast. Press **Run** to measure"
                " them." + " The text below is about your earlier run." * bool(outcome)
            )
        elif not state.ended:
            st.markdown("The explanation appears when the run has finished.")
        elif outcome is None:
            st.markdown("This run was stopped early, so it decides nothing. Press **Run** again.")
        if outcome:
            text = "\n\n".join(outcome.paragraphs) or "This lesson has no text for such a run."
            st.markdown(links.markdown(text))
            if reason := outcome.verdict_reason(FIGURES[outcome.lesson.figures[0]].judged):
                st.container(key="verdict-reason").markdown(f":material/info: {reason}")
            if doubt := caveat(outcome, state.results):
                st.markdown(f":orange[:material/warning:] {doubt}")


def show_exercise(topic: LessonTopic, outcome: Outcome | None, links: TermLinks) -> None:
    """`outcome` is that of the settings on show, if they have been run to the end."""
    attempt, exercise = attempt_at(topic), topic.lesson.exercise
    attempt.solved |= bool(outcome and outcome.solves_exercise)
    done = attempt.solved or (attempt.answer_shown and not exercise.goal)
    with st.container(key="exercise"):
        st.markdown(links.markdown(exercise.question))
        if attempt.solved:
            st.markdown(f":green-badge[:material/check: Solved] {links.markdown(exercise.answer)}")
        else:
            if exercise.goal:
                _show_check(topic, outcome, links)
            _show_answer(topic, links)
        if done and topic.lesson.learned:
            with st.container(key="learned", border=True):
                st.markdown(f"**What you have learned.** {links.markdown(topic.lesson.learned)}")
    if done:
        progress.mark_finished(topic)


def _show_check(topic: LessonTopic, outcome: Outcome | None, links: TermLinks) -> None:
    commitment = attempt_at(topic).commitment
    untouched = commitment and commitment.settings == Draft.of(topic).values
    if outcome is None:
        st.markdown("Set the controls, and press **Run**. Your run is then checked.")
    elif untouched:  # a hint would come before the student has tried anything
        st.markdown("The first settings do not reach the goal. Change them, and press **Run**.")
    else:
        hint = links.markdown(outcome.hint) or "This run does not reach the goal."
        st.markdown(f":orange-badge[Not yet] {hint}")


def _show_answer(topic: LessonTopic, links: TermLinks) -> None:
    attempt, exercise = attempt_at(topic), topic.lesson.exercise
    if not attempt.answer_shown:
        st.button("Show the answer", on_click=lambda: setattr(attempt, "answer_shown", True))
        return
    st.markdown(f"**Answer.** {links.markdown(exercise.answer)}")
    if exercise.settings:
        st.button("Set the controls to this, and run", on_click=_run_the_answer, args=(topic,))


def _run_the_answer(topic: LessonTopic) -> None:
    choose(topic, topic.lesson.exercise_choices)
    run_bar.start(Draft.of(topic))
