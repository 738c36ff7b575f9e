"""What the server knows of the class. It is held in memory only, and names nobody."""

from __future__ import annotations

import secrets
import threading
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # the server imports this module as it starts, and lessons are slow to import
    from mlsa.ui.lessons.attempt import Stage
    from mlsa.ui.lessons.topic import LessonTopic

MOST_ANSWERS, MOST_ROUNDS = 1000, 100


class Measurement(NamedTuple):
    """The number that a lesson's question is about, as one run measured it."""

    value: float
    low: float | None  # the ends of its 95% interval, if it has one
    high: float | None
    theory: float | None

    def misses(self, target: float | None) -> bool:
        if target is None or self.low is None or self.high is None:
            return False
        return not self.low - 1e-9 <= target <= self.high + 1e-9


@dataclass(frozen=True)
class Ballot:
    choice: int | None = None
    choice_at_reveal: int | None = None
    final: bool = False  # the student has run, and so has seen the answer
    measurement: Measurement | None = None


@dataclass
class Round:
    """One lesson's question, put to the class. Answers are by a browser's random token."""

    number: int
    topic: LessonTopic
    revealed: bool = False
    _answers: dict[str, Ballot] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def answers(self) -> list[Ballot]:
        """In an order that does not tell who answered when."""
        with self._lock:
            return sorted(self._answers.values(), key=repr)

    def votes(self, at_reveal: bool = False) -> list[int]:
        """For each choice."""
        chosen = [each.choice_at_reveal if at_reveal else each.choice for each in self.answers]
        return [chosen.count(k) for k in range(len(self.topic.lesson.prediction.choices))]

    def is_final(self, browser: str) -> bool:
        return self._answers.get(browser, Ballot()).final

    def vote(self, browser: str, choice: int | None, final: bool = False) -> None:
        """A browser may change its vote until that is final."""
        with self._lock:
            answer = self._answers.get(browser)
            if (answer and answer.final) or (not answer and len(self._answers) >= MOST_ANSWERS):
                return
            if choice is None and not final:  # a second tab must not take back the first's vote
                return
            self._answers[browser] = replace(answer or Ballot(), choice=choice, final=final)

    def report(self, browser: str, measurement: Measurement) -> None:
        """Only a browser's first run counts, so that nobody can run until they like the result."""
        with self._lock:
            if (answer := self._answers.get(browser)) and not answer.measurement:
                self._answers[browser] = replace(answer, measurement=measurement)

    def reveal(self) -> None:
        with self._lock:
            if not self.revealed:
                self.revealed = True
                self._answers = {
                    browser: replace(answer, choice_at_reveal=answer.choice)
                    for browser, answer in self._answers.items()
                }


class Summons(NamedTuple):
    """The presenter's last call to the class. Each tab follows it once."""

    serial: int
    round: Round
    stage: Stage


class Classroom:
    def __init__(self) -> None:
        self.rounds: list[Round] = []
        self.summons: Summons | None = None
        self.version = secrets.token_hex(4)  # it changes whenever students' pages must be redrawn
        self._serial = 0
        self._lock = threading.Lock()

    @property
    def round(self) -> Round | None:
        summons = self.summons
        return summons.round if summons else None

    def send(self, topic: LessonTopic, stage: Stage, afresh: bool = False) -> None:
        """Send everyone to a lesson. If they are there, its round goes on, unless `afresh`."""
        with self._lock:
            self._serial += 1
            current = self.round
            if afresh or current is None or current.topic.path != topic.path:
                current = Round(self.rounds[-1].number + 1 if self.rounds else 1, topic)
                self.rounds = [*self.rounds[1 - MOST_ROUNDS :], current]
            self.summons = Summons(self._serial, current, stage)
        self._tell_students()

    def reveal(self) -> None:
        if current := self.round:
            current.reveal()
            self._tell_students()

    def end_round(self) -> None:
        """Its answers are kept for the download."""
        self.summons = None
        self._tell_students()

    def _tell_students(self) -> None:
        self.version = secrets.token_hex(4)


CLASSROOM = Classroom()
