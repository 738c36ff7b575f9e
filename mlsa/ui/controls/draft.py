"""A page's settings as its widgets have set them, which may not yet be valid.

A draft holds only what a preset or the user has set, so every other value keeps following its
default. It belongs to the tab's session, so it survives a change of page and a reload.
"""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mlsa.algorithms.rules import RULES
from mlsa.errors import InputError
from mlsa.methods import METHODS
from mlsa.ui.controls.topic import Topic
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.runs.preparation import prepared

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
# Changing a key resets these keys, whose values suited only its earlier choice.
DEPENDENT_KEYS = {
    "estimator": ("steps", "noise_exponent", "bias_exponent"),
    "gradient": ("smoothness", "nodes", "span_exponent", "perturbation_sizes"),
    "smoothness": ("nodes", "span_exponent"),
    "variant": ("gain_exponent", "log_gain"),
    "log_gain": ("gain_exponent",),
    "allocation": ("bias_constant",),
    "sweep": ("sweep_values",),
    "error": ("local_radius",),
}
# In the fixed schedule either of these determines the other.
TIED_EXPONENTS = {"noise_exponent": "bias_exponent", "bias_exponent": "noise_exponent"}


@dataclass(frozen=True)
class ParsedDraft:
    """A draft after validation. With an `error` it cannot run, but may have a request to show."""

    request: RunRequest | None
    error: str = ""
    ready: bool = True  # whether it is compiled, and its cost is known


class Draft:
    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.widget_keys: dict[str, str] = {}  # by setting: the one widget that may change it
        self._shown: Mapping[str, Any] = {}  # the last valid settings, with every value filled in
        self.load(topic.first_presets[0])

    @classmethod
    def of(cls, topic: Topic) -> Self:
        """This tab's draft for the topic's page. All views of a page share it."""
        key, memory = f"{topic.path}/draft", current_tab.memory()
        if key not in memory:
            memory[key] = cls(topic)
        memory[key].topic = topic  # the page's current view
        return memory[key]

    def load(self, preset: str) -> None:
        self.preset, self.edited, self.from_link = preset, False, False
        self.values = self.topic.tables(preset)

    def adopt(self, values: dict[str, Any], from_link: bool = False) -> None:
        """Replace all settings, as by those of a file, a link or a lesson's controls."""
        self.edited, self.values, self._shown, self.from_link = True, values, {}, from_link

    def new_seed(self) -> None:
        self.set("", "seed", secrets.randbelow(1_000_000))

    def get(self, section: str, key: str) -> Any:
        """The value that was set, or else the default that applies."""
        given, shown = (_table(values, section) for values in (self.values, self._shown))
        return shown.get(key) if given.get(key) is None else given[key]

    def set(self, section: str, key: str, value: Any) -> None:
        """Set a key of `problem`, `method` or the study (""), and reset those that depend on it."""
        self.edited = True
        for text in ("title", "description"):  # they described other settings
            self.values.pop(text, None)
        table = _table(self.values, section)
        if key == "rule" and _gain_is_a_distance(value) != _gain_is_a_distance(table.get(key)):
            for name in ("gain", "step_offset"):  # they would now be in the wrong units
                table.pop(name, None)
        if key != "name":
            table[key] = value
            if table.get("estimator") == "fixed-schedule" and key in TIED_EXPONENTS:
                table.pop(TIED_EXPONENTS[key], None)
            if key == "estimator":
                self.values.pop("compare_with", None)
            for name in DEPENDENT_KEYS.get(key, ()):
                table.pop(name, None)
        elif section == "problem":
            self.values["problem"] = {"name": value}
            for name in ("window", "sweep_values"):
                self.values.pop(name, None)
            if "method" in self.values:
                method = self.values["method"]
                self.values["method"] = {
                    name: method[name] for name in method.keys() & _KEPT_ACROSS_PROBLEMS
                }
        else:
            kept = table.keys() & _KEPT_ACROSS_METHODS & METHODS[value].declared().keys()
            self.values["method"] = {"name": value, **{name: table[name] for name in kept}}

    def read(self) -> ParsedDraft:
        """Validate the settings, and check them against the budget and the server's limits."""
        request = None
        try:
            request = self.topic.read(self.values)
            self._shown = request.settings
            request.main.check()
            ready = prepared(request.designs.values(), wait=True)
            request.main.check()  # again, since some costs are known only once prepared
            request = _affordable(request)
            request.check_limits()
        except InputError as error:
            return ParsedDraft(request, str(error))
        return ParsedDraft(request, ready=ready)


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


def _table(values: Any, section: str) -> dict[str, Any]:
    return values.get(section, {}) if section else values
