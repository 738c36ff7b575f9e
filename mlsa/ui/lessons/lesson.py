"""A lesson file's form, and the experiments that its controls can make."""

import copy
import difflib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from mlsa.errors import InputError, suggest
from mlsa.experiments.files import changed

Choices = Sequence[int]  # for each control, the index of its chosen value


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Paragraph(_Table):
    """Text that applies to a run if all the conditions in `when` hold."""

    text: str
    when: tuple[str, ...] = ()


class Explanation(Paragraph):
    """`claims` are the conditions that the text asserts of every run to which it applies."""

    claims: tuple[str, ...] = ()


class Choice(Paragraph):
    """A possible answer. With a `slope`, its line is sketched while the student decides."""

    slope: float | None = Field(None, ge=-10, le=10)


class PredictionQuestion(_Table):
    """The multiple-choice question that a student answers before the run."""

    question: str
    choices: tuple[Choice, ...] = Field(min_length=2)
    answer: int = Field(ge=1)  # the right choice at the initial settings, counted from 1

    @model_validator(mode="after")
    def _answer_is_a_choice(self) -> Self:
        if self.answer > len(self.choices):
            raise ValueError(
                f"answer = {self.answer} is past the last of {len(self.choices)} choices"
            )
        return self


class Control(_Table):
    """A widget that sets one dotted key of the experiment to one of a few values."""

    key: str
    label: str
    help: str = ""
    values: tuple[Any, ...] = Field(min_length=2, max_length=12)
    labels: tuple[str, ...] = ()
    also: tuple[dict[str, Any], ...] = ()  # further changes that go with each value

    @model_validator(mode="after")
    def _one_for_each_value(self) -> Self:
        for name, entries in (("labels", self.labels), ("also", self.also)):
            if entries and len(entries) != len(self.values):
                raise ValueError(f"{name} has {len(entries)} entries for {len(self.values)} values")
        if len(set(self.names)) < len(self.values):
            raise ValueError("two values have the same label")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, self.values))

    def changes(self, option: int) -> dict[str, Any]:
        return {self.key: self.values[option], **(dotted(self.also[option]) if self.also else {})}

    def option_in(self, tables: Mapping[str, Any]) -> int | None:
        own = dotted(tables).get(self.key)
        return self.values.index(own) if own in self.values else None


class Exercise(_Table):
    question: str
    answer: str
    settings: dict[str, Any] = {}  # the controls' values at which a run shows the answer
    when: tuple[str, ...] = ()  # what the answer claims of that run
    goal: tuple[str, ...] = ()  # the conditions that a student's run must meet to solve it
    hints: tuple[Paragraph, ...] = ()  # a run that misses the goal gets the first that applies


class LessonPicture(_Table):
    """The method at work, frame by frame, on the lesson's experiment with `settings` changed."""

    kind: str
    text: str = ""
    settings: dict[str, Any] = {}
    controls: tuple[Control, ...] = Field((), max_length=2)
    range: tuple[float, float] | None = None  # of the axis with the values; it then never moves
    mark: float | None = Field(None, allow_inf_nan=False)  # a value at which paths get a line

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.range and not -1e100 < self.range[0] < self.range[1] < 1e100:
            raise ValueError(f"range = {list(self.range)} must go from a low number to a high one")
        return self


