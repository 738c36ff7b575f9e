"""The interface between the one experiment screen and the topics that it can show."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from streamlit.navigation.page import StreamlitPage

from mlsa.errors import InputError, suggest
from mlsa.experiments.experiment import FILE_KEYS, Experiment, design_of
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.problems.base import MeanProblem, RootProblem
from mlsa.settings import Parameter, Settings
from mlsa.studies.cluster.run import start_run
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.options import Options
from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.ui.display import theory_view
from mlsa.ui.display.results import Result
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.server_config import SERVER

Script = Path | StreamlitPage  # what `st.switch_page` takes
_DesignT = TypeVar("_DesignT", bound=Design | LevelDesign)
_ResultT = TypeVar("_ResultT", bound=Result)


def split_settings(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split settings into the keys of an experiment file, and those that only the app has."""
    filed = {key: value for key, value in values.items() if key in FILE_KEYS}
    return filed, {key: value for key, value in values.items() if key not in filed}


class TopicControls(Protocol):
    """What a topic may add to the sidebar. `form.SidebarForm` provides it."""

    def choices(self, name: str, options: Sequence[str], help: str) -> None: ...

    def fields(self, section: str, parameters: Iterable[Parameter]) -> None: ...


class Topic(ABC, Generic[_DesignT, _ResultT]):
    """One view of an experiment page: the settings it offers, what Run starts, and what it shows.

    For example, the Estimators topic reads a draft into one design for each estimator, and shows
    their costs on one chart.
    """

    path: str  # the page's path in the URL
    title: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ()
    first_presets: ClassVar[tuple[str, ...]]  # the default, and those on the home page
    view: ClassVar[str] = ""  # topics with one path are views of one page, and share its settings
    slot: ClassVar[str] = ""  # views of a page that have the same slot also share their run
    options: ClassVar[type[Settings]] = Options
    rivals: ClassVar[tuple[str, ...]] = ()  # the variants that `compare_with` may name
    app_settings: ClassVar[type[Settings]] = Settings  # its keys that no file holds
    figures: ClassVar[tuple[str, ...]] = ()  # the projector's charts; if none, the usual page
    shows_forecasts: ClassVar[bool] = False

    @property
    def script_file(self) -> Path:
        return APP_FOLDER / "pages" / f"{self.path.replace('-', '_')}.py"

    @property
    def script(self) -> Script:
        """Where `st.switch_page` and `st.page_link` must go to show this topic."""
        return self.script_file

    @property
    def job_key(self) -> str:
        """The key under which a tab keeps this topic's run."""
        return self.path + self.slot

    @property
    def shared_path(self) -> str:
        """The path in this topic's share links."""
        return self.path

    @property
    def link_keys(self) -> dict[str, str]:
        """What a share link must hold, besides the settings, to open this view again."""
        return {"view": self.view} if self.view else {}

    @functools.cached_property
    def presets(self) -> tuple[str, ...]:
        """`first_presets`, and then every other preset for this page's methods."""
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
        """A draft's values for this preset."""
        return read_tables(preset_path(preset))

    @abstractmethod
    def read(self, values: Mapping[str, Any]) -> RunRequest[_DesignT]:
        """What Run would start for a draft's values. Invalid values raise an InputError."""

    def checked_app_settings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Validate the app's own keys from a link or a lesson, and give them the widgets' types."""
        rest = {key: value for key, value in values.items() if value is not None}
        rivals = rest.pop("compare_with", None)
        if rivals is None:
            return self.app_settings(**rest).model_dump(mode="json", exclude_unset=True)
        for rival in rivals if isinstance(rivals, list) else [None]:
            if rival not in self.rivals:
                remedy = suggest(rival, self.rivals)
                raise InputError(f"compare_with = {rivals!r:.80} is not allowed. {remedy}")
        return self.checked_app_settings(rest) | {"compare_with": list(dict.fromkeys(rivals))}

    @abstractmethod
    def start(self, design: _DesignT) -> Job[_ResultT]: ...

    def show_sidebar(self, form: TopicControls) -> None:
        """Add the topic's own controls, above those of the problem and the method."""

    @abstractmethod
    def show_theory(self, request: RunRequest[_DesignT]) -> None:
        """Show what is known of the current settings without running them."""

    @abstractmethod
    def show_results(
        self, results: Mapping[str, _ResultT] | None, request: RunRequest[_DesignT], fresh: bool
    ) -> None:
        """Show the results of `request`, by the labels of its designs.

        Before the first run `results` is None. They are `fresh` if the widgets still describe
        them; `show_theory` has then shown the prediction's notes, which need no repeating.
        """


class StudyTopic(Topic[Design, Study]):
    """A topic that runs studies: by default, the one study that its sidebar describes."""

    shows_forecasts: ClassVar[bool] = True

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        experiment = Experiment.from_dict(split_settings(values)[0])
        return RunRequest({"": design_of(experiment)}, experiment.to_dict())

    def start(self, design: Design) -> Job[Study]:
        return start_run(design, cluster=SERVER.cluster)

    def show_theory(self, request: RunRequest[Design]) -> None:
        theory_view.show_theory(request.main)
