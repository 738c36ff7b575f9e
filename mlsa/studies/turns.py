"""The one shared pool of threads, on which owners take turns however many jobs each has."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

current_owner: ContextVar[Hashable] = ContextVar("owner", default=None)


@contextlib.contextmanager
def on_behalf_of(owner: Hashable) -> Iterator[None]:
    """The jobs that start in this block share one place in the round."""
    token = current_owner.set(owner)
    try:
        yield
    finally:
        current_owner.reset(token)


class RoundRobinPool:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self.open()

    def open(self) -> None:
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="mlsa")
        self._lock = threading.Condition()
        self._busy = self._reservations = 0
        self._waiting: dict[Hashable, deque[Callable[[], None]]] = {}

    def submit(self, owner: Hashable, turn: Callable[[], None]) -> None:
        with self._lock:
            self._waiting.setdefault(owner, deque()).append(turn)
        self._pool.submit(self._serve)

    @contextlib.contextmanager
    def reserving_a_core(self) -> Iterator[None]:
        """For work that someone is waiting to see. It holds the GIL, so one core is enough."""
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
