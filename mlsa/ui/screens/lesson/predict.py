"""The stage Predict: the question, the student's choice, and what their run made of it."""

from collections.abc import Sequence

import streamlit as st

from mlsa.charts.scenes import scene_layout
from mlsa.charts.scenes.guesses import guessed_lines
from mlsa.ui.classroom import student
from mlsa.ui.controls import run_bar
from mlsa.ui.controls.draft import Draft, ParsedDraft
from mlsa.ui.display import panels
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.lessons.attempt import Commitment, attempt_at
from mlsa.ui.lessons.lesson import letter_of
from mlsa.ui.lessons.text import TermLinks, markdown
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.screens.lesson.controls import show_run_controls


def choice_text(topic: LessonTopic, choice: int) -> str:
    return f"**{letter_of(choice)}**&ensp;{markdown(topic.lesson.prediction.choices[choice].text)}"


def show_question(topic: LessonTopic, links: TermLinks) -> None:
    attempt, question, key = attempt_at(topic), topic.lesson.prediction, f"{topic.path}/guess"

    def chosen() -> None:
        if not attempt.commitment and isinstance(st.session_state[key], int):
            attempt.guess = st.session_state[key]

    st.markdown(links.markdown(question.question))
    current, shares = student.round_of(topic), None
    if current and current.revealed:
        shares = _shares(current.votes(at_reveal=True))
    st.session_state[key] = attempt.guess
    st.radio(
        "Your prediction",
        range(len(question.choices)),
        index=None,
        format_func=lambda k: (
            choice_text(topic, k) + (f"&emsp;:blue-badge[{shares[k]}]" if shares else "")
        ),
        label_visibility="collapsed",
        disabled=attempt.commitment is not None,
        key=key,
        on_change=chosen,
    )
    if attempt.commitment:
        show_judgement(topic, attempt.commitment)
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Run",
            type="primary",
            icon=":material/play_arrow:",
            disabled=attempt.guess is None,
            on_click=_commit,
            args=(topic, True),
            key="commit",
        )
        if not current:
            st.button(
                "Run without predicting", type="tertiary", on_click=_commit, args=(topic, False)
            )
    if current and not student.can_vote(current):
        st.markdown("Your vote in the class is already in, and this choice does not change it.")
    elif current:
        st.markdown(
            "Your choice is your vote in the class, without your name. You can change it until you"
            " press Run."
        )


def _shares(votes: Sequence[int]) -> list[str]:
    return [f"{count} of {sum(votes)} in the class" for count in votes]


def _commit(topic: LessonTopic, predicting: bool) -> None:
    attempt, draft = attempt_at(topic), Draft.of(topic)
    if not attempt.commitment:
        attempt.guess = attempt.guess if predicting else None
        attempt.commitment = Commitment(attempt.guess, draft.values)
    run_bar.start(draft)


def show_guesses(topic: LessonTopic, parsed: ParsedDraft) -> None:
    """Before the prediction: its settings, and a sketch of each answer in place of the chart."""
    show_run_controls(topic, disabled=True)
    st.markdown("Predict first. Then the chart appears, and you can move these controls.")
    if parsed.error:
        panels.show_refusal("These settings cannot run", parsed.error)
    choices = enumerate(topic.lesson.prediction.choices)
    slopes = {letter_of(k): choice.slope for k, choice in choices if choice.slope is not None}
    if slopes and parsed.request:
        scene = guessed_lines(parsed.request.main, FIGURES[topic.lesson.figures[0]].judged, slopes)
        with st.container(key="guesses", gap=None):
            st.markdown("**What each answer would look like**")
            title = "A line for each answer"
            panels.show_chart(
                scene.table,
                title,
                scene_layout,
                *scene.arguments,
                height=340,
                words=topic.rewording,
            )


def show_judgement(topic: LessonTopic, commitment: Commitment) -> None:
    """It stays as it is while the student tries other settings."""
    outcome, draft = commitment.outcome, Draft.of(topic)
    with st.container(key="judgement"):
        if outcome is None:
            if not current_tab.running(topic.job_key):
                same = commitment.is_for(draft.values)
                label = "Run it to its end" if same else "Run the settings that you predicted for"
                st.button(label, on_click=_run_again, args=(topic,))
            return
        run = "Your run" if commitment.is_for(draft.values) else "At the first settings, your run"
        if outcome.borne_out is None:
            st.markdown(f"{run} fits none of the answers. The stage Explain may say why.")
            return
        text = f"{run} gave the answer **{letter_of(outcome.borne_out)}**."
        if commitment.choice == outcome.borne_out:
            text = f":green-badge[:material/check: As you predicted] {text}"
        elif commitment.choice is not None and commitment.choice not in outcome.allowed:
            text = f":orange-badge[:material/close: Not as you predicted] {text}"
        if len(outcome.allowed) > 1:
            text += " It was close, so another seed may give another."
        st.markdown(text)


def _run_again(topic: LessonTopic) -> None:
    commitment, draft = attempt_at(topic).commitment, Draft.of(topic)
    if commitment:
        draft.adopt(commitment.settings, "returning to the prediction's settings")
        run_bar.start(draft)
