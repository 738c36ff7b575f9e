"""How one replication hands stretches of its samples to idle threads or workers.

A helper returns a summary of each piece, and the replication adds those up in their order, with
the code that it would have used alone. So splitting changes no number.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

from mlsa.kernels.blocks import piece_samples
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler

Subtask = Callable[[], Any]  # it can be pickled, and returns something other than None
_EACH = 2  # subtasks for each hand, so that they end at nearly the same time


class Executor(ABC):
    shortest: float  # a subtask's seconds: a shorter one is not worth handing over
    longest: float

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many could work on one replication now."""

    @abstractmethod
    def results(self, subtasks: Iterator[Subtask]) -> Iterator[Any]:
        """In their order, with None in between while the next is not ready."""


current_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)


class SampleRange(NamedTuple):
    """Samples of one level, from the start of a piece."""

    level: int
    first: int
    last: int
    each: float  # a sample's work

    @property
    def work(self) -> float:
        return (self.last - self.first) * self.each

    @property
    def piece(self) -> int:
        return piece_samples.py_func(self.each)

    @property
    def pieces(self) -> int:
        return -((self.first - self.last) // self.piece)

    def cut(self, work: float) -> Iterator["SampleRange"]:
        samples = self.piece * max(1, round(work / (self.piece * self.each)))
        for first in range(self.first, self.last, samples):
            yield self._replace(first=first, last=min(first + samples, self.last))


def worth_sharing(sampler: LevelSampler, throughput: Throughput) -> float:
    """The work above which to use `shared`; infinite while nobody can help."""
    executor = current_executor.get()
    if executor is None or executor.workers < 2 or not sampler.splits:
        return math.inf
    return 2 * _EACH * executor.shortest * throughput.speed


def shared(
    function: Callable[[SampleRange], Any],
    stretches: Sequence[SampleRange],
    throughput: Throughput,
    most_work: float = math.inf,
) -> Iterable[Any]:
    """The function's results on parts of the stretches, as `Executor.results` gives them."""
    executor: Any = current_executor.get()
    even = sum(stretch.work for stretch in stretches) / (_EACH * executor.workers)
    work = min(
        max(even, executor.shortest * throughput.speed),
        executor.longest * throughput.speed,
        most_work,
    )
    return executor.results(
        partial(function, part) for each in stretches for part in each.cut(work)
    )