class Lesson(_Table):
    version: Literal[1] = 1
    question: str
    mathematics: str
    figures: tuple[str, ...] = Field(min_length=1)
    prediction: PredictionQuestion
    controls: tuple[Control, ...] = Field(min_length=1, max_length=3)
    explanation: tuple[Explanation, ...] = Field(min_length=1)
    exercise: Exercise
    experiment: dict[str, Any]
    part: str = "Your lessons"  # the heading under which it is listed
    about: str = ""  # its line in that list
    symbols: dict[str, str] = {}  # what each means, by its LaTeX
    picture: LessonPicture | None = None
    headline: str = ""  # for a lesson that is not about a slope: what stands above the chart
    chart_words: dict[str, str] = {}  # the lesson's own words for the charts' titles and names
    level_axis: Literal["level", "steps"] = "level"  # what a chart of levels is drawn against
    learned: str = ""

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        try:
            return cls(**tables)
        except ValidationError as error:
            raise InputError("\n".join(map(_explained, error.errors()[:5]))) from None

    def choices_in(self, tables: Mapping[str, Any]) -> list[int]:
        """The index of each control's value in these tables; 0 if it is none of its values."""
        return [control.option_in(tables) or 0 for control in self.controls]

    def check_start(self) -> None:
        given = dotted(self.experiment)
        for control in self.controls:
            if control.key in given and control.option_in(self.experiment) is None:
                raise InputError(
                    f"experiment has {control.key} = {given[control.key]!r:.60}, which its control"
                    f" does not offer. Use one of {list(control.values)}, or add it to them."
                )

    @property
    def first_choices(self) -> list[int]:
        return self.choices_in(self.experiment)

    @property
    def exercise_choices(self) -> list[int]:
        wanted = dotted(self.exercise.settings)
        controls = {control.key: control for control in self.controls}
        for key, value in wanted.items():
            if key not in controls:
                raise InputError(f"exercise.settings has {key}. {suggest(key, controls)}")
            if value not in controls[key].values:
                raise InputError(
                    f"exercise.settings has {key} = {value!r:.60}. Use one of its control's values."
                )
        return self.choices_in(changed(self.tables(self.first_choices), wanted))

    def tables(self, choices: Choices, seed: int | None = None) -> dict[str, Any]:
        tables = copy.deepcopy(self.experiment) | ({} if seed is None else {"seed": seed})
        for control, option in zip(self.controls, choices, strict=True):
            changed(tables, control.changes(option))
        return tables

    @property
    def first_picture_choices(self) -> list[int]:
        assert self.picture
        tables = self._before_picture_controls()
        return [control.option_in(tables) or 0 for control in self.picture.controls]

    def picture_tables(self, choices: Choices, seed: int | None = None) -> dict[str, Any]:
        assert self.picture
        tables = self._before_picture_controls() | ({} if seed is None else {"seed": seed})
        for control, option in zip(self.picture.controls, choices, strict=True):
            changed(tables, control.changes(option))
        return tables

    def _before_picture_controls(self) -> dict[str, Any]:
        assert self.picture
        tables = self.tables(self.first_choices)
        for key in ("window", "compare_with"):  # a picture fits no slope, and shows one method
            tables.pop(key, None)
        return changed(tables, copy.deepcopy(dotted(self.picture.settings)))

    @property
    def conditions(self) -> list[str]:
        """Every condition in the file."""
        paragraphs = (*self.explanation, *self.prediction.choices, *self.exercise.hints)
        return [
            *self.exercise.when,
            *self.exercise.goal,
            *(condition for paragraph in paragraphs for condition in paragraph.when),
            *(claim for paragraph in self.explanation for claim in paragraph.claims),
        ]

    @property
    def quoting_texts(self) -> list[str]:
        """The texts that may quote a run's numbers."""
        paragraphs = (*self.explanation, *self.prediction.choices, *self.exercise.hints)
        return [self.headline, *(paragraph.text for paragraph in paragraphs)]

    def texts(self) -> Iterator[tuple[str, str]]:
        """Each text that a student reads, with its key in the file, in the order of the page."""
        picture, exercise = self.picture, self.exercise
        yield from (("question", self.question), ("about", self.about))
        yield "mathematics", self.mathematics
        if picture:
            yield "picture.text", picture.text
            yield from _texts_of_controls("picture.controls", picture.controls)
        yield "prediction.question", self.prediction.question
        yield from _texts_of_paragraphs("prediction.choices", self.prediction.choices)
        yield from _texts_of_controls("controls", self.controls)
        yield "headline", self.headline
        yield from _texts_of_paragraphs("explanation", self.explanation)
        yield "exercise.question", exercise.question
        yield from _texts_of_paragraphs("exercise.hints", exercise.hints)
        yield from (("exercise.answer", exercise.answer), ("learned", self.learned))
        for symbol, meaning in self.symbols.items():
            yield "symbols", f"${symbol}$ {meaning}"


def letter_of(choice: int) -> str:
    """The name by which a class can speak of a choice: A for the first."""
    return chr(ord("A") + choice) if choice < 26 else str(choice + 1)


def neighbours(controls: Sequence[Control], first: Choices) -> Iterator[list[int]]:
    """The `first` choices, and all that differ from them in one control."""
    yield list(first)
    for place, control in enumerate(controls):
        for option in set(range(len(control.values))) - {first[place]}:
            yield [*first[:place], option, *first[place + 1 :]]


def every_setting(controls: Sequence[Control]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(len(control.values)) for control in controls))


def _texts_of_paragraphs(key: str, paragraphs: Sequence[Paragraph]) -> Iterator[tuple[str, str]]:
    return ((f"{key}[{k}].text", each.text) for k, each in enumerate(paragraphs, 1))


def _texts_of_controls(key: str, controls: Sequence[Control]) -> Iterator[tuple[str, str]]:
    for k, control in enumerate(controls, 1):
        yield f"{key}[{k}].label", control.label
        yield f"{key}[{k}].help", control.help
        yield from ((f"{key}[{k}].labels", name) for name in control.names)


def dotted(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= (
            dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _explained(item: Any) -> str:
    """One of pydantic's errors, in words. List entries are counted from 1."""
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in item["loc"]).lstrip(".")
    if item["type"] == "missing":
        return f"{key} is missing. Add it; a built-in lesson's file shows how."
    if item["type"] == "extra_forbidden":
        tables = Lesson, PredictionQuestion, Choice, Explanation, Control, Exercise, LessonPicture
        known = {name for table in tables for name in table.model_fields} - {item["loc"][-1]}
        nearest = difflib.get_close_matches(str(item["loc"][-1]), known, n=1)
        question = "".join(f" Did you mean {name!r}?" for name in nearest)
        return f"{key} is not a known key.{question} Remove it, or mend its spelling."
    if item["type"] == "value_error":
        return f"{key}: {item['ctx']['error']}. Make them match."
    remedy = item["msg"].replace("Input", "It").replace("Tuple", "It").replace("tuple", "list")
    return f"{key} = {item['input']!r:.60} is not allowed. {remedy}."
