"""A study in progress."""

from collections import deque
from collections.abc import Iterator

from mlsa.algorithms.records import Progress
from mlsa.kernels.streams import batch_keys
from mlsa.studies.design import Design
from mlsa.studies.pool import Job, State
from mlsa.studies.records import Records
from mlsa.studies.results import Study, analysis_of


class Run(Job[Study]):
    """It keeps the batches that had ended in an `earlier` study of the same design."""

    def __init__(
        self, design: Design, threads: int | None = None, earlier: Study | None = None
    ) -> None:
        design.check()
        self.design = design
        count, batch = design.options.replications, design.plan.batch
        self._records = Records.empty(design.plan, count)
        kept = analysis_of(earlier).records if earlier else None
        self._waiting = deque(
            first
            for first in range(0, count, batch)
            if not (kept and self._records.adopt(kept, slice(first, first + batch)))
        )
        self._seconds_before = earlier.seconds if earlier else 0.0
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
        return Study(self.design, self._records.frozen(), state, self._seconds_before + seconds)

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
        records = self._records
        with self._lock:
            for index, progress in enumerate(reports, first):
                records.rows[index], records.spent[index] = progress.rows, progress.cost
                records.status[index] = progress.status
                if progress.cause:
                    records.causes[index] = progress.cause
