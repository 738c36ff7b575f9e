"""A page's settings as its widgets have set them: the tables of a file, which may not be valid yet.

A draft holds only what a preset or the user has set, so every other value keeps following its
default. It belongs to the tab's session, so it survives a change of page, a reload and a restart.
"""

import copy
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mlsa.algorithms.rules import RULES
from mlsa.errors import InputError
from mlsa.experiments.document import TEXTS, Tables
from mlsa.experiments.names import key_label
from mlsa.experiments.rivals import DEPENDENT_KEYS, RIVALS, own_names
from mlsa.experiments.sweeps import TIED_EXPONENTS
from mlsa.methods import METHODS
from mlsa.ui.controls.topic import Topic
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.runs.preparation import prepared

OPENING_A_LINK = "opening a link"
# Gains and exponents are tuned to one method, but these carry over to another.
_KEPT_ACROSS_METHODS = {
    "steps",
    "estimator",
    "rule",
    "momentum",
    "start",
    "tolerances",
    "cost_unit",
    "importance_sampling",
}
# Tolerances, gains and starts are tuned to one problem, but these carry over to another.
_KEPT_ACROSS_PROBLEMS = {
    "name",
    "estimator",
    "rule",
    "momentum",
    "cost_unit",
    "finest_scheme",
    "extrapolate",
    "allocation",
    "gradient",
    "variant",
}
_DEPENDENT_KEYS = DEPENDENT_KEYS | {"sweep": ("sweep_values",), "error": ("local_radius",)}


@dataclass(frozen=True)
class ParsedDraft:
    """A draft after validation. With an `error` it cannot run, but may have a request to show."""

    request: RunRequest | None
    error: str = ""
    ready: bool = True  # whether it is compiled, and its cost is known


class Draft:
    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.history = current_tab.history(topic.path, lambda: topic.tables(topic.first_presets[0]))
        self.widget_keys: dict[str, str] = {}  # by setting: the one widget that may change it
        self._shown: Mapping[str, Any] = {}  # the last valid settings, with every value filled in

    @classmethod
    def of(cls, topic: Topic) -> Self:
        """This tab's draft for the topic's page. All views of a page share it."""
        key, memory = f"{topic.path}/draft", current_tab.memory()
        if key not in memory:
            memory[key] = cls(topic)
        memory[key].topic = topic  # the page's current view
        return memory[key]

    @property
    def values(self) -> Tables:
        return self.history.values

    @property
    def preset(self) -> str | None:
        """The preset that has exactly these values, if any."""
        return next((n for n in self.topic.presets if self.topic.tables(n) == self.values), None)

    def load(self, preset: str) -> None:
        self.adopt(self.topic.tables(preset), "choosing a preset")

    def adopt(self, values: Tables, change: str) -> None:
        """Replace all settings, as by those of a file, a link or a lesson's controls."""
        self.history.replace(values, change)
        self._shown = {}

    def new_seed(self) -> None:
        self.set("", "seed", secrets.randbelow(1_000_000))

    def given(self, section: str, key: str) -> Any:
        """The value that was set, or None."""
        return _table(self.values, section).get(key)

    def get(self, section: str, key: str) -> Any:
        """The value that was set, or else the default that applies."""
        given = self.given(section, key)
        return self.in_force(section, key) if given is None else given

    def in_force(self, section: str, key: str) -> Any:
        """The value that this view read from the last valid settings."""
        return _table(self._shown, section).get(key)

    def set(self, section: str, key: str, value: Any) -> None:
        """Set a key of a table, or of the top level (""), and reset those that depend on it."""
        values = copy.deepcopy(self.values)
        for name in (*TEXTS, "replications_each"):  # they belonged to other settings
            values.pop(name, None)
        if key != "name":
            _set_key(values.setdefault(section, {}) if section else values, key, value)
        elif section == "problem":
            _set_problem(values, value)
        else:
            kept = values["method"].keys() & _KEPT_ACROSS_METHODS & METHODS[value].declared().keys()
            values["method"] = {"name": value, **{name: values["method"][name] for name in kept}}
        if section == "method" and values.get("compare_with"):
            values["compare_with"] = _rivals_after(self.values, values["method"])
        if key == "name":
            self.adopt(values, f"choosing another {section}")
        else:
            self.history.edit(values, f"changing {key_label(key)}")

    def read(self, wait: bool = True) -> ParsedDraft:
        """Validate the settings, and check them against the budget and the server's limits.

        This starts their compilation, and with `wait` gives that a moment to end.
        """
        request = None
        try:
            request = self.topic.read(self.values)
            self._shown = request.document.filled
            request.main.check()
            ready = prepared(request.designs.values(), wait)
            request.main.check()  # again, since some costs are known only once prepared
            request = _affordable(request)
            request.check_limits()
        except InputError as error:
            return ParsedDraft(request, str(error))
        return ParsedDraft(request, ready=ready)


def _set_key(table: Tables, key: str, value: Any) -> None:
    if key == "rule" and _gain_is_a_distance(value) != _gain_is_a_distance(table.get(key)):
        for name in ("gain", "step_offset"):  # they would now be in the wrong units
            table.pop(name, None)
    table[key] = value
    if table.get("estimator") == "fixed-schedule" and key in TIED_EXPONENTS:
        table.pop(TIED_EXPONENTS[key], None)
    for name in _DEPENDENT_KEYS.get(key, ()):
        table.pop(name, None)


def _set_problem(values: Tables, name: str) -> None:
    values["problem"] = {"name": name}
    for key in ("window", "sweep_values"):
        values.pop(key, None)
    values.get("levels", {}).pop("objective", None)
    if method := values.get("method"):
        values["method"] = {key: method[key] for key in method.keys() & _KEPT_ACROSS_PROBLEMS}


def _rivals_after(before: Tables, method: Tables) -> list[str]:
    """When the method becomes one of its own rivals, the two change places."""
    if method["name"] not in RIVALS:
        return []
    swapped = dict(zip(own_names(method), own_names(before["method"]), strict=True))
    return list(dict.fromkeys(swapped.get(name, name) for name in before["compare_with"]))


def _affordable(request: RunRequest) -> RunRequest:
    """The request without the rivals that fail their checks, so that the other designs can run."""
    left_out = dict(request.left_out)
    for label, design in list(request.designs.items())[1:]:
        try:
            design.check()
        except InputError as error:
            left_out[label] = str(error)
    designs = {label: design for label, design in request.designs.items() if label not in left_out}
    return replace(request, designs=designs, left_out=left_out)


def _gain_is_a_distance(rule: object) -> bool:
    return isinstance(rule, str) and RULES[rule].gain_is_a_distance


def _table(values: Any, section: str) -> Tables:
    return values.get(section, {}) if section else values
