"""What the server keeps for each browser tab. It outlives the script, and a reload."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from streamlit import runtime

from mlsa.studies.results import Study
from mlsa.ui import tickets
from mlsa.ui.batches import Batch, stored_bytes
from mlsa.ui.serving import SERVING

GRACE_SECONDS = 30.0  # a dropped connection often comes back
MOST_VISITS = 300
MOST_BYTES = 400_000_000


class Visit:
    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(16)
        self.batches: dict[str, Batch] = {}  # the latest of each page
        self.pins: list[tuple[Study, Any]] = []  # each with its settings
        self.memory: dict[str, Any] = {}  # drafts, and other choices
        self.dropped: set[str] = set()  # the pages whose results made room for others'
        self.session = ""  # Streamlit's, which a reload replaces
        self.used = time.monotonic()
        self.left: float | None = None

    @property
    def running(self) -> bool:
        return any(batch.running for batch in list(self.batches.values()))

    @property
    def stored_bytes(self) -> int:
        pinned = sum(stored_bytes(study._design) for study, _ in list(self.pins))
        return pinned + sum(batch.stored_bytes for batch in list(self.batches.values()))

    def stop(self, remark: str = "") -> None:
        for batch in list(self.batches.values()):
            batch.stop(remark)

    def drop_results(self) -> None:
        self.pins.clear()
        for page, batch in list(self.batches.items()):
            if not batch.running:
                self.batches.pop(page, None)
                self.dropped.add(page)


class Visits:
    def __init__(self, connected: Callable[[str], bool]) -> None:
        self._connected = connected
        self._by_token: dict[str, Visit] = {}
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[Visit]:
        with self._lock:
            return iter(list(self._by_token.values()))

    def arrive(self, session: str, token: str | None) -> Visit:
        """The visit with this token if its tab has gone, as after a reload; or else a new one."""
        with self._lock:
            visit = self._by_token.get(token or "")
            if visit is None or self._connected(visit.session):
                visit = Visit()
                self._by_token[visit.token] = visit
            visit.session, visit.left = session, None
            return visit

    def tidy(self, now: float) -> None:
        """Stop abandoned and overspent runs, and bound what is stored."""
        tickets.tidy()
        for visit in self:
            visit.left = None if self._connected(visit.session) else visit.left or now
        # Those who have gone lose their results first, and then those who were idle longest.
        visits = sorted(self, key=lambda visit: (visit.left is None, visit.used))
        stored = sum(visit.stored_bytes for visit in visits)
        for place, visit in enumerate(visits):
            if visit.left is not None and now - visit.left > GRACE_SECONDS:
                visit.stop(f"This run was stopped, {GRACE_SECONDS:.0f} s after its tab had gone.")
                if place < len(visits) - MOST_VISITS:
                    with self._lock:
                        del self._by_token[visit.token]
                    visit.session = ""  # should its tab come back, it begins afresh
            for batch in list(visit.batches.values()):
                if batch.running and batch.spent > SERVING.cost_cap:
                    batch.stop(
                        "This run cost more than its forecast, and was stopped at this server's"
                        f" cap of {SERVING.cost_cap:.2g}."
                    )
            if stored > MOST_BYTES and visit is not visits[-1]:
                stored -= visit.stored_bytes
                visit.drop_results()
                stored += visit.stored_bytes


def _is_connected(session: str) -> bool:
    return runtime.exists() and runtime.get_instance().is_active_session(session)


VISITS = Visits(_is_connected)
