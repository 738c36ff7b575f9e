"""Compile, import and time things while the user is still reading the first page."""

import contextlib
import threading
from collections.abc import AsyncIterator

from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import load, preset_path
from mlsa.studies.run import Run
from mlsa.ui.jobs import stop_all

ready = threading.Event()
ready.set()  # until a warm-up begins, there is none to wait for


@contextlib.asynccontextmanager
async def lifespan(app: object) -> AsyncIterator[None]:
    ready.clear()
    threading.Thread(target=_warm_up, name="mlsa-warm-up", daemon=True).start()
    yield
    stop_all()


def _warm_up() -> None:
    """A small run, which is never shown."""
    try:
        from mlsa.ui.panels import prepare_layouts

        run = Run(design_of(load(preset_path("volatility-robbins-monro"), {"replications": 4})))
        prepare_layouts("n")
        run.wait()
        run.snapshot().slopes  # noqa: B018 (it imports what the statistics need)
    finally:
        ready.set()
