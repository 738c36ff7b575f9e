"""The one shared pool of threads, which serves the owners of jobs in turn.

An owner is a browser tab, or a single job. One with many jobs gets no more time than one with few.
"""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

current_owner: ContextVar[Hashable] = ContextVar("owner", default=None)


@contextlib.contextmanager
def on_behalf_of(owner: Hashable) -> Iterator[None]:
    """Jobs that start in this block belong to `owner`, and share its one place in the queue."""
    token = current_owner.set(owner)
    try:
        yield
    finally:
        current_owner.reset(token)


class RoundRobinPool:
    """A thread pool with a queue for each owner, served round robin."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self.open()

    def open(self) -> None:
        """Start afresh, with new threads and empty queues."""
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="mlsa")
        self._others = ThreadPoolExecutor(sys.maxsize, thread_name_prefix="mlsa-compile")
        self._lock = threading.Condition()
        self._busy = self._reservations = 0
        self._waiting: dict[Hashable, deque[Callable[[], None]]] = {}

    def submit(self, owner: Hashable, turn: Callable[[], None]) -> None:
        with self._lock:
            self._waiting.setdefault(owner, deque()).append(turn)
        self._pool.submit(self._serve)

    def start_aside(self, work: Callable[[], None]) -> None:
        """Run long work at once on a further thread, where it holds up no turn."""
        self._others.submit(work)

    @contextlib.contextmanager
    def reserving_a_core(self) -> Iterator[None]:
        """Keep one thread idle during this block, so that the app can draw a page promptly.

        Drawing holds the GIL, so one core serves any number of pages. The last thread is never held
        back.
        """
        with self._lock:
            self._reservations += 1
        try:
            yield
        finally:
            with self._lock:
                self._reservations -= 1
                self._lock.notify_all()

    def _serve(self) -> None:
        with self._lock:
            self._lock.wait_for(
                lambda: self._busy < max(1, self._threads - bool(self._reservations))
            )
            self._busy += 1
            owner = next(iter(self._waiting))
            queue = self._waiting.pop(owner)
            turn = queue.popleft()
            if queue:
                self._waiting[owner] = queue  # to the end of the round
        try:
            turn()
        finally:
            with self._lock:
                self._busy -= 1
                self._lock.notify()


POOL = RoundRobinPool(CORES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.open)  # a child has none of its parent's threads
