"""The stage Watch: a picture of the method at work, which the student steps through or plays."""

import secrets
from concurrent import futures

import streamlit as st

from mlsa.charts.scenes import scene_layout
from mlsa.errors import InputError
from mlsa.ui.display import appearance, browser_parts, panels
from mlsa.ui.lessons import pictures
from mlsa.ui.lessons.lesson import Choices, LessonPicture
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab, polling
from mlsa.ui.screens.lesson.controls import show_controls

_PATIENCE_SECONDS = 1.5  # a compiled picture is ready by then, and its place need not flicker


def show_picture(topic: LessonTopic, picture: LessonPicture) -> None:
    memory, own = current_tab.memory(), f"{topic.path}/picture"

    def chosen() -> Choices:
        return memory.get(own, topic.lesson.first_picture_choices)

    with st.container(horizontal=True, vertical_alignment="bottom", key="controls"):
        tables = topic.lesson.picture_tables(chosen())
        show_controls(own, picture.controls, chosen, lambda new: memory.update({own: new}), tables)
        if st.button("New seed", help="The same picture, with other random numbers."):
            memory[f"{own}/seed"] = secrets.randbelow(1_000_000)
    if picture.text:
        st.markdown(markdown(picture.text))
    seed = memory.get(f"{own}/seed", 1)
    drawing = pictures.order(topic, chosen(), seed)
    futures.wait([drawing], _PATIENCE_SECONDS)
    polling.follow(
        own, lambda: _show(topic, drawing, [*chosen(), seed]), lambda: not drawing.done()
    )


def _show(topic: LessonTopic, drawing: futures.Future[pictures.Drawn], settings: list[int]) -> None:
    height = 290 if appearance.projecting() else 310
    if not drawing.done():
        with st.container(border=True, height=height, vertical_alignment="center"):
            st.markdown(
                ":material/hourglass_top: Compiling this picture. It takes some seconds, the first"
                " time only.",
                text_alignment="center",
            )
        return
    try:
        table, arguments, captions = drawing.result()
    except InputError as error:
        panels.show_refusal("This picture cannot be drawn", str(error), of_a_file=True)
        return
    with st.container(key="scene"):
        title = "The method at work"
        panels.show_chart(
            table, title, scene_layout, *arguments, height=height, words=topic.rewording
        )
    browser_parts.mount(
        "player", {"lesson": topic.path, "settings": str(settings), "captions": captions}
    )
