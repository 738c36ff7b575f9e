"""A tab's side of the class: it follows the presenter, and hands in its vote and its run."""

import secrets

import streamlit as st

from mlsa.ui.classroom import results
from mlsa.ui.classroom.rounds import CLASSROOM, Round
from mlsa.ui.classroom.serving import BROWSER_COOKIE, NEWS_PATH
from mlsa.ui.display import browser_parts
from mlsa.ui.lessons import library
from mlsa.ui.lessons.attempt import attempt_at, begin_again
from mlsa.ui.lessons.topic import FOR_THE_CLASS, LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.server_config import SERVER

_FOLLOWED, _PRESENTING = "class/followed", "class/presenting"


def is_presenter(secret: str | None = None) -> bool:
    """Whether this tab has given the presenter's secret, now or earlier."""
    known = SERVER.presenter_secret.encode()
    if known and secret and secrets.compare_digest(secret.encode(errors="replace"), known):
        current_tab.memory()[_PRESENTING] = True
    return _PRESENTING in current_tab.memory()


def receive_lesson() -> None:
    """If the class's lesson is the presenter's own file, add it to this tab's lessons."""
    if (current := CLASSROOM.round) and current.topic.name == FOR_THE_CLASS:
        library.keep(current.topic)


def follow_presenter(address: str) -> None:
    """Watch for the presenter's calls, and go where the last one asks. `address` is this page's.

    A tab that opens later is moved only from the home page, which is where the class's address
    leads. One that asked for another page stays there.
    """
    if not SERVER.classroom or is_presenter():
        return
    version, summons, memory = CLASSROOM.version, CLASSROOM.summons, current_tab.memory()
    with st.container(key="hidden-class"):
        browser_parts.mount("class_watch", {"address": NEWS_PATH, "version": version}, "news")
    followed, memory[_FOLLOWED] = memory.get(_FOLLOWED), summons.serial if summons else 0
    just_opened, st.session_state[_FOLLOWED] = _FOLLOWED not in st.session_state, True
    if not summons:
        return
    topic = summons.round.topic
    called = followed != summons.serial and (followed is not None or address in ("", topic.address))
    if (called or address == topic.address) and attempt_at(topic).round != summons.round.number:
        # Each student gets a seed of their own, so that the class's runs are independent.
        tables = topic.lesson.tables(topic.lesson.first_choices, secrets.randbelow(10**9))
        begin_again(topic, tables, "joining the class")
        attempt_at(topic).round = summons.round.number
    if called:
        attempt_at(topic).stage = summons.stage
    if (called or (just_opened and address == "")) and address != topic.address:
        current_tab.switch_page(topic.script)


def round_of(topic: LessonTopic) -> Round | None:
    """The class's round, if this tab's attempt at the lesson belongs to it."""
    current = CLASSROOM.round
    return current if current and attempt_at(topic).round == current.number else None


def can_vote(current: Round) -> bool:
    return not current.is_final(_browser())


def _browser() -> str:
    return st.context.cookies.get(BROWSER_COOKIE, current_tab.session().token)[:64]


def hand_in(topic: LessonTopic) -> None:
    """Tell the class's round what this tab has chosen, and what its run has measured."""
    attempt, current = attempt_at(topic), round_of(topic)
    if not current:
        return
    browser, commitment = _browser(), attempt.commitment
    vote = commitment.choice if commitment else attempt.guess, bool(commitment)
    if (
        vote != attempt.handed_in
    ):  # or a browser's two tabs would overrule each other at each redraw
        attempt.handed_in = vote
        current.vote(browser, *vote)
    if commitment and commitment.outcome and (found := results.measured(commitment.outcome)):
        current.report(browser, found)
