"""The boxes in which a model is typed, and their meaning as a problem's table."""

import re
from collections.abc import Mapping
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.problems import CustomObjective, CustomSde
from mlsa.problems.base import Problem
from mlsa.problems.custom.names import MOST_STATES
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs import current_tab

SCRIPT = APP_FOLDER / "pages" / "your_model.py"
VIEW = "your-model"
TEMPLATES = [
    "custom-mean",
    *(n for n in preset_names() if n.startswith("custom-") and n != "custom-mean"),
]

_PER_STATE = ("initial", "drift", "diffusion")
_LISTS = ("states", "unknowns", "output")
_POINTS = ("start", "lower", "upper", "reference")
_NUMBERS = ("horizon", "level", "noise")
_CHOICES = ("task", "scheme")
_HINTS = {
    "states": "Names, with commas between them.",
    "diffusion": "One formula for each Brownian motion, with commas between them.",
    "output": "Of the last states. average(x), min(x) and max(x) are those of x's path, and a"
    " comparison is 1 or 0. A root has one for each unknown, with commas between them.",
    "parameters": "Such as: speed = 1.5, σ = 0.2",
}


def load(table: Mapping[str, Any]) -> None:
    """Fill the boxes from a problem's table. Keys that have no box are kept as they are."""
    texts = {key: ", ".join(map(str, table.get(key) or ())) for key in (*_LISTS, *_POINTS)}
    texts |= {
        key: "" if table.get(key) is None else str(table[key]) for key in (*_NUMBERS, "objective")
    }
    texts |= {key: table.get(key, CustomSde.declared()[key].default) for key in _CHOICES}
    texts["parameters"] = ", ".join(f"{k} = {v!r}" for k, v in table.get("parameters", {}).items())
    for key in _PER_STATE:
        for row, entry in enumerate(table.get(key) or ()):
            texts[f"{key}{row}"] = ", ".join(map(str, entry)) if key == "diffusion" else str(entry)
    kept = {key: value for key, value in table.items() if key not in (*texts, *_PER_STATE)}
    serial = current_tab.memory().get("editor", {}).get("serial", 0) + 1
    current_tab.memory()["editor"] = {"texts": texts, "kept": kept, "serial": serial}


def require_formulas(problem: Problem) -> None:
    if not problem.needs_input:
        raise InputError(
            f"problem.name = {problem.name!r} has no formulas to edit. Use {CustomSde.name} or"
            f" {CustomObjective.name}."
        )


def load_template(name: str) -> None:
    load(read_tables(preset_path(name))["problem"])


def show_editor() -> dict[str, Any]:
    """Draw the boxes, and return their texts by key, for `table_of` to read."""
    if "editor" not in current_tab.memory():
        load_template(TEMPLATES[0])
    boxes = _Boxes()
    if boxes.kind is CustomObjective:
        boxes.row("objective")
        boxes.row("unknowns", "start", "noise")
        boxes.row("parameters")
        boxes.row("lower", "upper", "reference")
        return boxes.shown
    boxes.row("task", "scheme")
    boxes.row("states", "horizon")
    for index, state in enumerate(_split(boxes.shown["states"])[:MOST_STATES]):
        known = state if re.fullmatch(r"[^\W_]{1,12}", state) else f"state {index + 1}"
        boxes.row(*_PER_STATE, suffix=str(index), of=known)
    boxes.row("output")
    boxes.row("parameters")
    if boxes.shown["task"] in ("mean", "quantile", "cvar"):
        boxes.row(*(["level"] * (boxes.shown["task"] != "mean")), "reference")
    else:
        boxes.row("unknowns", "start")
        boxes.row("lower", "upper", "reference")
    return boxes.shown


def table_of(texts: Mapping[str, str]) -> dict[str, Any]:
    """The problem's table that the boxes' texts describe."""
    table = dict(current_tab.memory()["editor"]["kept"])
    for key, text in texts.items():
        stem = key.rstrip("0123456789")
        if stem in _PER_STATE:
            table.setdefault(stem, []).append(_split(text) if stem == "diffusion" else text)
        elif not text.strip():
            continue
        elif key in _LISTS:
            table[key] = _split(text)
        elif key in _POINTS:
            table[key] = [_number(key, word) for word in _split(text.strip("[]() "))]
        elif key == "parameters":
            table[key] = _parameters(text)
        else:
            table[key] = _number(key, text) if key in _NUMBERS else text
    return table


class _Boxes:
    """Draws rows of boxes. Their texts are kept in the tab's memory, to survive being hidden."""

    def __init__(self) -> None:
        self._state = current_tab.memory()["editor"]
        is_sde = self._state["kept"]["name"] == CustomSde.name
        self.kind: type[Problem] = CustomSde if is_sde else CustomObjective
        self.shown: dict[str, str] = {}

    def row(self, *keys: str, suffix: str = "", of: str = "") -> None:
        texts = self._state["texts"]
        for column, key in zip(st.columns([1, 2, 2] if of else len(keys)), keys, strict=True):
            declared, place = self.kind.declared()[key], key + suffix
            widget = f"editor/{place}#{self._state['serial']}"
            st.session_state.setdefault(widget, texts.get(place, ""))
            common: dict[str, Any] = {"key": widget, "help": _HINTS.get(key, declared.help)}
            label = key.capitalize() + (f" ({of})" if of else "")
            if declared.choices:
                texts[place] = column.selectbox(label, declared.choices, **common)
            else:
                texts[place] = column.text_input(
                    label,
                    live=True,
                    autocomplete="off",
                    placeholder=str(declared.default or ""),
                    **common,
                )
            self.shown[place] = texts[place]


def _split(text: str) -> list[str]:
    """Split at commas and semicolons outside parentheses.

    A comma inside a number, as in 1,5, does not split, so that it can be reported as a decimal
    comma.
    """
    parts, depth = [""], 0
    for place, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        decimal = re.search(r"(?<![\w.])\d+,\d$", text[max(place - 20, 0) : place + 2])
        if letter in ",;" and depth <= 0 and not decimal:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def _number(key: str, text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        remedy = (
            "Write a decimal point, or a space after the comma."
            if "," in text
            else "Write it in digits."
        )
        raise InputError(f"problem.{key} has {text!r:.60}, which is no number. {remedy}") from None


def _parameters(text: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for part in _split(text):
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals or name in values:
            raise InputError(
                f"problem.parameters has {part!r:.60}. Write each once, like speed = 1.5."
            )
        values[name] = _number("parameters", value)
    return values
