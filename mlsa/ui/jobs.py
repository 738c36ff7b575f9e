"""Each browser session's runs. They live outside the script, so no rerun can end one."""

import threading
import weakref
from dataclasses import dataclass
from typing import Any

import streamlit as st

from mlsa.errors import InputError
from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.ui.topic import Request, Topic

# A dropped connection often comes back, with its session.
_GRACE_SECONDS = 30.0


@dataclass(frozen=True)
class Reopened:
    """A saved study, in the place of the job that ran it."""

    study: Study
    ended = True

    def stop(self) -> None:
        pass

    def snapshot(self) -> Study:
        return self.study


@dataclass(frozen=True)
class Batch:
    """What one press of Run started."""

    request: Request
    jobs: dict[str, "Job[Any] | Reopened"]

    @property
    def reopened(self) -> bool:
        return any(isinstance(job, Reopened) for job in self.jobs.values())

    def stop(self) -> None:
        for job in self.jobs.values():
            job.stop()

    def results(self) -> tuple[dict[str, Any], dict[str, InputError]]:
        """The snapshots, and the jobs that were refused once they knew their cost."""
        results, refusals = {}, {}
        for label, job in self.jobs.items():
            try:
                results[label] = job.snapshot()
            except InputError as error:
                refusals[label] = error
        return results, refusals


class _Session:
    """The latest batch of each page."""

    def __init__(self) -> None:
        self.batches: dict[str, Batch] = {}
        self._timer: threading.Timer | None = None

    def stop(self) -> None:
        for batch in list(self.batches.values()):
            batch.stop()

    def leave(self) -> None:
        self._timer = threading.Timer(_GRACE_SECONDS, self.stop)
        self._timer.daemon = True
        self._timer.start()

    def resume(self) -> None:
        if self._timer:
            self._timer.cancel()


_sessions: weakref.WeakSet[_Session] = weakref.WeakSet()


def _session() -> _Session:
    if "jobs" not in st.session_state:
        st.session_state["jobs"] = _Session()
        _sessions.add(st.session_state["jobs"])
    return st.session_state["jobs"]


@st.cache_resource(scope="session", on_release=_Session.leave, show_spinner=False)
def hold_session() -> _Session:
    """Keep this session's runs going. They stop a while after its browser has gone."""
    session = _session()
    session.resume()
    return session


def current(page: str) -> Batch | None:
    return _session().batches.get(page)


def running(page: str) -> bool:
    batch = current(page)
    return batch is not None and not all(job.ended for job in batch.jobs.values())


def start(topic: Topic, request: Request) -> None:
    stop(topic.job_key)
    started: Any = {label: topic.start(design) for label, design in request.designs.items()}
    keep(topic.job_key, Batch(request, started))


def restore(topic: Topic, request: Request, study: Study) -> None:
    keep(topic.job_key, Batch(request, {next(iter(request.designs)): Reopened(study)}))


def keep(page: str, batch: Batch) -> None:
    stop(page)
    _session().batches[page] = batch


def forget(page: str) -> None:
    stop(page)
    _session().batches.pop(page, None)


def stop(page: str) -> None:
    if batch := current(page):
        batch.stop()


def stop_all() -> None:
    for session in list(_sessions):
        session.stop()
