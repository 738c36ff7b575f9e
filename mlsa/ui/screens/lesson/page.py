"""A lesson's frame: its title and stages above, words on the left, and a picture on the right."""

from functools import partial

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.document import Document, with_level_table
from mlsa.ui.classroom import student
from mlsa.ui.controls import sharing
from mlsa.ui.controls.draft import Draft, ParsedDraft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import downloads
from mlsa.ui.lessons import library
from mlsa.ui.lessons.attempt import STAGES, Stage, attempt_at, begin_again
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.text import TermLinks, markdown
from mlsa.ui.lessons.topic import FROM_A_LINK, LessonTopic
from mlsa.ui.runs import current_tab, polling
from mlsa.ui.screens import glossary, opening
from mlsa.ui.screens.lesson import explain, predict, run_view, watch

_LONGEST_LINK = 8000  # characters; mail programs and proxies cut longer ones
_ONWARD: dict[Stage, tuple[Stage, str]] = {
    "Watch": ("Predict", "Go on: make a prediction"),
    "Predict": ("Explain", "Go on: see why"),
    "Explain": ("Exercise", "Go on: try the exercise"),
}
_THE_CHART = """\
**The axes** are usually logarithmic: equal distances mean equal factors.

**Points** are what your run measured, and a band or a bar around them is their 95% interval.

**The wide pale line** is the forecast. It comes from the settings, and never from your run. A thin,
faint line shows the settings before your last change.

**The dashed line** has the slope that theory gives. **The shaded part** is where your slope is
measured.
"""


def show_lesson(topic: LessonTopic) -> None:
    lesson, attempt, links = topic.lesson, attempt_at(topic), TermLinks()
    parsed = Draft.of(topic).read(wait=attempt.stage != "Watch")
    was_running = current_tab.running(topic.job_key)
    state = PageState.now(Draft.of(topic), parsed)
    outcome = _outcome(topic, state)
    student.hand_in(topic)
    _show_header(topic, parsed)
    # The words need no polling, since the end of a run redraws the whole page.
    stage = attempt.stage if attempt.commitment or attempt.stage == "Watch" else "Predict"
    words, picture = st.container(key="lesson").columns(2, gap="medium")
    with words.container(key="reading", gap="xsmall"):
        if stage != attempt.stage:
            st.markdown(f":blue-badge[Predict first] {attempt.stage} opens after your first run.")
        if stage == "Watch":
            st.markdown(links.markdown(lesson.mathematics))
        elif stage == "Predict":
            predict.show_question(topic, links)
        elif stage == "Explain":
            explain.show_explanation(state, outcome, links)
        else:
            explain.show_exercise(topic, None if state.changes else outcome, links)
        _show_way_on(topic, stage)
    with picture.container(key="showing", gap="xxsmall"):
        if stage == "Watch":
            if lesson.picture:
                watch.show_picture(topic, lesson.picture)
            # On a phone the picture is below the words, and the style sheet shows this copy.
            st.button(_ONWARD[stage][1], on_click=_go_to, args=(topic, "Predict"), key="stacked")
            polling.follow(topic.job_key, lambda: None)  # so that a run's end reaches the class
        elif attempt.commitment:
            run_view.show_run(topic, parsed)
        else:
            predict.show_guesses(topic, parsed)
    glossary.open_terms_in_place()
    if was_running and not current_tab.running(topic.job_key):  # it ended while this was drawn
        st.rerun()


def _outcome(topic: LessonTopic, state: PageState) -> Outcome | None:
    """That of the latest run, if it has finished.

    A finished run of the settings that the prediction was made for also judges that prediction.
    """
    commitment, run = attempt_at(topic).commitment, state.run
    if not (commitment and run and state.results and run.finished):
        return None
    outcome = Outcome.of(topic.lesson, state.results)
    predicted = topic.read(commitment.settings | {"seed": run.request.document.options.seed})
    if predicted.document.tables == run.request.document.tables:
        commitment.outcome = outcome
    return outcome


