"""What a lesson says of one finished run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from mlsa.studies.levels.results import Levels
from mlsa.studies.wording import Fitted
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.display.results import Result, analysis_behind
from mlsa.ui.lessons.facts import Facts, at_end, facts_of, holds, quoted
from mlsa.ui.lessons.lesson import Lesson


@dataclass(frozen=True)
class Outcome:
    facts: Facts
    borne_out: int | None  # the answer to the question that this run supports, counted from 0
    allowed: set[int | None]  # the answers supported by the fit, or by an end of its interval
    paragraphs: list[str]
    notes: list[str]  # the engine's own, on what the lesson's first figure shows

    @classmethod
    def of(cls, lesson: Lesson, results: Mapping[str, Result]) -> Self:
        facts = facts_of(
            (analysis_behind(result).design for result in results.values()), results.values()
        )
        choices = list(enumerate(lesson.prediction.choices))
        borne_out, *ends = (
            next((k for k, each in choices if each.when and holds(each.when, seen)), None)
            for seen in (facts, at_end(facts, "low"), at_end(facts, "high"))
        )
        texts = (quoted(each.text, facts) for each in lesson.explanation if holds(each.when, facts))
        judged = FIGURES[lesson.figures[0]].judged
        notes = (note for result in results.values() for note in _notes(result, judged))
        paragraphs = list(filter(None, texts))
        return cls(facts, borne_out, {borne_out, *ends}, paragraphs, list(dict.fromkeys(notes)))


def _notes(result: Result, judged: str) -> list[str]:
    fit: Fitted
    if isinstance(result, Levels):
        fit, warnings = result.rates[judged], []
    else:
        fit = result.slopes[judged]
        warnings = [*result.prediction.notes, *result.prediction.caveats()]
        warnings += [fit.doubt] * bool(fit.doubt)
    return warnings + [fit.explanation] * (fit.verdict != "agrees")
