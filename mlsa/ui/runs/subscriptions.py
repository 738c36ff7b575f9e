"""Tabs that run an identical experiment at the same time subscribe to one shared job."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from mlsa.studies.pool import Job

_FRESH_SECONDS = 0.25
_lock = threading.Lock()


class _SharedJob:
    def __init__(self, job: Job[Any]) -> None:
        self.job, self.subscribers = job, 0
        self._taken, self._latest = -_FRESH_SECONDS, None

    def snapshot(self) -> Any:
        """A recent snapshot, shared by all subscribers so that its statistics are computed once."""
        if self.job.ended or time.monotonic() - self._taken >= _FRESH_SECONDS:
            self._latest, self._taken = self.job.snapshot(), time.monotonic()
        return self._latest


_live: dict[Hashable, _SharedJob] = {}


class Subscription:
    """One tab's interest in a job, which is started unless an identical one is running.

    Stopping a subscription freezes this tab's result, and the job itself stops with its last
    subscription. A job that has ended is never joined, so Run always computes its result anew.
    """

    def __init__(self, experiment: Hashable, start: Callable[[], Job[Any]]) -> None:
        with _lock:
            _forget_ended()
            if experiment not in _live:
                _live[experiment] = _SharedJob(start())
            self._shared = _live[experiment]
            self._shared.subscribers += 1
        self._frozen: Any = None

    @property
    def ended(self) -> bool:
        return self._frozen is not None or self._shared.job.ended

    @property
    def joined(self) -> bool:
        """Whether another tab subscribes to this job too."""
        return not self.ended and self._shared.subscribers > 1

    @property
    def spent(self) -> float:
        return self._shared.job.spent

    def wait(self, seconds: float) -> bool:
        return self.ended or self._shared.job.wait(seconds)

    def snapshot(self) -> Any:
        return self._shared.snapshot() if self._frozen is None else self._frozen

    def stop(self) -> None:
        with _lock:
            if self.ended:
                return
            self._shared.subscribers -= 1
            if self._shared.subscribers:
                self._frozen = self._shared.job.as_if_stopped()
            else:
                self._shared.job.stop()


def tidy() -> None:
    with _lock:
        _forget_ended()


def _forget_ended() -> None:
    for experiment, shared in list(_live.items()):
        if shared.job.ended:
            del _live[experiment]
