"""The list of lessons, in its parts, and the place to add one's own."""

from collections.abc import Callable

import streamlit as st

from mlsa.errors import InputError
from mlsa.ui.classroom.rounds import CLASSROOM
from mlsa.ui.controls import sharing
from mlsa.ui.display import panels
from mlsa.ui.lessons import library, progress
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.thumbnails import thumbnail
from mlsa.ui.lessons.topic import UPLOADED, LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import opening
from mlsa.ui.screens.lesson.page import show_lesson


def lessons_page() -> None:
    topics = list(library.offered().values())
    if asked := [topic for topic in topics if topic.address == st.session_state.get("address")]:
        show_lesson(asked[0])
    else:
        _show_list(topics)


def _show_list(topics: list[LessonTopic]) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="lesson-title"):
        st.subheader("Lessons", anchor=False)
        sharing.show_tools(lambda: "/lessons")
    _show_link_without_its_lesson()
    if current := CLASSROOM.round:
        label = f"**The class is doing:** {markdown(current.topic.lesson.question)}"
        st.page_link(current.topic.script, label=label, icon=":material/groups:")
    finished = sum(map(progress.is_finished, topics))
    st.markdown(
        "One course in probability is all that you need. Each lesson takes about ten minutes: watch"
        " a method work, predict what it will do, run it, and solve an exercise."
        + f" **You have finished {finished} of {len(topics)}.**"
        * bool(finished)
    )
    parts: dict[str, list[LessonTopic]] = {}
    for topic in topics:
        parts.setdefault(library.part_of(topic), []).append(topic)
    with st.container(key="lessons", gap="xsmall"):
        for number, (part, own) in enumerate(parts.items(), 1):
            st.markdown(f"#### Part {number}: {markdown(' '.join(part.split()))}", anchors=False)
            with st.container(horizontal=True, gap="xsmall", key=f"part-{number}"):
                for topic in own:
                    _show_card(topic)
    show_uploader()


def _show_card(topic: LessonTopic) -> None:
    with st.container(border=True, horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.image(thumbnail(topic), width=80, alt="")
        with st.container(gap=None):
            title = f"**{library.number_of(topic)}\\.** {markdown(topic.lesson.question)}"
            st.page_link(topic.script, label=title)
            done = ":green-badge[:material/check: Finished] " * progress.is_finished(topic)
            st.markdown(done + markdown(topic.lesson.about))


def _show_link_without_its_lesson() -> None:
    memory = current_tab.memory()
    if (document := memory.get(opening.WITHOUT_ITS_LESSON)) is None:
        return
    with st.container(border=True, key="bad-link"):
        st.markdown(
            ":orange[:material/warning:] **Your link is for a lesson that this server does not"
            " have**, or has in another form. Ask for the lesson's file, or for a new link. The"
            " link's experiment can open without the lesson, but that shows the answer."
        )
        with st.container(horizontal=True):
            if st.button("Open the experiment", help="On its method's page."):
                del memory[opening.WITHOUT_ITS_LESSON]
                current_tab.switch_page(opening.open_document(document, opening.OPENING_A_LINK))
            st.button("Dismiss", on_click=memory.pop, args=(opening.WITHOUT_ITS_LESSON, None))


def show_uploader(then: Callable[[], object] = lambda: None) -> None:
    """`then` is called when a lesson has been added."""
    file = st.file_uploader(
        "For lecturers: try a lesson of your own",
        key=f"upload#{st.session_state.setdefault('uploads', 0)}",
        help="Download any lesson's file under More, and edit it. Yours replaces any earlier"
        " upload. Its link carries it, and a presenter can send it to a class.",
    )
    if file is not None:
        try:
            library.add(UPLOADED, file.getvalue(), file.name)
        except InputError as error:
            panels.show_refusal("This lesson cannot be opened", str(error), of_a_file=True)
            return
        st.session_state["uploads"] += 1
        then()
        st.rerun()  # its page exists only from the script's next run on
    if topic := library.offered().get(UPLOADED):
        with st.container(key="uploaded", gap="xxsmall"):
            st.text(f"✓ {topic.file_name} is now lesson {library.number_of(topic)}.")
            st.page_link(topic.script, label=f"**Open it:** {markdown(topic.lesson.question)}")
            if slips := topic.slips:
                st.markdown(":orange[**:material/warning: Some formulas will not show as meant**]")
                st.code("\n".join(slips), language=None, wrap_lines=True)
