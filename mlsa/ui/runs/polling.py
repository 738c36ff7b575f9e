"""Redraw one part of a page at intervals, called ticks, for as long as its run goes on."""

from collections.abc import Callable

import streamlit as st

from mlsa.studies.turns import POOL
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.tab_sessions import TAB_SESSIONS

# The seconds between ticks, for up to so many tabs with a run. A tick takes the server 0.05 to
# 0.08 s, so these intervals leave half of its time for answering widgets.
_TICK_SECONDS = {4: 0.5, 10: 1.5, 18: 3.0}
_SLOWEST_SECONDS = 5.0


def follow(page: str, show: Callable[[], None], waiting: Callable[[], bool] = bool) -> None:
    """Call `show` now, and at each tick while the page's run goes on or `waiting()` is true."""

    def schedule() -> tuple[bool, bool, float | None]:
        running, waits = current_tab.running(page), waiting()
        return running, waits, _tick_seconds() if running or waits else None

    def tick() -> None:
        # A fragment's interval changes only when the whole script runs. The rest of the page must
        # also hear of a run so short that it began and ended between two ticks.
        if schedule() != began or current_tab.run_of(page) is not run:
            st.rerun()
        with POOL.reserving_a_core():
            show()

    began, run = schedule(), current_tab.run_of(page)
    st.fragment(tick, run_every=began[-1])()


def _tick_seconds() -> float:
    busy = sum(tab.left_at is None and tab.running for tab in TAB_SESSIONS)
    return next((tick for most, tick in _TICK_SECONDS.items() if busy <= most), _SLOWEST_SECONDS)
