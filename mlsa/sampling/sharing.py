"""Who can help a replication with its samples: idle threads of its job, or a cluster's workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

Subtask = Callable[[], Any]  # it can be pickled, and returns something other than None
_SUBTASKS_EACH = 2  # for each worker, so that all of them end at nearly the same time


class Executor(ABC):
    """Runs the subtasks of one replication."""

    shortest: float  # a subtask's seconds: a shorter one is not worth handing over
    longest: float  # nor may it take longer than this, so that a run can be stopped

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many could work on one replication now."""

    @abstractmethod
    def results(self, subtasks: Iterator[Subtask]) -> Iterator[Any]:
        """The subtasks' results in their order, with None in between while one is not ready."""

    @property
    def least_seconds(self) -> float:
        """Work that takes longer than this is worth sharing. Infinite while nobody can help."""
        return 2 * _SUBTASKS_EACH * self.shortest if self.workers > 1 else math.inf

    def subtask_seconds(self, seconds: float) -> float:
        """How long each part should be, of work that would take one worker this long."""
        return min(max(seconds / (_SUBTASKS_EACH * self.workers), self.shortest), self.longest)


current_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)
