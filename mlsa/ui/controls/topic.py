"""What the live view needs to know of a page."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from mlsa.errors import InputError, suggest
from mlsa.experiments.experiment import FILE_KEYS, Experiment, design_of
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.problems.base import MeanProblem, RootProblem
from mlsa.settings import Settings
from mlsa.studies.cluster.run import start_run
from mlsa.studies.options import Options
from mlsa.studies.pool import Job
from mlsa.ui.display import theory_view
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.server_config import SERVER


def split_settings(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What an experiment file could hold, and what only the app knows."""
    filed = {key: value for key, value in values.items() if key in FILE_KEYS}
    return filed, {key: value for key, value in values.items() if key not in filed}


class Topic(ABC):
    """By default a page runs the one study that its sidebar describes."""

    path: str  # in the address
    title: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ()
    first_presets: ClassVar[tuple[str, ...]]  # the default, and those on the home page
    view: ClassVar[str] = ""  # topics with one path are views of one page, and share its settings
    slot: ClassVar[str] = ""  # views with one slot share their run too
    options: ClassVar[type[Settings]] = Options
    rivals: ClassVar[tuple[str, ...]] = ()  # what `compare_with` may hold
    app_settings: ClassVar[type[Settings]] = Settings  # its keys that no experiment file holds
    figures: ClassVar[tuple[str, ...]] = ()  # for the projector; without any, it shows the page

    @property
    def script(self) -> Any:
        return APP_FOLDER / "pages" / f"{self.path.replace('-', '_')}.py"

    @property
    def job_key(self) -> str:
        return self.path + self.slot

    @property
    def shared_path(self) -> str:
        return self.path

    @property
    def link_keys(self) -> dict[str, str]:
        """How a link finds its way back here."""
        return {"view": self.view} if self.view else {}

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

    def read(self, values: Mapping[str, Any]) -> RunRequest:
        """Raises an InputError for values that describe nothing."""
        experiment = Experiment.from_dict(split_settings(values)[0])
        return RunRequest({"": design_of(experiment)}, experiment.to_dict())

    def checked_app_settings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that only the app knows, from a link or a lesson, as widgets can take them."""
        rest = {key: value for key, value in values.items() if value is not None}
        rivals = rest.pop("compare_with", None)
        if rivals is None:
            return self.app_settings(**rest).model_dump(mode="json", exclude_unset=True)
        for rival in rivals if isinstance(rivals, list) else [None]:
            if rival not in self.rivals:
                remedy = suggest(rival, self.rivals)
                raise InputError(f"compare_with = {rivals!r:.80} is not allowed. {remedy}")
        return self.checked_app_settings(rest) | {"compare_with": list(dict.fromkeys(rivals))}

    def start(self, design: Any) -> Job[Any]:
        return start_run(design, cluster=SERVER.cluster)

    def show_sidebar(self, form: Any) -> None:  # noqa: B027
        """The topic's own controls, on a form of `mlsa.ui.controls.form`."""

    def show_theory(self, request: RunRequest) -> None:
        theory_view.show_theory(request.main)

    @abstractmethod
    def show_results(
        self, results: Mapping[str, Any] | None, request: RunRequest, fresh: bool
    ) -> None:
        """Before the first run, `results` is None. They are `fresh` if the widgets still match."""
