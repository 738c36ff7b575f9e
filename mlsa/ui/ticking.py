"""Redraw one part of a page, for as long as its run goes on."""

from collections.abc import Callable

import streamlit as st

from mlsa.ui import jobs
from mlsa.ui.visits import VISITS

# By the number of tabs with a run. Ticks cost the cores that run the studies: the server about
# 0.03 s each, and a browser on the same computer 0.1 s.
_TICK_SECONDS = {4: 0.5, 12: 1.0}
_SLOWEST_SECONDS = 2.0


def follow(page: str, show: Callable[[], None], waiting: Callable[[], bool] = bool) -> None:
    """`waiting` says whether the page is waiting for something else than its run."""

    def pace() -> tuple[bool, bool, float | None]:
        running, waits = jobs.running(page), waiting()
        return running, waits, _tick_seconds() if running or waits else None

    def tick() -> None:
        if pace() != began:
            st.rerun()  # only a full run changes the ticks
        show()

    began = pace()
    st.fragment(tick, run_every=began[-1])()


def _tick_seconds() -> float:
    busy = sum(visit.left is None and visit.running for visit in VISITS)
    return next((tick for most, tick in _TICK_SECONDS.items() if busy <= most), _SLOWEST_SECONDS)
