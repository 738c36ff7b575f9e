"""Open an experiment file, a saved study or a link, on the page that fits it."""

import contextlib

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments import saved
from mlsa.experiments.document import SHARED_KEYS, TEXTS, Document, Tables
from mlsa.experiments.files import is_study, tables_in
from mlsa.experiments.links import QUERY_KEY, Link
from mlsa.ui.controls import model_draft
from mlsa.ui.controls.draft import OPENING_A_LINK, Draft
from mlsa.ui.controls.topic import Script, Topic
from mlsa.ui.display import panels
from mlsa.ui.lessons import library
from mlsa.ui.lessons import topic as lesson_topic
from mlsa.ui.lessons.attempt import begin_again
from mlsa.ui.lessons.topic import FROM_A_LINK
from mlsa.ui.runs import current_tab
from mlsa.ui.screens import pins
from mlsa.ui.server_config import SERVER
from mlsa.ui.topics import LEVELS, topic_for, views_of

_OPENING_A_FILE = "opening a file"
WITHOUT_ITS_LESSON = "link without its lesson"  # where a tab remembers such a link's document


def show_uploader() -> None:
    serial = st.session_state.setdefault("uploads", 0)  # a new widget forgets the last file
    file = st.file_uploader(
        "An experiment file, or a saved study",
        key=f"upload#{serial}",
        help="It opens on the page that it belongs to. Nothing runs until you press Run.",
    )
    if file is None:
        return
    try:
        page = open_file(file.getvalue(), file.name)
    except InputError as error:
        panels.show_refusal("This file cannot be opened", str(error), of_a_file=True)
        return
    st.session_state["uploads"] += 1
    current_tab.switch_page(page)


def open_file(data: bytes, name: str) -> Script:
    """Load an experiment file or a saved study, and return the page to switch to."""
    if not is_study(data):
        return open_document(Document.from_tables(tables_in(data, name)), _OPENING_A_FILE)
    experiment, study = saved.study_in(data, name, most_bytes=SERVER.record_bytes)
    document = _without_the_pilots_steps(experiment.to_dict())
    script, topic = open_document(document, _OPENING_A_FILE), topic_for(document)
    current_tab.restore(topic.job_key, topic.read(document.given), study)
    return script


def _without_the_pilots_steps(tables: Tables) -> Document:
    """A saved study holds every value. Steps that a pilot chose must not become the user's own."""
    document = Document.from_tables(tables)
    if document.problem.needs_input and "coarsest_steps" in tables["problem"]:
        unset = Document.from_tables(
            tables | {"problem": tables["problem"] | {"coarsest_steps": None}}
        )
        with contextlib.suppress(InputError):
            return unset if unset.filled == document.filled else document
    return document


def open_document(document: Document, change: str) -> Script:
    """Give each page its part of the document, and return the page to switch to.

    A file that a page wrote has one part. One that has several opens on its method's page.
    """
    problem, method, given = document.problem, document.method, document.given
    if method and not problem.poses(method.solves):
        method.filled(problem)  # raises the method's own InputError, which names what it solves
    if method and document.comparison.sweep:
        _ = document.sweep  # raises an InputError if this method has no such sweep
    shared = {key: given[key] for key in ("problem", *SHARED_KEYS, *TEXTS) if key in given}
    script: Script | None = None
    if problem.needs_input and (document.solve or not (method or document.levels)):
        model_draft.load_document(document, change)
        script = model_draft.SCRIPT
    if document.levels or not (method or script):
        script = adopt(LEVELS, shared | {"levels": given.get("levels", {})}, change)
    if method:
        own = {key: value for key, value in given.items() if key not in ("levels", "solve")}
        script = adopt(topic_for(document), own, change)
    assert script
    return script


def follow_link() -> None:
    """Open the link in the address, if there is one. It starts no run."""
    if (text := st.query_params.get(QUERY_KEY)) is None:
        return
    try:
        page = open_link(Link.read(text))
    except InputError as error:
        with st.container(key="bad-link", gap="xxsmall"):
            panels.show_refusal("This link cannot be opened", str(error), of_a_file=True)
        del st.query_params[QUERY_KEY]
        return
    if page is None:  # the link has brought a page, which exists only from the script's next run on
        st.rerun()
    current_tab.switch_page(page)  # it drops the link, which a reload would open again


def open_link(link: Link) -> Script | None:
    """Load a link's settings, and return the page to switch to.

    If the link carries a lesson that is new to this tab, only add that, and return None.
    """
    carried = link.page.get("lesson_file")
    if isinstance(carried, str):
        data, known = carried.encode(), library.offered().get(FROM_A_LINK)
        if not (known and known.data == data):
            library.add(FROM_A_LINK, data, "The link's lesson")
            return None
    view, document = link.page.get("view"), Document.from_tables(link.tables())
    if view == model_draft.PATH:
        model_draft.require_formulas(document.problem)
        model_draft.load_document(document, OPENING_A_LINK)
        return model_draft.SCRIPT
    topic, defaults = topic_for(document), {}
    with contextlib.suppress(InputError):
        defaults = topic.read(Link(link.given, page=link.page).tables()).document.filled
    # The defaults that have not changed since the link was made are left to follow again.
    document = topic.read(link.tables(defaults)).document
    if "lesson" in link.page:
        return _open_lesson(FROM_A_LINK if carried else str(link.page["lesson"]), document)
    script = open_document(document, OPENING_A_LINK)
    if view == pins.VIEW or any(view == other.view for other in views_of(topic)):
        current_tab.memory()[f"{topic.path}/view"] = view
    return script


def _open_lesson(name: str, document: Document) -> Script:
    """The method's page would give the lesson's answer away, so it opens only on request."""
    lesson = library.offered().get(name)
    if lesson and (own := lesson.matching_tables(document)):
        begin_again(lesson, own, OPENING_A_LINK)
        return lesson.script
    current_tab.memory()[WITHOUT_ITS_LESSON] = document
    return lesson_topic.SCRIPT


def adopt(topic: Topic, values: Tables, change: str) -> Script:
    """Replace a topic's settings and drop its run, and return the page to switch to."""
    current_tab.memory()[f"{topic.path}/view"] = topic.view
    Draft.of(topic).adopt(values, change)
    current_tab.forget(topic.job_key)
    return topic.script
