"""Compile and time what the widgets describe, in the background, before Run is pressed."""

import asyncio
import contextlib
import functools
import importlib
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any

from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import load, preset_path
from mlsa.ui.visits import VISITS

OPENING_PRESET = "volatility-robbins-monro"  # the home page runs it
_TIDY_SECONDS = 1.0
_PATIENCE_SECONDS = 0.3  # a cached model is ready by then, and its page need not flicker
_worker = futures.ThreadPoolExecutor(1, thread_name_prefix="mlsa-prepare")


@dataclass(frozen=True)
class _Subject:
    """Designs of the same problem and method are prepared alike."""

    key: tuple[Any, Any]
    rehearse: Callable[[], None] = field(compare=False)


@functools.lru_cache(maxsize=128)
def _submit(subject: _Subject) -> futures.Future[None]:
    return _worker.submit(subject.rehearse)


def prepared(designs: Iterable[Any], wait: bool = False) -> bool:
    """Whether these designs know their cost and their speed. A failure shows when they run."""
    subjects = (_Subject((d.problem, getattr(d, "method", None)), d.rehearse) for d in designs)
    return not futures.wait(list(map(_submit, subjects)), _PATIENCE_SECONDS if wait else 0).not_done


async def _keep_tidy() -> None:
    while True:
        await asyncio.sleep(_TIDY_SECONDS)
        await asyncio.to_thread(VISITS.tidy, time.monotonic())


@contextlib.asynccontextmanager
async def lifespan(app: object) -> AsyncIterator[None]:
    prepared([design_of(load(preset_path(OPENING_PRESET)))])
    for slow in ("mlsa.ui.home", "scipy.special"):
        _worker.submit(importlib.import_module, slow)
    tidying = asyncio.create_task(_keep_tidy())
    yield
    tidying.cancel()
    for visit in VISITS:
        visit.stop()
    _worker.shutdown(wait=False, cancel_futures=True)
