"""What the server does at its start and end, and its periodic clean-up of abandoned tabs."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from mlsa import scipy_parts
from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import load, preset_path
from mlsa.experiments.warming import warm_in_background
from mlsa.ui.runs import forecasting, preparation
from mlsa.ui.runs.draft_store import DraftStore, drafts_folder
from mlsa.ui.runs.tab_sessions import TAB_SESSIONS
from mlsa.ui.server_config import HOME_PRESET

_TIDY_SECONDS = 1.0
_HEAD_START_SECONDS = 30.0  # for the first page, before the others are compiled in the background


async def _keep_tidy() -> None:
    while True:
        await asyncio.sleep(_TIDY_SECONDS)
        await asyncio.to_thread(TAB_SESSIONS.tidy, time.monotonic())


@contextlib.asynccontextmanager
async def lifespan(app: object) -> AsyncIterator[None]:
    scipy_parts.import_before_threads()
    preparation.prepared([design_of(load(preset_path(HOME_PRESET)))])
    preparation.import_in_background("mlsa.ui.screens.home")
    TAB_SESSIONS.store = DraftStore(drafts_folder())
    tidying = asyncio.create_task(_keep_tidy())
    warming = asyncio.get_running_loop().call_later(_HEAD_START_SECONDS, warm_in_background)
    yield
    warming.cancel()
    tidying.cancel()
    TAB_SESSIONS.save_drafts()
    for tab in TAB_SESSIONS:
        tab.stop()
    preparation.shut_down()
    forecasting.shut_down()