def _show_header(topic: LessonTopic, parsed: ParsedDraft) -> None:
    topics, number = list(library.offered().values()), library.number_of(topic)
    with st.container(
        horizontal=True, vertical_alignment="center", gap="xsmall", key="lesson-title"
    ):
        st.subheader(f"{number}\\. {markdown(topic.lesson.question)}", anchor=False)
        if topic.name == FROM_A_LINK:
            st.badge("From a link", color="gray", help="Whoever made the link wrote this lesson.")
        sharing.show_tools(partial(_link_to, topic, parsed))
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="stages"):
        _show_stages(topic)
        st.space("stretch")
        if topic.lesson.symbols:
            with st.popover("Symbols", type="tertiary"):
                symbols = topic.lesson.symbols.items()
                st.markdown("\n\n".join(markdown(f"${s}$: {meaning}") for s, meaning in symbols))
        st.popover("How to read a chart", type="tertiary").markdown(_THE_CHART)
        with st.popover("More", type="tertiary"):
            _show_more(topic)
        if number > 1:
            st.page_link(topics[number - 2].script, label="Previous", icon=":material/arrow_back:")
        if number < len(topics):
            icon = ":material/arrow_forward:"
            st.page_link(topics[number].script, label="Next", icon=icon, icon_position="right")


def _show_stages(topic: LessonTopic) -> None:
    attempt, key = attempt_at(topic), f"{topic.path}/stage"
    names = {stage: stage for stage in STAGES} | ({} if topic.lesson.picture else {"Watch": "Read"})
    st.session_state[key] = attempt.stage
    st.segmented_control(
        "Part of the lesson",
        STAGES,
        required=True,
        format_func=names.__getitem__,
        label_visibility="collapsed",
        key=key,
        on_change=lambda: _go_to(topic, st.session_state[key]),
    )


def _go_to(topic: LessonTopic, stage: Stage) -> None:
    attempt_at(topic).stage = stage


def _show_way_on(topic: LessonTopic, stage: Stage) -> None:
    attempt, following = (
        attempt_at(topic),
        list(library.offered().values())[library.number_of(topic) :],
    )
    if stage == "Exercise":
        if following and (attempt.solved or attempt.answer_shown):
            label = f"**Next lesson:** {markdown(following[0].lesson.question)}"
            st.page_link(following[0].script, label=label, icon=":material/arrow_forward:")
    elif stage != "Predict" or (attempt.commitment and attempt.commitment.outcome):
        onward, label = _ONWARD[stage]
        st.button(label, on_click=_go_to, args=(topic, onward), key="onward")


def _show_more(topic: LessonTopic) -> None:
    st.button(
        "Begin this lesson again",
        on_click=begin_again,
        args=(topic, topic.tables(""), "beginning again"),
        width="stretch",
    )
    hint = "The same experiment on its method's page, with the theory and all of mlsa's notes."
    if st.button("Open with all settings", help=hint, width="stretch"):
        document = Document.from_tables(with_level_table(Draft.of(topic).values))
        current_tab.switch_page(opening.open_document(document, "opening a lesson's settings"))
    downloads.offer("This lesson's file", f"{topic.name}.toml", lambda: topic.data)


def _link_to(topic: LessonTopic, parsed: ParsedDraft) -> str:
    draft = Draft.of(topic)
    if not topic.in_one_tab and draft.values == topic.tables(""):
        return f"/{topic.address}"  # short, and so a sparse QR code
    path = sharing.linker(draft, parsed)()
    if len(path) > _LONGEST_LINK:
        raise InputError(
            f"A link cannot carry this lesson: it would have {len(path):,} characters, and"
            f" {_LONGEST_LINK:,} is the most. Send the lesson's file, which is under More. Or serve"
            " it to a class with mlsa app --lessons FOLDER."
        )
    return path
