"""The widgets of a lesson's controls."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Settings
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.ui.controls.draft import Draft
from mlsa.ui.lessons.lesson import Choices, Control
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.topic import LessonTopic

_MOST_BUTTONS = 4  # a control with more values is a slider


def show_controls(
    name: str,
    controls: Sequence[Control],
    read: Callable[[], Choices],
    write: Callable[[Choices], None],
    tables: Mapping[str, Any],
    disabled: bool = False,
) -> None:
    """`read` and `write` reach the chosen options, and `tables` are the settings that they give."""

    def changed(place: int) -> None:
        choices = list(read())  # afresh, since two controls can change at once
        choices[place] = st.session_state[f"{name}{place}"]
        write(choices)

    for place, (control, option) in enumerate(zip(controls, read(), strict=True)):
        st.session_state[f"{name}{place}"] = option
        options, names = range(len(control.values)), list(map(markdown, control.names))
        common: dict[str, Any] = {
            "format_func": names.__getitem__,
            "help": markdown(control.help) or _declared_help(tables, control.key),
            "key": f"{name}{place}",
            "on_change": changed,
            "args": (place,),
            "disabled": disabled,
        }
        if len(options) > _MOST_BUTTONS:
            st.select_slider(markdown(control.label), options, width=215, **common)
        else:
            st.segmented_control(markdown(control.label), options, required=True, **common)


def show_run_controls(topic: LessonTopic, disabled: bool = False) -> None:
    draft, lesson = Draft.of(topic), topic.lesson
    with st.container(horizontal=True, key="controls"):
        show_controls(
            f"{topic.path}/control",
            lesson.controls,
            lambda: lesson.choices_in(draft.values),
            lambda choices: choose(topic, choices),
            draft.values,
            disabled,
        )


def choose(topic: LessonTopic, choices: Choices) -> None:
    draft = Draft.of(topic)
    draft.adopt(topic.lesson.tables(choices, draft.values.get("seed")), "moving a control")


def _declared_help(tables: Mapping[str, Any], key: str) -> str:
    section, _, name = key.rpartition(".")
    registries: dict[str, Mapping[str, type[Settings]]] = {"problem": PROBLEMS, "method": METHODS}
    kind: type[Settings] | None = Options if "method" in tables else LevelOptions
    if section in registries:
        kind = registries[section].get(tables[section].get("name"))
    declared = kind.declared() if kind else {}
    return declared[name].help if name in declared else "Choose one, and see what changes."
