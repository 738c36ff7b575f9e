"""Surveys are kept, so that a change of the method's settings draws no new samples."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from mlsa.forecasts.outlook import NoForecast, OnlyOnRequest

NOT_FINITE = "Some samples of its survey were not finite."
SMALL_BUDGET = "The study leaves too little of its budget for a survey. Raise the budget."
_PATIENCE_SECONDS = 2.0
_Survey = TypeVar("_Survey")


class _Slot:
    """Holds one survey, or why it failed. Its lock lets only one thread make the survey."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.survey: Any = None
        self.failure = ""


@functools.lru_cache(maxsize=32)
def _slot_of(subject: Hashable) -> _Slot:
    return _Slot()


def kept_survey(subject: Hashable, make: Callable[[], _Survey], unasked_seconds: float) -> _Survey:
    """The survey of this subject, which is made now if need be.

    `unasked_seconds` is the time that it would spend in a user's function without their request.
    """
    slot = _slot_of(subject)
    with slot.lock:
        if slot.survey is None and not slot.failure:
            if unasked_seconds > _PATIENCE_SECONDS:
                raise OnlyOnRequest("Your sampler is costly, so it is surveyed only on request.")
            try:
                slot.survey = make()
            except NoForecast as failure:
                slot.failure = str(failure)
    if slot.failure:
        raise NoForecast(slot.failure)
    return slot.survey
