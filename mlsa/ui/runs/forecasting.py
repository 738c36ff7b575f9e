"""Make forecasts in the background, so that a first survey never blocks a page's controls."""

import collections
import contextlib
import threading
from collections.abc import Hashable, Mapping
from concurrent import futures

from mlsa.studies.design import Design
from mlsa.studies.forecast import Attempt, attempt_forecast, curves_of

PATIENCE_SECONDS = 0.3  # with the survey made, a forecast is ready by then
_MOST_KEPT = 64
# Two threads, so that one tab's long forecast does not hold up the others'.
_workers = futures.ThreadPoolExecutor(2, thread_name_prefix="mlsa-forecast")
_lock = threading.Lock()
_jobs: collections.OrderedDict[Hashable, futures.Future[Attempt]] = collections.OrderedDict()

Jobs = Mapping[str, futures.Future[Attempt]]


def jobs_for(designs: Mapping[str, Design]) -> Jobs:
    """The forecast of each design, which is started now unless some tab has done so already."""
    with _lock:
        jobs = {label: _job_for(design) for label, design in designs.items()}
        while len(_jobs) > _MOST_KEPT:
            _jobs.popitem(last=False)
    return jobs


def finished(jobs: Jobs, patience: float = 0.0) -> dict[str, Attempt]:
    """Those that are done, after waiting this many seconds for the others."""
    futures.wait(jobs.values(), patience)
    return {
        label: job.result() for label, job in jobs.items() if job.done() and not job.cancelled()
    }


def give_up(jobs: Jobs, unless: Jobs) -> None:
    """Drop those that have not begun, as when a slider has moved on. Asking again restarts them."""
    for job in set(jobs.values()) - set(unless.values()):
        job.cancel()


def shut_down() -> None:
    _workers.shutdown(wait=False, cancel_futures=True)


def _job_for(design: Design) -> futures.Future[Attempt]:
    key = design.problem, design.method, design.options.replace(seed=1)
    if key not in _jobs or _jobs[key].cancelled():
        _jobs[key] = _workers.submit(_forecast, design)
    _jobs.move_to_end(key)
    return _jobs[key]


def _forecast(design: Design) -> Attempt:
    with contextlib.suppress(Exception):  # the run reports any failure
        design.prepare()  # first, so that Run does not wait for a forecast's compile
    attempt = attempt_forecast(design)
    if attempt.forecast:
        _ = curves_of(attempt.forecast).limit_rows  # charts read it, and it takes a moment
    return attempt
