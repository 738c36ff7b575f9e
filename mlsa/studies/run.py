"""Run a study's replications on the one shared pool of threads.

Work goes to the pool in short slices that rejoin the end of its queue. So studies that run at once
take turns, and Stop waits for nothing.
"""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from mlsa.errors import InputError
from mlsa.kernels.pace import SLICE_SECONDS
from mlsa.kernels.streams import root_key
from mlsa.methods.base import Status
from mlsa.studies.design import Design
from mlsa.studies.records import Records
from mlsa.studies.results import State, Study

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_pool: ThreadPoolExecutor


def _open_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(CORES, thread_name_prefix="mlsa")


_open_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open_pool)  # a child has none of its parent's threads


class Run:
    """A study in progress. It starts when it is made, and any thread may watch or stop it."""

    def __init__(self, design: Design, threads: int | None = None) -> None:
        design.check()
        if threads is not None and not (isinstance(threads, int) and threads >= 1):
            raise InputError(
                f"threads = {threads!r} is not allowed. Use a whole number, at least 1."
            )
        self.design = design
        plan, replications = design.plan, design.options.replications
        self._records = Records.empty(replications, len(plan.points), plan.dimension)
        self._waiting = itertools.count()
        self._workers = min(threads or CORES, CORES, replications)
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._state: State = "compiling"
        self._began: float | None = None
        self._failure: BaseException | None = None
        self._final: Study | None = None
        # Not on the pool, where a compile would hold up other studies.
        threading.Thread(target=self._guarded, args=(self._start,), name="mlsa-compile").start()

    @property
    def ended(self) -> bool:
        return self._ended.is_set()

    def stop(self) -> None:
        """End the run now. Finished replications are kept."""
        self._end("stopped")

    def wait(self, seconds: float | None = None) -> bool:
        return self._ended.wait(seconds)

    def snapshot(self) -> Study:
        """The study as it stands."""
        if self._failure:
            raise self._failure
        with self._lock:
            return self._final or self._study()

    def _study(self) -> Study:
        seconds = 0.0 if self._began is None else time.perf_counter() - self._began
        return Study(self.design, self._records.frozen(), self._state, seconds)

    def _end(self, state: State) -> None:
        with self._lock:
            if not self.ended:
                self._state = state
                self._final = self._study()
                self._ended.set()

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except BaseException as failure:  # raised again in the thread that watches
            self._failure = failure
            self.stop()

    def _start(self) -> None:
        self.design.plan.prepare()
        with self._lock:
            if self.ended:
                return
            self._state, self._began = "running", time.perf_counter()
        for _ in range(self._workers):
            _pool.submit(self._guarded, self._take_turn, self._slices())

    def _take_turn(self, slices: Iterator[None]) -> None:
        deadline = time.perf_counter() + SLICE_SECONDS / 2
        for _ in slices:
            if self.ended:
                return
            if time.perf_counter() >= deadline:
                _pool.submit(self._guarded, self._take_turn, slices)
                return
        with self._lock:
            self._workers -= 1
            last = self._workers == 0
        if last:
            self._end("finished")

    def _slices(self) -> Iterator[None]:
        """One worker's share: whichever replication is next, until none is left."""
        design, records = self.design, self._records
        while (index := next(self._waiting)) < design.options.replications:
            key = root_key(design.options.seed, index)
            record = records.estimates[index], records.costs[index]
            for progress in design.plan.replicate(key, design.share, *record):
                with self._lock:
                    records.rows[index], records.spent[index] = progress.rows, progress.cost
                    records.status[index] = progress.status
                    if progress.status in (Status.DIVERGED, Status.OVER_BUDGET):
                        records.causes[index] = progress.cause
                yield
