"""The interface between the one experiment screen and the topics that it can show."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from streamlit.navigation.page import StreamlitPage

from mlsa.experiments.document import Document, Tables
from mlsa.experiments.files import preset_names, preset_path, read_tables
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.problems.base import MeanProblem, RootProblem
from mlsa.settings import Parameter
from mlsa.studies.cluster.run import start_run
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.ui.display import answers, forecast_view, panels, theory_view
from mlsa.ui.display.results import Result
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.server_config import SERVER

Script = Path | StreamlitPage  # what `switch_page` takes
Folds = dict[str, Callable[[], None]]  # by its title: what draws a folded part of a page
HOW_TO_READ = "How to read these charts"  # the title of a fold
_DesignT = TypeVar("_DesignT", bound=Design | LevelDesign)
_ResultT = TypeVar("_ResultT", bound=Result)


@functools.cache
def preset_tables(name: str) -> Mapping[str, Any]:
    """In the types that the widgets expect, such as a list where the file has a single number."""
    return Document.from_tables(read_tables(preset_path(name))).given


class TopicControls(Protocol):
    """What a topic may add to the sidebar. `form.SidebarForm` provides it."""

    def rivals(self, label: str, options: Sequence[str]) -> None: ...

    def fields(self, section: str, parameters: Iterable[Parameter]) -> None: ...


@dataclass(frozen=True)
class Shown(Generic[_DesignT, _ResultT]):
    """What a page draws: a request, and its results by the labels of its designs.

    Before the first run the results are empty studies, from which the theory and the forecast can
    be drawn. The Levels page then has none.
    """

    request: RunRequest[_DesignT]
    results: Mapping[str, _ResultT]
    started: bool

    @property
    def first(self) -> _ResultT:
        return next(iter(self.results.values()))


class Topic(ABC, Generic[_DesignT, _ResultT]):
    """One view of an experiment page: the settings it offers, what Run starts, and what it shows.

    Every page has the same frame, and a topic fills three places in it: the answer, the charts with
    their verdicts, and the folded details.
    """

    path: str  # the page's path in the URL
    title: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ()
    first_presets: ClassVar[tuple[str, ...]]  # the default, and those that are listed first
    view: ClassVar[str] = "This run"  # topics with one path are views that share their settings
    slot: ClassVar[str] = ""  # views of a page that have the same slot also share their run
    figures: ClassVar[tuple[str, ...]] = ()  # the projector's charts; if none, the usual page
    shows_forecasts = False
    controls_first: ClassVar[bool] = False  # its own controls lead the sidebar, and do not end it

    @property
    def script_file(self) -> Path:
        return APP_FOLDER / "pages" / f"{self.path.replace('-', '_')}.py"

    @property
    def script(self) -> Script:
        """Where `switch_page` and `st.page_link` must go to show this topic."""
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
        """What a share link must hold, besides the document, to open this view again."""
        return {"view": self.view}

    @functools.cached_property
    def presets(self) -> tuple[str, ...]:
        """`first_presets`, and then every other preset for this page's methods."""
        fitting = (n for n in preset_names() if preset_tables(n)["method"]["name"] in self.methods)
        return tuple(dict.fromkeys([*self.first_presets, *fitting]))

    def problems(self, method: str | None) -> list[str]:
        fits = METHODS[method].solves if method else (MeanProblem, RootProblem)
        return [
            name
            for name, kind in PROBLEMS.items()
            if issubclass(kind, fits) and not kind.needs_input
        ]

    def tables(self, preset: str) -> Tables:
        """A draft's values for this preset."""
        return copy.deepcopy(dict(preset_tables(preset)))

    @abstractmethod
    def read(self, values: Mapping[str, Any]) -> RunRequest[_DesignT]:
        """What Run would start for a draft's values. Invalid values raise an InputError.

        The request's document holds only the values that are in force in this view.
        """

    @abstractmethod
    def start(self, design: _DesignT, earlier: _ResultT | None = None) -> Job[_ResultT]: ...

    def show_sidebar(self, form: TopicControls) -> None:
        """Add the topic's own controls to those of the problem and the method."""

    def show_theory(self, request: RunRequest[_DesignT]) -> None:
        """Show what is known of the current settings without running them."""

    def warnings(self, request: RunRequest[_DesignT]) -> Sequence[str]:
        """What is known to be wrong with these settings before they run."""
        return ()

    def show_answer(self, shown: Shown[_DesignT, _ResultT]) -> None:
        """Show what the run found, in large type."""

    @abstractmethod
    def show_charts(self, shown: Shown[_DesignT, _ResultT]) -> None: ...

    def folds(self, shown: Shown[_DesignT, _ResultT]) -> Folds:
        return {}


class StudyTopic(Topic[Design, Study]):
    """A topic that runs studies: the one that its sidebar describes, and any rivals."""

    shows_forecasts = True

    def read(self, values: Mapping[str, Any]) -> RunRequest[Design]:
        # Counts for each study that stand beside a sweep are the sweep's.
        idle = ("sweep", "sweep_values", *["replications_each"] * ("sweep" in values))
        return request_for(values, idle)

    def start(self, design: Design, earlier: Study | None = None) -> Job[Study]:
        return start_run(design, cluster=SERVER.cluster, earlier=earlier)

    def show_theory(self, request: RunRequest[Design]) -> None:
        theory_view.show_theory(request.main)

    def warnings(self, request: RunRequest[Design]) -> Sequence[str]:
        return request.main.plan.prediction.notes

    def show_answer(self, shown: Shown[Design, Study]) -> None:
        answers.show_estimate(shown.results, shown.started)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        folds: Folds = {}
        if self.shows_forecasts:
            folds[forecast_view.PARTS_TITLE] = forecast_view.show_parts
        if shown.started:
            folds["Tables"] = functools.partial(panels.show_tables, shown.results)
        return folds


def request_for(values: Mapping[str, Any], idle: Sequence[str]) -> RunRequest[Design]:
    """The studies of a draft's values, without the `idle` keys, which only another view reads."""
    unread = (*idle, "levels", "solve")
    document = Document.from_tables({k: v for k, v in values.items() if k not in unread})
    designs, left_out = document.studies
    return RunRequest(designs, document, left_out)
