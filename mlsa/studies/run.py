"""A study in progress."""

import itertools
from collections.abc import Iterator

from mlsa.kernels.streams import root_key
from mlsa.studies.design import Design
from mlsa.studies.pool import Job, State
from mlsa.studies.records import Records
from mlsa.studies.results import Study


class Run(Job[Study]):
    def __init__(self, design: Design, threads: int | None = None) -> None:
        design.check()
        self.design = design
        self._records = Records.empty(design.plan, design.options.replications)
        self._waiting = itertools.count()
        super().__init__(threads)

    @property
    def spent(self) -> float:
        return float(self._records.spent.sum())

    def _prepare(self) -> None:
        self.design.plan.prepare()
        self.design.check()  # again, since some plans know their cost only now

    def _result(self, state: State, seconds: float) -> Study:
        return Study(self.design, self._records.frozen(), state, seconds)

    def _slices(self) -> Iterator[None]:
        design, records = self.design, self._records
        batch = design.plan.batch
        while (first := batch * next(self._waiting)) < design.options.replications:
            record = records.arrays.part(slice(first, first + batch))
            key = root_key(design.options.seed, first)
            for reports in design.plan.replicate(key, design.share, record):
                with self._lock:
                    for index, progress in enumerate(reports, first):
                        records.rows[index], records.spent[index] = progress.rows, progress.cost
                        records.status[index] = progress.status
                        if progress.cause:
                            records.causes[index] = progress.cause
                yield
