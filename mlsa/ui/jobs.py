"""Each browser session's runs. They live outside the script, so no rerun can end one."""

import threading
import weakref
from dataclasses import dataclass

import streamlit as st

from mlsa.experiments.experiment import Experiment, design_of
from mlsa.studies.run import Run

# A dropped connection often comes back, with its session.
_GRACE_SECONDS = 30.0


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    run: Run


class _Session:
    """The latest job of each page."""

    def __init__(self) -> None:
        self.jobs: dict[str, Job] = {}
        self._timer: threading.Timer | None = None

    def stop(self) -> None:
        for job in list(self.jobs.values()):
            job.run.stop()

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


def current(page: str) -> Job | None:
    return _session().jobs.get(page)


def start(page: str, experiment: Experiment) -> None:
    stop(page)
    _session().jobs[page] = Job(experiment, Run(design_of(experiment)))


def stop(page: str) -> None:
    if job := current(page):
        job.run.stop()


def stop_all() -> None:
    for session in list(_sessions):
        session.stop()
