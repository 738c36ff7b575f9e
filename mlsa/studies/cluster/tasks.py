"""What a worker does: it rebuilds a study from its description, and runs some of its batches."""

import functools
import pickle
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from mlsa.algorithms.records import SKETCHED, Progress, Record
from mlsa.kernels.streams import batch_keys
from mlsa.studies.design import Design

_lock = threading.Lock()


class Batches(NamedTuple):
    ended: dict[int, tuple[Record, list[Progress]]]  # by their first replication
    seconds: float  # without compiling
    troubles: list[str]


def description(design: Design) -> list[tuple[type, dict[str, object]]]:
    return [(type(part), dict(part)) for part in (design.problem, design.method, design.options)]


@functools.lru_cache(maxsize=32)
def _prepared(described: bytes) -> Design:
    design = Design.of(*(kind(**values) for kind, values in pickle.loads(described)))
    design.plan.prepare()
    return design


def run_batches(described: bytes, firsts: Sequence[int]) -> Batches:
    with _lock:  # so that a worker's threads do not each run the pilot
        design = _prepared(described)
    plan, options, ended, began = design.plan, design.options, {}, time.perf_counter()
    for first in firsts:
        record = plan.empty_record(min(plan.batch, options.replications - first))
        record = record._replace(sketches=record.sketches[: max(SKETCHED - first, 0)])
        for reports in plan.replicate(batch_keys(options.seed, first), design.share, record):
            ended[first] = record, reports
            _leave_if_cancelled()
    return Batches(ended, time.perf_counter() - began, design.problem.troubles)


def _leave_if_cancelled() -> None:
    """Dask cannot end a running task, so one that nobody waits for must end itself."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise distributed.Reschedule
