"""Where a student is in a lesson, and what they have predicted."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from mlsa.ui.controls.draft import Draft
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab

Stage = Literal["Watch", "Predict", "Explain", "Exercise"]
STAGES: tuple[Stage, ...] = get_args(Stage)


@dataclass
class Commitment:
    """A prediction that can no longer change. Only a run of its own settings judges it."""

    choice: int | None  # None if the student skipped the question
    settings: dict[str, Any]
    outcome: Outcome | None = None  # of the latest finished run of those settings

    def is_for(self, tables: dict[str, Any]) -> bool:
        """A new seed leaves the settings as they are."""
        return tables | {"seed": 0} == self.settings | {"seed": 0}


@dataclass
class LessonAttempt:
    stage: Stage
    guess: int | None = None  # the choice that is selected
    commitment: Commitment | None = None
    solved: bool = False
    answer_shown: bool = False
    round: int = 0  # the number of the class's round for which it was begun
    handed_in: tuple[int | None, bool] = None, False  # its last vote there, and whether it is final


def attempt_at(topic: LessonTopic) -> LessonAttempt:
    return current_tab.memory().setdefault(f"{topic.path}/attempt", LessonAttempt("Watch"))


def begin_again(topic: LessonTopic, tables: dict[str, Any], change: str) -> None:
    """Forget the prediction and the run, and take these settings."""
    for key in [key for key in current_tab.memory() if key.startswith(f"{topic.path}/")]:
        del current_tab.memory()[key]
    current_tab.forget(topic.job_key)
    Draft.of(topic).adopt(tables, change)
