"""This tab's visit, and its runs. They live outside the script, so no rerun can end one."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.studies.turns import on_behalf_of
from mlsa.ui.batches import Batch, Reopened, Request
from mlsa.ui.tickets import Ticket
from mlsa.ui.visits import VISITS, Visit

_COOKIE = "mlsa_visit"
# Tabs share cookies, so each writes its own again as it is closed or reloaded.
_REMEMBER = """<script>
window.onpagehide = () => {{ document.cookie = "{name}={token}; path=/; SameSite=Strict" }};
window.onpagehide();
</script>"""


def visit() -> Visit:
    context: Any = get_script_run_ctx()
    found = st.session_state.get("visit")
    if found is None or found.session != context.session_id:
        token = None if found else st.context.cookies.get(_COOKIE)
        found = st.session_state["visit"] = VISITS.arrive(context.session_id, token)
    return found


def memory() -> dict[str, Any]:
    """Like the session's state, but it survives a reload."""
    return visit().memory


def remembered(name: str, default: Any) -> dict[str, Any]:
    """A widget's arguments, so that its value lives in `memory`."""

    def changed() -> None:
        memory()[name] = st.session_state[name]

    st.session_state[name] = memory().setdefault(name, default)
    return {"key": name, "on_change": changed}


def hold_visit() -> None:
    """Note that this tab is in use, and let a reload find it."""
    own = visit()
    own.used = time.monotonic()
    with st.container(key="hidden"):
        st.html(_REMEMBER.format(name=_COOKIE, token=own.token), unsafe_allow_javascript=True)


def current(page: str) -> Batch | None:
    return visit().batches.get(page)


def running(page: str) -> bool:
    batch = current(page)
    return batch is not None and batch.running


def start(page: str, request: Request, job_of: Callable[[Any], Job[Any]]) -> None:
    stop(page)
    with on_behalf_of(visit().token):
        started = {
            label: Ticket(
                (design.problem, getattr(design, "method", None), design.options),
                partial(job_of, design),
            )
            for label, design in request.designs.items()
        }
    _keep(page, Batch(request, started))


def restore(page: str, request: Request, study: Study) -> None:
    _keep(page, Batch(request, {next(iter(request.designs)): Reopened(study)}))


def _keep(page: str, batch: Batch) -> None:
    forget(page)
    own = visit()
    own.batches[page], own.used = batch, time.monotonic()


def forget(page: str) -> None:
    stop(page)
    visit().batches.pop(page, None)
    visit().dropped.discard(page)


def stop(page: str) -> None:
    if batch := current(page):
        batch.stop()
