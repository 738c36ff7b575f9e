"""A job's idle threads, as an executor for the replications that are still running."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from mlsa.kernels.throughput import SLICE_SECONDS
from mlsa.sampling.sharing import Executor, Subtask


class Helpers(Executor):
    shortest, longest = 0.001, SLICE_SECONDS / 2

    def __init__(self, submit: Callable[[Callable[[], None]], None]) -> None:
        self._submit = submit
        self._lock = threading.Lock()
        self._open: deque[tuple[Subtask, Future[Any]]] = deque()
        self._spare = self._busy = 0

    @property
    def workers(self) -> int:
        return 1 + self._spare

    def join(self) -> None:
        """One more of the job's threads has nothing of its own to do."""
        with self._lock:
            self._spare += 1

    def results(self, subtasks: Iterator[Subtask]) -> Iterator[Any]:
        awaited: deque[Future[Any]] = deque()
        try:
            while True:
                for subtask in itertools.islice(subtasks, 3 * self.workers - len(awaited)):
                    awaited.append(Future())
                    self._open.append((subtask, awaited[-1]))
                if not awaited:
                    return
                self._hire()
                # With none open, the first is running on another thread, so the wait is short.
                worked = not awaited[0].done() and self._run_one()
                yield None if worked else awaited.popleft().result()
        finally:
            for future in awaited:
                future.cancel()

    def _hire(self) -> None:
        with self._lock:
            wanted = min(self._spare - self._busy, len(self._open))
            self._busy += wanted
        for _ in range(wanted):
            self._submit(self._help)

    def _help(self) -> None:
        if self._run_one():
            self._submit(self._help)  # a turn for each subtask, so that other jobs get theirs
        else:
            with self._lock:
                self._busy -= 1

    def _run_one(self) -> bool:
        try:
            subtask, future = self._open.popleft()
        except IndexError:
            return False
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(subtask())
            except BaseException as failure:  # raised again in the replication
                future.set_exception(failure)
        return True
