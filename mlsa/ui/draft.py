"""The experiment that a page's widgets describe.

It holds only what a preset or the user has set, so every other value keeps following its default.
It is session state and not widget state, so it survives a change of page.
"""

from dataclasses import dataclass
from typing import Any, Self

import streamlit as st

from mlsa.errors import InputError
from mlsa.experiments.experiment import Experiment, design_of
from mlsa.experiments.files import preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.studies.design import Design


@dataclass(frozen=True)
class Reading:
    """What a draft means. With an `error` it cannot run; it may still have a design to show."""

    experiment: Experiment | None
    design: Design | None
    error: str = ""


class Draft:
    def __init__(self, preset: str) -> None:
        self.shown: dict[str, Any] = {}  # the last valid experiment, with every value filled in
        self.load(preset)

    @classmethod
    def of_page(cls, page: str, preset: str) -> Self:
        key = f"{page}/draft"
        if key not in st.session_state:
            st.session_state[key] = cls(preset)
        return st.session_state[key]

    def load(self, preset: str) -> None:
        self.preset, self.edited = preset, False
        self.values = read_tables(preset_path(preset))
        self.read()

    def get(self, section: str, key: str) -> Any:
        """The value that was set, or else the default that applies."""
        given, shown = (self._table(values, section) for values in (self.values, self.shown))
        return shown.get(key) if given.get(key) is None else given[key]

    def set(self, section: str, key: str, value: Any) -> None:
        self.edited = True
        table = self._table(self.values, section)
        if key != "name":
            table[key] = value
        elif section == "problem":
            self.values |= {
                "problem": {"name": value},
                "method": {"name": self.get("method", "name")},
            }
        else:
            # Gains and exponents are tuned to one method, but the size of the run carries over.
            kept = {
                name: table[name]
                for name in table.keys() & _CARRIED & METHODS[value].declared().keys()
            }
            self.values["method"] = {"name": value, **kept}

    def read(self) -> Reading:
        experiment = design = None
        try:
            experiment = Experiment.from_dict(self.values)
            design = design_of(experiment)
            self.shown = experiment.to_dict()
            design.check()
        except InputError as error:
            return Reading(experiment, design, str(error))
        return Reading(experiment, design)

    @staticmethod
    def _table(values: dict[str, Any], section: str) -> dict[str, Any]:
        return values.get(section, {}) if section else values


_CARRIED = {"steps", "estimator", "start"}
