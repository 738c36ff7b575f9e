"""A lesson as a topic. Its controls choose the settings, and its method's topic runs them."""

import hashlib
from collections.abc import Mapping
from typing import Any

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from mlsa.errors import InputError, suggest
from mlsa.experiments.document import Document, with_level_table
from mlsa.experiments.files import tables_in
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.pool import Job
from mlsa.ui.controls.topic import Shown, Topic
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.display.results import Result
from mlsa.ui.lessons.facts import Facts, check_words, facts_of, holds, quoted
from mlsa.ui.lessons.lesson import Lesson, dotted
from mlsa.ui.locations import APP_FOLDER
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics import topic_for

SCRIPT = APP_FOLDER / "pages" / "lessons.py"


class LessonTopic(Topic[Design | LevelDesign, Result]):
    first_presets = ("",)

    def __init__(self, name: str, data: bytes, file_name: str) -> None:
        self.name, self.data = name, data
        # The path depends on the contents, so an edited file gets a new draft and a new run.
        self.path = f"lessons/{hashlib.sha256(data).hexdigest()[:12]}"
        tables = tables_in(data, file_name)
        try:
            self.lesson = Lesson.from_dict(tables)
            self.method_topic = page_of(self.tables(""))
        except InputError as error:
            raise InputError(f"{file_name}: {error}") from None
        self._file_name = file_name

    @property
    def address(self) -> str:
        return f"lesson-{self.name}"

    @property
    def script(self) -> StreamlitPage:
        """A page of its own, so that the browser's history and a reload know the lesson."""
        return st.Page(SCRIPT, title="Lesson", url_path=self.address, visibility="hidden")

    @property
    def shared_path(self) -> str:
        return "lessons"

    @property
    def link_keys(self) -> dict[str, str]:
        return {"lesson": self.name}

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
        return tables if self.read(tables).document.filled == document.filled else None

    def check(self) -> None:
        """Validate each value of each control, and each name in the text, without running."""
        lesson, runs = self.lesson, []
        try:
            lesson.check_start()
            for choices in (*lesson.neighbours(), lesson.exercise_choices):
                tables = lesson.tables(choices)
                if page_of(tables) is not self.method_topic:
                    raise InputError("The controls choose methods of two pages. Keep to one's.")
                runs.append(self._checked_facts(self.read(tables)))
            check_words(lesson.exercise.when, runs)
            for paragraph in (*lesson.explanation, *lesson.prediction.choices):
                check_words(paragraph.when, runs)
        except InputError as error:
            raise InputError(f"{self._file_name}: {error}") from None

    def _checked_facts(self, request: RunRequest) -> Facts:
        lesson = self.lesson
        fitting = [name for name in self.method_topic.figures if FIGURES[name].fits(request.main)]
        for name in lesson.figures:
            if name not in fitting:
                raise InputError(f"figures has {name!r:.40}. {suggest(name, fitting)}")
        facts = facts_of(request.designs.values())
        holds(lesson.exercise.when, facts)
        for paragraph in (*lesson.explanation, *lesson.prediction.choices):
            holds(paragraph.when, facts)
            quoted(paragraph.text, facts)
        return facts


def page_of(tables: Mapping[str, Any]) -> Topic:
    """The topic that runs these tables: that of their method, or Levels if they have none."""
    document = Document.from_tables(with_level_table(tables))
    if document.comparison.sweep or document.solve or (document.method and document.levels):
        raise InputError(
            "A lesson runs a method with any rivals, or else examines the levels. Leave out the"
            " sweep, the table solve, or the keys of the levels that stand beside a method."
        )
    return topic_for(document)
