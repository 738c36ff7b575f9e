"""What the live view needs to know of a page."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from mlsa.experiments.experiment import Experiment, design_of
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.problems.base import MeanProblem, RootProblem
from mlsa.settings import Settings
from mlsa.studies.options import Options
from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.studies.run import Run
from mlsa.ui import theory_view
from mlsa.ui.locations import APP_FOLDER

_OF_THE_APP = ("compare_with", "sweep", "sweep_values")


@dataclass(frozen=True)
class Request:
    """What Run would start."""

    designs: Mapping[str, Any]  # by label; the first is the one that the sidebar describes
    settings: Mapping[str, Any]  # the tables of a file, with every value filled in
    left_out: Mapping[str, str] = field(default_factory=dict)  # why a rival cannot run
    own: Any = None  # whatever else the topic will need to show the results

    @property
    def main(self) -> Any:
        return next(iter(self.designs.values()))

    def unstarted(self) -> dict[str, Study]:
        return {label: Study._unstarted(design) for label, design in self.designs.items()}


class Topic(ABC):
    """By default a page runs the one study that its sidebar describes."""

    path: ClassVar[str]  # in the address
    title: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ()
    first_presets: ClassVar[tuple[str, ...]]  # the default, and those on the home page
    view: ClassVar[str] = ""  # topics with one path are views of one page, and share its settings
    slot: ClassVar[str] = ""  # views with one slot share their run too
    options: ClassVar[type[Settings]] = Options

    @property
    def script(self) -> Path:
        return APP_FOLDER / "pages" / f"{self.path.replace('-', '_')}.py"

    @property
    def job_key(self) -> str:
        return self.path + self.slot

    @functools.cached_property
    def presets(self) -> tuple[str, ...]:
        """The first ones, and then all others for this page's methods."""
        fitting = (
            n
            for n in preset_names()
            if read_tables(preset_path(n))["method"]["name"] in self.methods
        )
        return tuple(dict.fromkeys([*self.first_presets, *fitting]))

    def problems(self, method: str | None) -> list[str]:
        fits = METHODS[method].solves if method else (MeanProblem, RootProblem)
        return [
            name
            for name, kind in PROBLEMS.items()
            if issubclass(kind, fits) and not kind.needs_input
        ]

    def tables(self, preset: str) -> dict[str, Any]:
        return read_tables(preset_path(preset))

    def read(self, values: Mapping[str, Any]) -> Request:
        """Raises an InputError for values that describe nothing."""
        experiment = Experiment.from_dict(self.experiment_values(values))
        return Request({"": design_of(experiment)}, experiment.to_dict())

    @staticmethod
    def experiment_values(values: Mapping[str, Any]) -> dict[str, Any]:
        """Without the keys that only the app knows."""
        return {key: value for key, value in values.items() if key not in _OF_THE_APP}

    def start(self, design: Any) -> Job[Any]:
        return Run(design)

    def show_sidebar(self, form: Any) -> None:  # noqa: B027
        """The topic's own controls, on a form of `mlsa.ui.form`."""

    def show_theory(self, request: Request) -> None:
        theory_view.show_theory(request.main)

    @abstractmethod
    def show_results(
        self, results: Mapping[str, Any] | None, request: Request, fresh: bool
    ) -> None:
        """Before the first run, `results` is None. They are `fresh` if the widgets still match."""
