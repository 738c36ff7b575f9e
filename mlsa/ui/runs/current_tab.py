"""The session of the tab whose script is running: its remembered values, and its runs.

A `page` argument is a topic's `job_key`. A tab has at most one run for each.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.navigation.page import StreamlitPage
from streamlit.runtime.scriptrunner import get_script_run_ctx

from mlsa.studies.pool import Job
from mlsa.studies.results import Study
from mlsa.studies.turns import on_behalf_of
from mlsa.ui.runs.groups import DesignT, RunGroup, RunRequest, SavedRun
from mlsa.ui.runs.history import History, Values
from mlsa.ui.runs.subscriptions import Subscription
from mlsa.ui.runs.tab_sessions import TAB_SESSIONS, TabSession

_COOKIE = "mlsa_visit"
# Tabs share cookies, so each writes its own token again as it is closed, reloaded or used.
_REMEMBER = """<script>
window.onfocus = window.onpagehide = () => {{
  document.cookie = "{name}={token}; path=/; SameSite=Strict";
}};
window.onpagehide();
</script>"""


def session() -> TabSession:
    """This tab's session. After a reload, a cookie leads back to the earlier one."""
    context = get_script_run_ctx()
    assert context, "only a page's script has a tab"
    found = st.session_state.get("tab_session")
    if found is None or found.streamlit_id != context.session_id:
        token = None if found else st.context.cookies.get(_COOKIE)
        found = st.session_state["tab_session"] = TAB_SESSIONS.arrive(context.session_id, token)
    return found


def memory() -> dict[str, Any]:
    """A dictionary like `st.session_state`, which also survives a reload."""
    return session().memory


def history(page: str, first: Callable[[], Values]) -> History:
    """The settings of a page in this tab. `first` makes those that it begins with."""
    histories = session().histories
    if page not in histories:
        histories[page] = History(first())
    return histories[page]


def remembered(name: str, default: Any) -> dict[str, Any]:
    """A widget's arguments, so that its value lives in `memory`."""

    def changed() -> None:
        memory()[name] = st.session_state[name]

    st.session_state[name] = memory().setdefault(name, default)
    return {"key": name, "on_change": changed}


def mark_in_use() -> None:
    """Note the time of this tab's activity, and set the cookie by which a reload finds it."""
    tab = session()
    tab.last_used = time.monotonic()
    with st.container(key="hidden"):
        st.html(_REMEMBER.format(name=_COOKIE, token=tab.token), unsafe_allow_javascript=True)


def switch_page(script: Path | StreamlitPage) -> None:
    """Show another page in this tab. Use this in place of `st.switch_page`.

    The page being left may have a part that redraws itself on a timer. If the timer fired during
    the switch, Streamlit would draw that part in place of the new page, and leave the tab blank.
    It ignores the timer of a part that it has forgotten.
    """
    context = get_script_run_ctx()
    assert context, "only a page's script has a tab"
    context.fragment_storage.clear()
    st.switch_page(script)  # noqa: TID251 (the one place that may call it)


def run_of(page: str) -> RunGroup | None:
    return session().runs.get(page)


def running(page: str) -> bool:
    run = run_of(page)
    return run is not None and run.running


def start(
    page: str,
    request: RunRequest[DesignT],
    job_of: Callable[[DesignT, Any], Job[Any]],
    continuing: bool = False,
) -> None:
    """Replace the page's run by one job for each design, or join identical jobs in progress.

    `job_of` gets a design, and if the run is `continuing` its earlier result.
    """
    stop(page)
    last = run_of(page)
    earlier = last.snapshots()[0] if last and continuing else {}
    with on_behalf_of(session().token):
        started = {
            label: Subscription(
                (design.problem, getattr(design, "method", None), design.options),
                partial(job_of, design, earlier.get(label)),
            )
            for label, design in request.designs.items()
        }
    _keep(page, RunGroup(request, started))


def restore(page: str, request: RunRequest, study: Study) -> None:
    """Show a saved study as the page's run."""
    _keep(page, RunGroup(request, {next(iter(request.designs)): SavedRun(study)}))


def _keep(page: str, run: RunGroup) -> None:
    forget(page)
    tab = session()
    tab.runs[page], tab.last_used = run, time.monotonic()


def forget(page: str) -> None:
    stop(page)
    session().runs.pop(page, None)
    session().dropped.discard(page)


def stop(page: str) -> None:
    if run := run_of(page):
        run.stop()
