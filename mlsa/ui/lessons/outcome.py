"""What a lesson says of one finished run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from mlsa.notes import Caution
from mlsa.studies.comparison import margin_of
from mlsa.studies.results import Study
from mlsa.ui.display.results import Result, analysis_behind
from mlsa.ui.lessons.facts import Facts, at_end, facts_of, holds, quoted
from mlsa.ui.lessons.lesson import Explanation, Lesson, Paragraph


@dataclass(frozen=True)
class Outcome:
    lesson: Lesson
    facts: Facts

    @classmethod
    def of(cls, lesson: Lesson, results: Mapping[str, Result]) -> Self:
        designs = (analysis_behind(result).design for result in results.values())
        return cls(lesson, facts_of(designs, results.values()))

    @property
    def borne_out(self) -> int | None:
        """The answer to the question that this run supports, counted from 0."""
        return self._choice_for(self.facts)

    @property
    def allowed(self) -> set[int | None]:
        """The answers that the fit supports, or an end of its interval."""
        ends = (self._choice_for(at_end(self.facts, end)) for end in ("low", "high"))
        return {self.borne_out, *ends}

    @property
    def paragraphs(self) -> list[str]:
        return self._texts(self.lesson.explanation)

    @property
    def claims(self) -> list[str]:
        """What the paragraphs that apply assert of this run."""
        own: list[Explanation] = [p for p in self.lesson.explanation if holds(p.when, self.facts)]
        return [claim for paragraph in own for claim in paragraph.claims]

    @property
    def as_described(self) -> bool:
        return holds(self.claims, self.facts)

    @property
    def solves_exercise(self) -> bool:
        goal = self.lesson.exercise.goal
        return bool(goal) and holds(goal, self.facts)

    @property
    def hint(self) -> str:
        return next(iter(self._texts(self.lesson.exercise.hints)), "")

    def verdict_reason(self, judged: str) -> str:
        """Why this slope's verdict is not what its interval would lead a beginner to expect."""
        names = ("verdict", "theory", "low", "high")
        verdict, theory, low, high = (self.facts[f"{judged}.{name}"] for name in names)
        if self.lesson.headline or None in (theory, low, high):
            return ""
        margin = f"{margin_of(theory):.2g}"
        if verdict == "agrees" and not low <= theory <= high:
            return (
                "The interval misses the theory, but only just. Theory describes a limit that no"
                f" run quite reaches, so a gap of up to {margin} still counts as agreeing."
            )
        if verdict == "inconclusive":
            return (
                f"The verdict is inconclusive. To agree, a run must be within {margin} of the"
                " theory, with an interval that reaches no further than that to either side."
            )
        return ""

    def _choice_for(self, facts: Facts) -> int | None:
        choices = enumerate(self.lesson.prediction.choices)
        return next((k for k, each in choices if each.when and holds(each.when, facts)), None)

    def _texts(self, paragraphs: Sequence[Paragraph]) -> list[str]:
        own = (quoted(each.text, self.facts) for each in paragraphs if holds(each.when, self.facts))
        return list(filter(None, own))


def caveat(outcome: Outcome, results: Mapping[str, Result]) -> str:
    """In plain words, why this run should not be taken at face value; empty if there is no reason.

    The engine's own notes are written for those who know the papers, so a lesson only points to
    them. It does not where its author has described these very settings, with claims that hold.
    """
    counts = [result.replications for result in results.values() if isinstance(result, Study)]
    if any(not count.finished for count in counts):
        return "Every replication ran away or cost too much. The chart shows how far they came."
    if lost := sum(count.diverged + count.over_budget for count in counts):
        return (
            f"{lost} of the replications ran away or cost too much. The chart leaves them out, so"
            " the method looks better than it is."
        )
    if not outcome.as_described:
        return (
            "Your numbers differ from what this text expects. Chance does that now and then, so try"
            " a new seed."
        )
    notes = (note for result in results.values() for note in result.notes)
    if not outcome.claims and any(isinstance(note, Caution) for note in notes):
        return (
            "mlsa has a doubt about this run. To read it, choose More, and Open with all settings."
        )
    return ""
