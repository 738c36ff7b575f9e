"""Open an experiment file, a saved study or a link, on the page that fits it."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments import saved
from mlsa.experiments.experiment import named, parts_of
from mlsa.experiments.files import is_study, tables_in
from mlsa.experiments.links import QUERY_KEY, Link
from mlsa.studies.solution import SolveOptions
from mlsa.ui.controls import model_editor
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.topic import Script, Topic
from mlsa.ui.display import panels
from mlsa.ui.lessons import library
from mlsa.ui.runs import current_tab
from mlsa.ui.topics import LEVELS, topic_of, view_of


def show_uploader() -> None:
    serial = st.session_state.setdefault("uploads", 0)  # a new widget forgets the last file
    file = st.file_uploader(
        "An experiment file, or a saved study",
        key=f"upload#{serial}",
        help="It opens on the page of its method. Nothing runs until you press Run.",
    )
    if file is None:
        return
    try:
        page = open_file(file.getvalue(), file.name)
    except InputError as error:
        panels.show_refusal("This file cannot be opened", str(error))
        return
    st.session_state["uploads"] += 1
    st.switch_page(page)


def open_file(data: bytes, name: str) -> Script:
    """Load an experiment file or a saved study, and return the page to switch to."""
    study = None
    if is_study(data):
        experiment, study = saved.study_in(data, name)
        tables = experiment.to_dict()
    else:
        tables = tables_in(data, name)
    problem, method, options = parts_of(tables)
    if problem.needs_input:
        model_editor.load(named(problem))
    if method is None:
        if problem.needs_input:
            return model_editor.SCRIPT
        return adopt(LEVELS, {"problem": named(problem), "seed": options.seed})
    if not problem.poses(method.solves):
        method.filled(problem)  # raises the method's own InputError, which names what it solves
    topic = topic_of(method.name)
    adopt(topic, as_read(tables) | ({"compare_with": []} if study else {}))
    if study:
        current_tab.restore(topic.job_key, topic.read(Draft.of(topic).values), study)
    return topic.script


def follow_link() -> None:
    """Open the link in the address, if there is one. It starts no run."""
    if (text := st.query_params.get(QUERY_KEY)) is None:
        return
    try:
        page = open_link(Link.read(text))
    except InputError as error:
        with st.container(key="bad-link", gap="xxsmall"):
            panels.show_refusal("This link cannot be opened", str(error))
        del st.query_params[QUERY_KEY]
        return
    st.switch_page(page)  # it drops the link, which a reload would open again


def open_link(link: Link) -> Script:
    """Load a link's settings, and return the page to switch to."""
    page = dict(link.page)
    view, lesson = page.pop("view", None), page.pop("lesson", None)
    problem, method, options = parts_of(link.tables())
    if view == model_editor.VIEW:
        model_editor.require_formulas(problem)
        solving = SolveOptions(**page | {"seed": options.seed})
        model_editor.load(named(problem))
        current_tab.memory().update({f"solve/{key}": value for key, value in solving})
        return model_editor.SCRIPT
    topic = view_of(topic_of(method.name) if method else LEVELS, view)
    page = topic.checked_app_settings(page)
    try:
        defaults = topic.read(as_read(link.given) | page).settings
    except InputError:
        defaults = {}
    values = as_read(link.tables(defaults)) | page
    settings = topic.read(values).settings
    lesson_topic = library.offered().get(str(lesson))
    if lesson_topic and (own := lesson_topic.matching_tables(values, settings)):
        return adopt(lesson_topic, own, from_link=True)
    if problem.needs_input:
        model_editor.load(named(problem))
    return adopt(topic, values, from_link=True)


def as_read(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The given values after validation, in the spellings and types that the widgets expect."""
    problem, method, options = parts_of(tables)
    values: dict[str, Any] = {
        key: str(tables[key]) for key in ("title", "description") if tables.get(key)
    }
    values |= options.model_dump(mode="json", exclude_unset=True)
    for part in (problem, method) if method else (problem,):
        values[part.section] = {
            "name": part.name,
            **part.model_dump(mode="json", exclude_unset=True),
        }
    return values


def adopt(topic: Topic, values: dict[str, Any], from_link: bool = False) -> Script:
    """Replace a topic's settings and drop its run, and return the page to switch to."""
    current_tab.memory()[f"{topic.path}/view"] = topic.view
    Draft.of(topic).adopt(values, from_link)
    current_tab.forget(topic.job_key)
    return topic.script
