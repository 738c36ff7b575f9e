"""The class's runs: the number that each measured, what they say together, and their CSV file."""

from collections.abc import Sequence
from typing import NamedTuple

from mlsa.experiments.exports import csv_text
from mlsa.scipy_parts import special
from mlsa.ui.classroom.rounds import Measurement, Round
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.lessons.facts import name_in
from mlsa.ui.lessons.lesson import Lesson, letter_of
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.text import unmarked

_TITLES = {
    "error.fitted": "slope of the error",
    "cost.fitted": "slope of the cost",
    "complexity.fitted": "slope of cost against error",
    "bias_rate.fitted": "power α",
    "variance_rate.fitted": "power β",
    "cost_rate.fitted": "power γ",
    "last.error": "last error",
    "last.cost": "last cost",
    "rival.factor": "factor saved",
}
_RARE = 0.02  # more misses than chance gives this often are not put down to chance


class Subject(NamedTuple):
    name: str  # among a run's facts
    title: str


def subject_of(lesson: Lesson) -> Subject:
    """The number that the lesson's question is about."""
    asked = [name_in(test) for choice in lesson.prediction.choices for test in choice.when]
    slope = f"{FIGURES[lesson.figures[0]].judged}.fitted"
    name = next((name for name in asked if name in _TITLES), slope)
    return Subject(name, _TITLES[name])


def measured(outcome: Outcome) -> Measurement | None:
    name, facts = subject_of(outcome.lesson).name, outcome.facts
    if facts.get(name) is None:
        return None
    if name.endswith(".fitted"):
        low, high, theory = (facts[name.replace("fitted", k)] for k in ("low", "high", "theory"))
        return Measurement(facts[name], low, high, None if outcome.lesson.headline else theory)
    return Measurement(facts[name], facts.get(f"{name}_low"), facts.get(f"{name}_high"), None)


def misses_by_chance(runs: Sequence[Measurement]) -> bool:
    """Whether no more intervals miss the theory than chance explains."""
    misses = sum(run.misses(run.theory) for run in runs)
    return not misses or bool(special.bdtrc(misses - 1, len(runs), 0.05) >= _RARE)


def summary(runs: Sequence[Measurement]) -> str:
    """How many intervals miss the theory, and whether chance explains that many."""
    theory, count = runs[0].theory, sum(run.low is not None for run in runs)
    if theory is None or not count:
        return "Everyone ran the same settings, with a seed of their own. Only luck differs."
    misses = sum(run.misses(theory) for run in runs)
    text = f"Of {count} intervals, {misses} {'misses' if misses == 1 else 'miss'} the theory."
    if not misses_by_chance(runs):
        return (
            f"{text} That is more than the 1 in 20 that chance explains. The theory describes the"
            " long run, and these runs have not quite reached it."
        )
    return f"{text} By chance alone, about 1 in 20 of such 95% intervals should miss."


def answers_csv(rounds: Sequence[Round]) -> str:
    """A row for each answer. Nothing links a student's rows of two rounds."""
    import pandas  # slow to import

    rows = []
    for each in rounds:
        lesson = each.topic.lesson
        for answer in each.answers:
            choice, earlier = answer.choice, answer.choice_at_reveal
            rows.append(
                (
                    each.number,
                    unmarked(lesson.question),
                    "" if earlier is None else letter_of(earlier),
                    "" if choice is None else letter_of(choice),
                    ""
                    if choice is None
                    else " ".join(lesson.prediction.choices[choice].text.split()),
                    subject_of(lesson).title,
                    *(answer.measurement or [None] * len(Measurement._fields)),
                )
            )
    columns = ["round", "lesson", "choice_at_reveal", "choice", "choice_text", "quantity"]
    return csv_text({"": pandas.DataFrame(rows, columns=[*columns, *Measurement._fields])})
