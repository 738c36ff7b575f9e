"""Work in progress on the shared pool.

Work goes to the pool in short slices that rejoin the end of its queue. So jobs that run at once
take turns, and Stop waits for nothing.
"""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, Literal, TypeVar

from mlsa import scipy_parts
from mlsa.errors import InputError
from mlsa.kernels.throughput import SLICE_SECONDS
from mlsa.sampling.sharing import current_executor
from mlsa.studies.helpers import Helpers
from mlsa.studies.turns import CORES, POOL, current_owner

State = Literal["compiling", "running", "stopped", "finished"]
Result = TypeVar("Result")


class Job(ABC, Generic[Result]):
    """It starts when it is made, and any thread may watch or stop it."""

    def __init__(self, threads: int | None) -> None:
        if threads is not None and not (isinstance(threads, int) and threads >= 1):
            raise InputError(
                f"threads = {threads!r} is not allowed. Use a whole number, at least 1."
            )
        self._workers = min(threads or CORES, CORES)
        self._owner = current_owner.get() or object()
        self._helpers = Helpers(self._submit)
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._state: State = "compiling"
        self._began: float | None = None
        self.failure: BaseException | None = None
        self._final: Result | None = None
        scipy_parts.import_before_threads()
        POOL.start_aside(partial(self._guarded, self._start))  # it may compile

    @abstractmethod
    def _prepare(self) -> None:
        """Compile, before the clock starts."""

    @abstractmethod
    def _slices(self) -> Iterator[None]:
        """One worker's share: whichever unit of work is next, until none is left."""

    @abstractmethod
    def _result(self, state: State, seconds: float) -> Result:
        """What there is so far. The lock is held."""

    @property
    def ended(self) -> bool:
        return self._ended.is_set()

    @property
    def spent(self) -> float:
        """The cost so far, for jobs that can pass their forecast."""
        return 0.0

    def stop(self) -> None:
        """End now. What has finished is kept."""
        self._end("stopped")

    def wait(self, seconds: float | None = None) -> bool:
        return self._ended.wait(seconds)

    def snapshot(self) -> Result:
        if self.failure:
            raise self.failure
        with self._lock:
            return self._now(self._state) if self._final is None else self._final

    def as_if_stopped(self) -> Result:
        """What `stop` would keep. The job goes on."""
        with self._lock:
            return self._now("stopped") if self._final is None else self._final

    def _now(self, state: State) -> Result:
        seconds = 0.0 if self._began is None else time.perf_counter() - self._began
        return self._result(state, seconds)

    def _end(self, state: State) -> None:
        with self._lock:
            if not self.ended:
                self._state = state
                self._final = self._now(state)
                self._ended.set()

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except BaseException as failure:  # raised again in the thread that watches
            self.failure = failure
            self.stop()

    def _start(self) -> None:
        self._prepare()
        with self._lock:
            if self.ended:
                return
            self._state, self._began = "running", time.perf_counter()
        self._work()

    def _work(self) -> None:
        for _ in range(self._workers):
            self._submit(partial(self._take_turn, self._slices()))

    def _submit(self, turn: Callable[[], None]) -> None:
        POOL.submit(self._owner, lambda: None if self.ended else self._guarded(turn))

    def _take_turn(self, slices: Iterator[None]) -> None:
        current_executor.set(self._helpers)
        deadline = time.perf_counter() + SLICE_SECONDS / 2
        for _ in slices:
            if self.ended:
                return
            if time.perf_counter() >= deadline:
                self._submit(partial(self._take_turn, slices))
                return
        self._helpers.join()
        with self._lock:
            self._workers -= 1
            last = self._workers == 0
        if last:
            self._end("finished")
