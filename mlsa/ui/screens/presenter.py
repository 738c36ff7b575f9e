"""The presenter's page: it sends the class to a lesson, and shows their votes and their runs."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mlsa.charts.classroom import class_data, class_layout
from mlsa.charts.scenes.scene import counted
from mlsa.studies.design import Design
from mlsa.studies.forecast import curves_of
from mlsa.ui.classroom import results, student
from mlsa.ui.classroom.rounds import CLASSROOM, Round
from mlsa.ui.controls import sharing
from mlsa.ui.display import appearance, downloads, panels
from mlsa.ui.lessons import library
from mlsa.ui.lessons.attempt import Stage
from mlsa.ui.lessons.text import markdown, unmarked
from mlsa.ui.lessons.topic import FOR_THE_CLASS, UPLOADED, LessonTopic
from mlsa.ui.runs import current_tab, forecasting
from mlsa.ui.runs.preparation import prepared
from mlsa.ui.screens.lesson.predict import choice_text
from mlsa.ui.screens.lessons import show_uploader
from mlsa.ui.server_config import SERVER

_VIEWS = ("Join", "Votes", "Runs")
_VIEW, _LESSON, _HIDDEN = "presenter/view", "presenter/lesson", "presenter/hidden"
_TICK_SECONDS = {"Votes": 0.75, "Runs": 2.0}


def presenter_page() -> None:
    presenting = student.is_presenter(st.query_params.get("secret"))
    st.query_params.pop("secret", None)  # the projector shows the address bar too
    if not presenting:
        st.subheader("This page is for the presenter", anchor=False)
        st.markdown(
            "It opens only from the address, with its secret, that `mlsa app --classroom` prints in"
            " the terminal. Each start of the server prints a new one."
        )
        return
    appearance.use_large_text()
    _show_steering()
    current, view = CLASSROOM.round, current_tab.memory()[_VIEW]
    if view == "Join":
        _show_invitation()
    elif current is None:
        st.markdown("Choose a lesson, and press **Send everyone there**.")
    else:
        title = current.topic.lesson.question
        st.subheader(markdown(title), anchor=False)
        show: Callable[[Round], None] = _show_votes if view == "Votes" else _show_runs
        show(current)


def _show_steering() -> None:
    topics = {name: each for name, each in library.offered().items() if name != FOR_THE_CLASS}
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="steering"):
        name = st.selectbox(
            "Lesson",
            list(topics),
            format_func=lambda n: (
                f"{library.number_of(topics[n])}. {unmarked(topics[n].lesson.question)}"
            ),
            label_visibility="collapsed",
            **current_tab.remembered(_LESSON, next(iter(topics))),
        )
        topic = topics[name]
        st.button("Send everyone there", type="primary", on_click=_send, args=(topic, "Watch"))
        st.button("Ask for predictions", on_click=_send, args=(topic, "Predict"))
        st.segmented_control(
            "Show",
            _VIEWS,
            required=True,
            label_visibility="collapsed",
            **current_tab.remembered(_VIEW, _VIEWS[0]),
        )
        with st.popover("More"):
            _show_more()


def _send(topic: LessonTopic, stage: Stage) -> None:
    if topic.in_one_tab:
        topic = LessonTopic(FOR_THE_CLASS, topic.data, topic.file_name, in_one_tab=True)
    prepared(topic.read(topic.tables("")).designs.values())
    CLASSROOM.send(topic, stage)
    if stage == "Predict":
        current_tab.memory()[_VIEW] = "Votes"


def _show_more() -> None:
    if current := CLASSROOM.round:
        st.page_link(current.topic.script, label="Open the lesson in this tab")
        again = partial(CLASSROOM.send, current.topic, "Predict", afresh=True)
        hint = "Everyone votes and runs anew. The download keeps the earlier answers."
        st.button("Ask the question again", on_click=again, width="stretch", help=hint)
        hint = "Students keep their pages, but no more answers are collected."
        st.button("End this round", on_click=CLASSROOM.end_round, width="stretch", help=hint)
    downloads.offer(
        "All answers as CSV", "answers.csv", lambda: results.answers_csv(CLASSROOM.rounds)
    )
    show_uploader(then=lambda: current_tab.memory().update({_LESSON: UPLOADED}))


def _show_invitation() -> None:
    with st.container(key="invitation", horizontal_alignment="center"):
        st.title(
            f"Join at `{SERVER.address.removeprefix('http://')}`",
            anchor=False,
            text_alignment="center",
        )
        sharing.show_code(SERVER.address, pixels=470)


def _show_votes(current: Round) -> None:
    question, bars = st.columns([2, 3], gap="large")
    question.markdown(markdown(current.topic.lesson.prediction.question))
    question.markdown(f"Settings: {_settings_text(current.topic)}.")
    with bars:
        st.fragment(_show_bars, run_every=_TICK_SECONDS["Votes"])(current)
        with st.container(horizontal=True, vertical_alignment="center"):
            label = "Revealed to the class" if current.revealed else "Reveal to the class"
            st.button(label, on_click=CLASSROOM.reveal, disabled=current.revealed, key="reveal")
            if not current.revealed:
                hint = "If the class can see your screen, this keeps them from following the crowd."
                st.toggle(
                    "Hide the bars until then", help=hint, **current_tab.remembered(_HIDDEN, False)
                )


def _settings_text(topic: LessonTopic) -> str:
    chosen = zip(topic.lesson.controls, topic.lesson.first_choices, strict=True)
    return "; ".join(markdown(f"{each.label}: **{each.names[option]}**") for each, option in chosen)


def _show_bars(current: Round) -> None:
    votes, before = current.votes(), current.votes(at_reveal=True)
    hidden = current_tab.memory().get(_HIDDEN) and not current.revealed
    with st.container(key="votes"):
        st.markdown(f"**{counted(sum(votes), 'vote')} in all**")
        for choice, count in enumerate(votes):
            changed = f" ({before[choice]} at the reveal)" * (current.revealed and votes != before)
            tally = "" if hidden else f"&emsp;:blue-badge[{counted(count, 'vote')}]{changed}"
            share = 0.0 if hidden else count / max(sum(votes), 1)
            st.progress(share, choice_text(current.topic, choice) + tally)


def _show_runs(current: Round) -> None:
    st.fragment(_show_measurements, run_every=_TICK_SECONDS["Runs"])(current)


def _show_measurements(current: Round) -> None:
    runs = sorted(
        (each.measurement for each in current.answers if each.measurement), key=lambda m: m.value
    )
    with st.container(key="class-runs"):
        if not runs:
            st.markdown("Nobody has finished a run yet. Each student's result appears here.")
            return
        subject = results.subject_of(current.topic.lesson)
        # The forecast helps only where there is no theory, or where the runs have not reached it.
        wanted = runs[0].theory is None or not results.misses_by_chance(runs)
        forecast = _forecast_of(current.topic, subject.name) if wanted else None
        known = {"theory": runs[0].theory, "forecast": forecast}
        lines = {name: value for name, value in known.items() if value is not None}
        missing = [run.misses(run.theory) for run in runs]
        st.markdown(f"**{counted(len(runs), 'run')}.** {results.summary(runs)}")
        names = ("a run", *["misses"] * ("theory" in lines), *lines)
        data = class_data([run[:3] for run in runs], missing, lines)
        panels.show_chart(data, "The class's runs", class_layout, subject.title, names, height=430)


def _forecast_of(topic: LessonTopic, name: str) -> float | None:
    """Of the number with this name among a run's facts. None if there is none, or not yet."""
    design = topic.read(topic.tables("")).main
    if not (isinstance(design, Design) and prepared([design])):
        return None
    attempt = forecasting.finished(forecasting.jobs_for({"": design})).get("")
    if not (attempt and attempt.forecast):
        return None
    first, _, second = name.partition(".")
    if first == "last":
        return float(curves_of(attempt.forecast).columns[second][-1])
    return attempt.forecast.slopes.get(first)
