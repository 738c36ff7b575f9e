"""What a lesson says of one finished run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from mlsa.studies.levels.results import Levels
from mlsa.ui.figures import FIGURES
from mlsa.ui.lessons.facts import Facts, facts_of, holds, quoted
from mlsa.ui.lessons.lesson import Lesson


@dataclass(frozen=True)
class Outcome:
    facts: Facts
    borne_out: int | None  # the choice of the prediction, counted from 0
    paragraphs: list[str]
    notes: list[str]  # the engine's own, on what the lesson's first figure shows

    @classmethod
    def of(cls, lesson: Lesson, results: Mapping[str, Any]) -> Self:
        facts = facts_of((result._design for result in results.values()), results.values())
        choices = enumerate(lesson.prediction.choices)
        borne_out = next((k for k, each in choices if each.when and holds(each.when, facts)), None)
        texts = (quoted(each.text, facts) for each in lesson.explanation if holds(each.when, facts))
        judged = FIGURES[lesson.figures[0]].judged
        notes = (note for result in results.values() for note in _notes(result, judged))
        return cls(facts, borne_out, list(filter(None, texts)), list(dict.fromkeys(notes)))


def _notes(result: Any, judged: str) -> list[str]:
    if isinstance(result, Levels):
        fit, warnings = result.rates[judged], []
    else:
        fit = result.slopes[judged]
        warnings = [*result.prediction.notes, *result.prediction.caveats()]
    return warnings + [fit.explanation] * (fit.verdict != "agrees")
