"""A study in progress."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from mlsa.algorithms.records import Progress, Status
from mlsa.errors import InputError
from mlsa.kernels.streams import batch_keys
from mlsa.studies.design import Design
from mlsa.studies.pool import Job, State
from mlsa.studies.records import Records
from mlsa.studies.results import Study, analysis_of, edits_of


class Run(Job[Study]):
    """It keeps what had ended in an `earlier` study, and gives the numbers of a fresh run.

    That study may have had another number of replications, and another budget.
    """

    def __init__(
        self, design: Design, threads: int | None = None, earlier: Study | None = None
    ) -> None:
        design.check()
        self.design = design
        count, batch = design.options.replications, design.plan.batch
        self._records = Records.empty(design.plan, count)
        kept = _reusable(earlier, design) if earlier else None
        self._waiting = deque(
            first
            for first in range(0, count, batch)
            if not (kept and self._records.adopt(kept, slice(first, first + batch)))
        )
        self._seconds_before = earlier.seconds if earlier else 0.0
        self._edits = edits_of(earlier) if earlier else ()
        super().__init__(threads)

    @property
    def spent(self) -> float:
        return float(self._records.spent.sum())

    def _prepare(self) -> None:
        self.design.prepare()
        self.design.check()  # again, since some plans know their cost only now
        if self.design.plan.mostly_python:
            for _ in range(self._workers - 1):  # they can still help to draw large samples
                self._helpers.join()
            self._workers = 1

    def _result(self, state: State, seconds: float) -> Study:
        records, total = self._records.frozen(), self._seconds_before + seconds
        return Study(self.design, records, state, total, self._edits)

    def _slices(self) -> Iterator[None]:
        while True:
            try:
                first = self._waiting.popleft()
            except IndexError:
                return
            yield from self._batch(first)

    def _batch(self, first: int) -> Iterator[None]:
        design = self.design
        record = self._records.arrays.part(slice(first, first + design.plan.batch))
        keys = batch_keys(design.options.seed, first)
        for reports in design.plan.replicate(keys, design.share, record):
            self._report(first, reports)
            yield

    def _report(self, first: int, reports: list[Progress]) -> None:
        records, batch = self._records, slice(first, first + len(reports))
        with self._lock:
            records.rows[batch] = [each.rows for each in reports]
            records.spent[batch] = [each.cost for each in reports]
            records.status[batch] = [each.status for each in reports]
            records.causes.update({k: x.cause for k, x in enumerate(reports, first) if x.cause})


def _reusable(earlier: Study, design: Design) -> Records:
    """Its records, where a replication is unfinished if its new share could change its end."""
    old, records, plan = analysis_of(earlier).design, analysis_of(earlier).records, design.plan
    same_parts = (old.problem, old.method) == (design.problem, design.method)
    same_rows = np.array_equal(old.plan.points, plan.points)
    if not (same_parts and same_rows and old.options.seed == design.options.seed):
        raise InputError(
            "The earlier study has another problem, method, error or seed, so this one cannot"
            " continue it. Run this one from its beginning."
        )
    if design.share == old.share:
        return records
    stale = records.status == Status.OVER_BUDGET
    if design.share < old.share:
        stale |= plan.total_costs(records.arrays) > design.share
        # What a diverged one spent after its last row is not recorded. Where costs are fixed, the
        # design's check has shown that the share pays for all of it.
        stale |= (records.status == Status.DIVERGED) & (plan.headroom > 1)
    records = records.frozen()
    records.status[stale] = Status.UNFINISHED
    return records
