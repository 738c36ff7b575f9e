"""Open an experiment file or a saved study, on the page that fits it."""

from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments import saved
from mlsa.experiments.experiment import named, parts_of
from mlsa.experiments.files import is_study, tables_in
from mlsa.ui import editor, jobs, panels
from mlsa.ui.draft import Draft
from mlsa.ui.topic import Topic
from mlsa.ui.topics import LEVELS, TOPICS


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


def open_file(data: bytes, name: str) -> Any:
    """Returns the page's script."""
    study = None
    if is_study(data):
        experiment, study = saved.study_in(data, name)
        tables = experiment.to_dict()
    else:
        tables = tables_in(data, name)
    problem, method, options = parts_of(tables)
    # As the engine read them, so that widgets get no other spelling or type.
    values: dict[str, Any] = {
        key: str(tables[key]) for key in ("title", "description") if tables.get(key)
    }
    values |= options.model_dump(mode="json", exclude_defaults=True) | {"problem": named(problem)}
    if problem.needs_input:
        editor.load(named(problem))
    if method is None:
        if problem.needs_input:
            return editor.SCRIPT
        return adopt(LEVELS, {"problem": named(problem), "seed": options.seed})
    method._fitting(problem)
    topic = topic_of(method.name)
    adopt(topic, values | {"method": named(method)} | ({"compare_with": []} if study else {}))
    if study:
        jobs.restore(topic, topic.read(Draft.of(topic).values), study)
    return topic.script


def topic_of(method: str) -> Topic:
    return next(topic for topic in TOPICS if method in topic.methods)


def adopt(topic: Topic, values: dict[str, Any]) -> Any:
    """Put settings on a page's first view, in place of its own. Returns its script."""
    st.session_state[f"{topic.path}/view"] = topic.view
    Draft.of(topic).adopt(values)
    jobs.forget(topic.job_key)
    return topic.script
