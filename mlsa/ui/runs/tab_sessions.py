"""What the server keeps for each browser tab. It outlives the script, and a reload."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from streamlit import runtime

from mlsa.ui.runs import subscriptions
from mlsa.ui.runs.draft_store import DraftStore
from mlsa.ui.runs.groups import RunGroup
from mlsa.ui.runs.history import History
from mlsa.ui.server_config import SERVER

GRACE_SECONDS = 30.0  # a dropped connection often comes back
MOST_TABS = 300
MOST_BYTES = 400_000_000


@dataclass
class Pin:
    """An ended run that is kept for comparison."""

    letter: str
    run: RunGroup
    name: str = ""  # the user's


class TabSession:
    """One browser tab's settings and runs. Unlike Streamlit's session, it survives a reload."""

    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(16)
        self.runs: dict[str, RunGroup] = {}  # the latest run of each page
        self.pins: dict[str, list[Pin]] = {}  # by page
        self.histories: dict[str, History] = {}  # by page: its settings. They survive a restart
        self.memory: dict[str, Any] = {}  # other choices
        self.dropped: set[str] = set()  # the pages whose results were dropped to free memory
        self.streamlit_id = ""  # the id of Streamlit's session, which a reload replaces
        self.last_used = time.monotonic()
        self.left_at: float | None = None  # when it was first seen disconnected

    @property
    def running(self) -> bool:
        return any(run.running for run in list(self.runs.values()))

    @property
    def stored_bytes(self) -> int:
        pinned = [pin.run for pins in list(self.pins.values()) for pin in list(pins)]
        return sum(run.stored_bytes for run in (*pinned, *self.runs.values()))

    def stop(self, remark: str = "") -> None:
        for run in list(self.runs.values()):
            run.stop(remark)

    def drop_results(self) -> None:
        self.pins.clear()
        for page, run in list(self.runs.items()):
            if not run.running:
                self.runs.pop(page, None)
                self.dropped.add(page)


class TabSessions:
    """All tabs' sessions, by the token in their cookie."""

    def __init__(self, connected: Callable[[str], bool]) -> None:
        self._connected = connected
        self._by_token: dict[str, TabSession] = {}
        self._lock = threading.Lock()
        self.store: DraftStore | None = None

    def __iter__(self) -> Iterator[TabSession]:
        with self._lock:
            return iter(list(self._by_token.values()))

    def arrive(self, streamlit_id: str, token: str | None) -> TabSession:
        """The session with this token if its tab has gone, as on a reload; else a new one.

        A token that this server has not issued may lead to the drafts from before a restart.
        """
        with self._lock:
            tab = self._by_token.get(token or "")
            if tab is None or self._connected(tab.streamlit_id):
                stored = self.store.read(token) if self.store and token and tab is None else {}
                tab = TabSession()
                tab.histories = stored
                self._by_token[tab.token] = tab
            tab.streamlit_id, tab.left_at = streamlit_id, None
            return tab

    def save_drafts(self) -> None:
        if self.store:
            for tab in self:
                self.store.write(tab.token, dict(tab.histories))

    def tidy(self, now: float) -> None:
        """Stop abandoned and overspent runs, and bound what is stored."""
        subscriptions.tidy()
        self.save_drafts()
        for tab in self:
            tab.left_at = None if self._connected(tab.streamlit_id) else tab.left_at or now
        # Disconnected tabs lose their results first, and then the tabs that were idle longest.
        tabs = sorted(self, key=lambda tab: (tab.left_at is None, tab.last_used))
        stored = sum(tab.stored_bytes for tab in tabs)
        for place, tab in enumerate(tabs):
            if tab.left_at is not None and now - tab.left_at > GRACE_SECONDS:
                tab.stop(f"This run was stopped, {GRACE_SECONDS:.0f} s after its tab had gone.")
                if place < len(tabs) - MOST_TABS:
                    with self._lock:
                        del self._by_token[tab.token]
                    if self.store:
                        self.store.forget(tab.token)
                    tab.streamlit_id = ""  # should its tab come back, it begins afresh
            for run in list(tab.runs.values()):
                if run.running and run.spent > SERVER.cost_cap:
                    run.stop(
                        "This run cost more than was estimated, and was stopped at this server's"
                        f" cap of {SERVER.cost_cap:.2g}."
                    )
            if stored > MOST_BYTES and tab is not tabs[-1]:
                stored -= tab.stored_bytes
                tab.drop_results()
                stored += tab.stored_bytes


def _is_connected(streamlit_id: str) -> bool:
    return runtime.exists() and runtime.get_instance().is_active_session(streamlit_id)


TAB_SESSIONS = TabSessions(_is_connected)
