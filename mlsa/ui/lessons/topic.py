"""A lesson as a topic. Its controls choose the settings, and its method's topic runs them."""

import hashlib
from collections.abc import Mapping
from typing import Any

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from mlsa.charts.rewording import Rewording
from mlsa.charts.scenes import SCENES
from mlsa.errors import InputError, suggest
from mlsa.experiments.document import Document, with_level_table
from mlsa.experiments.files import tables_in
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.pool import Job
from mlsa.tables.text import decoded
from mlsa.ui.controls.topic import Shown, Topic
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.display.results import Result
from mlsa.ui.lessons.facts import Facts, check_words, facts_of, holds, quoted
from mlsa.ui.lessons.lesson import Choices, Lesson, LessonPicture, dotted, neighbours
from mlsa.ui.lessons.slips import slips_in
from mlsa.ui.lessons.text import unmarked
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics import topic_for

SCRIPT = APP_FOLDER / "pages" / "lessons.py"
# The names of lessons that a tab got as a file, in a link, or from the presenter's own file.
UPLOADED, FROM_A_LINK, FOR_THE_CLASS = "your-file", "from-a-link", "for-the-class"


class LessonTopic(Topic[Design | LevelDesign, Result]):
    first_presets = ("",)

    def __init__(self, name: str, data: bytes, file_name: str, in_one_tab: bool = False) -> None:
        """A lesson `in_one_tab` is not among the server's own, so a link must carry all of it."""
        self.name, self.data, self.file_name, self.in_one_tab = name, data, file_name, in_one_tab
        # The path depends on the contents, so an edited file gets a new draft and a new run.
        self.path = f"lessons/{hashlib.sha256(data).hexdigest()[:12]}"
        tables = tables_in(data, file_name, verbatim=("symbols", "chart_words"))
        try:
            self.lesson = Lesson.from_dict(tables)
            self.method_topic = page_of(self.tables(""))
        except InputError as error:
            raise InputError(f"{file_name}: {error}") from None
        self.shows_forecasts = bool(self.method_topic.methods)

    @property
    def address(self) -> str:
        return f"lesson-{self.name}"

    @property
    def script(self) -> StreamlitPage:
        """A page of its own, so that the browser's history and a reload know the lesson."""
        title = unmarked(self.lesson.question)[:120] or "Lesson"
        return st.Page(SCRIPT, title=title, url_path=self.address, visibility="hidden")

    @property
    def rewording(self) -> Rewording:
        return Rewording(tuple(self.lesson.chart_words.items()), theory=not self.lesson.headline)

    @property
    def shared_path(self) -> str:
        return "lessons"

    @property
    def link_keys(self) -> dict[str, str]:
        carried = {"lesson_file": decoded(self.data, self.file_name)} if self.in_one_tab else {}
        return {"lesson": self.name, **carried}

    def tables(self, preset: str) -> dict[str, Any]:
        return self.lesson.tables(self.lesson.first_choices)

    def read(self, values: Mapping[str, Any]) -> RunRequest:
        return self.method_topic.read(with_level_table(values))

    def start(self, design: Design | LevelDesign, earlier: Result | None = None) -> Job[Any]:
        return self.method_topic.start(design, earlier)

    def show_charts(self, shown: Shown[Design | LevelDesign, Result]) -> None:
        self.method_topic.show_charts(shown)

    def matching_tables(self, document: Document) -> dict[str, Any] | None:
        """This lesson's tables for the same experiment; None if its controls cannot make it."""
        given = document.given
        # A control may name a key of [levels] without its table, and may choose no rivals.
        values = {"compare_with": [], **dotted(given), **given.get("levels", {})}
        tables = self.lesson.tables(self.lesson.choices_in(values), document.options.seed)
        own = self.read(tables).document
        if own.method and own.options.replications != document.options.replications:
            # Some lessons once had a control for this, and their links must still open them.
            tables["replications"] = document.options.replications
            own = self.read(tables).document
        return tables if own.filled == document.filled else None

    def picture_design(self, choices: Choices, seed: int) -> Design | LevelDesign:
        tables = self.lesson.picture_tables(choices, seed)
        return page_of(tables).read(with_level_table(tables)).main

    @property
    def slips(self) -> list[str]:
        """Those in its formulas. They spoil its looks, but do not keep it from opening."""
        return [f"{self.file_name}, {slip}" for slip in slips_in(self.lesson)]

    def check(self) -> None:
        """Validate each value of each control, and each name in the text, without running."""
        lesson, runs = self.lesson, []
        try:
            lesson.check_start()
            tried = (*neighbours(lesson.controls, lesson.first_choices), lesson.exercise_choices)
            for choices in tried:
                tables = lesson.tables(choices)
                if page_of(tables) is not self.method_topic:
                    raise InputError("The controls choose methods of two pages. Keep to one's.")
                runs.append(self._checked_facts(self.read(tables)))
            check_words(lesson.conditions, runs)
            if lesson.picture:
                self._check_picture(lesson.picture)
        except InputError as error:
            raise InputError(f"{self.file_name}: {error}") from None

    def _checked_facts(self, request: RunRequest) -> Facts:
        lesson = self.lesson
        fitting = [name for name in self.method_topic.figures if FIGURES[name].fits(request.main)]
        for name in lesson.figures:
            if name not in fitting:
                raise InputError(f"figures has {name!r:.40}. {suggest(name, fitting)}")
        facts = facts_of(request.designs.values())
        holds(lesson.conditions, facts)
        for text in lesson.quoting_texts:
            quoted(text, facts)
        return facts

    def _check_picture(self, picture: LessonPicture) -> None:
        if picture.kind not in SCENES:
            raise InputError(
                f"picture.kind = {picture.kind!r:.40}. {suggest(picture.kind, SCENES)}"
            )
        for choices in neighbours(picture.controls, self.lesson.first_picture_choices):
            try:
                design = self.picture_design(choices, seed=1)
            except InputError as error:
                raise InputError(f"With the picture's settings and controls, {error}") from None
            if not SCENES[picture.kind].fits(design):
                fitting = [name for name, kind in SCENES.items() if kind.fits(design)]
                raise InputError(
                    f"picture.kind = {picture.kind!r} needs {SCENES[picture.kind].needs}. Change"
                    f" the experiment under picture.settings, or the kind. {suggest('', fitting)}"
                )


def page_of(tables: Mapping[str, Any]) -> Topic:
    """The topic that runs these tables: that of their method, or Levels if they have none."""
    document = Document.from_tables(with_level_table(tables))
    if document.comparison.sweep or document.solve or (document.method and document.levels):
        raise InputError(
            "A lesson runs a method with any rivals, or else examines the levels. Leave out the"
            " sweep, the table solve, or the keys of the levels that stand beside a method."
        )
    return topic_for(document)
