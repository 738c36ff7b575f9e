"""What the replications of a study have recorded."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mlsa.algorithms.records import Record, Status
from mlsa.methods.base import Plan


@dataclass(frozen=True)
class Records:
    """Arrays with one entry a replication. Only its first `rows` rows hold results."""

    arrays: Record
    rows: np.ndarray
    status: np.ndarray
    spent: np.ndarray
    causes: dict[int, str]  # of the replications that ended early, or missed their target

    @classmethod
    def empty(cls, plan: Plan, replications: int) -> Self:
        return cls(
            arrays=plan.empty_record(replications),
            rows=np.zeros(replications, np.int64),
            status=np.full(replications, Status.UNFINISHED),
            spent=np.zeros(replications),
            causes={},
        )

    def frozen(self) -> Self:
        """The records as of now. Finished rows never change, so the large arrays are shared."""
        return replace(
            self,
            rows=self.rows.copy(),
            status=self.status.copy(),
            spent=self.spent.copy(),
            causes=dict(self.causes),
        )

    def adopt(self, other: Self, batch: slice) -> bool:
        """Take over a batch if all of it has ended. Its replications share their random numbers."""
        if (other.status[batch] == Status.UNFINISHED).any():
            return False
        self.arrays.part(batch).fill(other.arrays.part(batch))
        self.rows[batch], self.status[batch] = other.rows[batch], other.status[batch]
        indices = range(len(self.status))[batch]
        self.causes.update({k: other.causes[k] for k in indices if k in other.causes})
        return True

    def count(self, status: Status) -> int:
        return int(np.count_nonzero(self.status == status))

    def troubles(self, status: Status) -> list[str]:
        """The causes of the replications with this status, in their order."""
        return [
            cause for index, cause in sorted(self.causes.items()) if self.status[index] == status
        ]

    def usable(self) -> Record:
        """The records of the finished replications.

        Until there is one, those of the replications that came at least half as far as any, up to
        the last row that all of these reached. So a long, stopped or diverged run shows something.
        """
        chosen = self.status == Status.FINISHED
        if not chosen.any():
            chosen = (self.rows > 0) & (2 * self.rows >= self.rows.max())
        rows = int(self.rows[chosen].min()) if chosen.any() else 0
        return self.arrays.part(chosen, rows)

    def furthest(self) -> np.ndarray:
        """The largest excursion of each replication's iterate, whatever became of it."""
        reached = np.arange(self.arrays.costs.shape[1]) < self.rows[:, None]
        return np.where(reached, self.arrays.excursions[:, :, 0], 0).max(axis=1)[self.rows > 0]
