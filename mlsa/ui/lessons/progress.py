"""Which lessons a student has finished. A cookie for each keeps that in their own browser."""

import hashlib

import streamlit as st

from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab

_SET_COOKIE = '<script>document.cookie = "{}=1; path=/; max-age=31536000; SameSite=Lax";</script>'


def is_finished(topic: LessonTopic) -> bool:
    # The server sees cookies only as they were when the page was loaded.
    return _cookie(topic) in current_tab.memory() or _cookie(topic) in st.context.cookies


def mark_finished(topic: LessonTopic) -> None:
    current_tab.memory()[_cookie(topic)] = True
    with st.container(key="hidden-progress"):
        st.html(_SET_COOKIE.format(_cookie(topic)), unsafe_allow_javascript=True)


def _cookie(topic: LessonTopic) -> str:
    """Uploaded lessons share one name, so they are told apart by their question."""
    identity = topic.lesson.question if topic.in_one_tab else topic.name
    return f"mlsa_finished_{hashlib.sha256(identity.encode()).hexdigest()[:10]}"
