"""What the replications of a study have recorded."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mlsa.algorithms.records import Record, Status
from mlsa.methods.base import Plan

_NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]\d+)?")


@dataclass(frozen=True)
class Records:
    """Arrays with one entry a replication. Replication i has filled its first `rows[i]` rows."""

    arrays: Record
    rows: np.ndarray
    status: np.ndarray
    spent: np.ndarray
    causes: dict[int, str]  # by replication: why it ended early, or missed its target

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

    def first(self, count: int) -> Self:
        """The records as if only the first `count` replications had begun."""
        kept = np.arange(len(self.status)) < count
        return replace(
            self,
            rows=self.rows * kept,
            status=np.where(kept, self.status, Status.UNFINISHED),
            spent=self.spent * kept,
            causes={index: cause for index, cause in self.causes.items() if index < count},
        )

    def leading_ended(self, batch: int) -> int:
        """How many replications come before the first batch that has not ended."""
        unfinished = np.flatnonzero(self.status == Status.UNFINISHED)
        return int(unfinished[0]) // batch * batch if len(unfinished) else len(self.status)

    def adopt(self, other: Self, batch: slice) -> bool:
        """Copy a batch from `other` if it is as large there and has ended, and say whether so.

        A batch draws from one random stream, so it can be neither resumed in part nor enlarged.
        """
        theirs = other.status[batch]
        if len(theirs) != len(self.status[batch]) or (theirs == Status.UNFINISHED).any():
            return False
        self.arrays.part(batch).fill(other.arrays.part(batch))
        self.rows[batch], self.status[batch] = other.rows[batch], other.status[batch]
        indices = range(len(self.status))[batch]
        self.causes.update({k: other.causes[k] for k in indices if k in other.causes})
        return True

    def count(self, status: Status) -> int:
        return int(np.count_nonzero(self.status == status))

    def causes_with(self, status: Status) -> list[str]:
        """The recorded causes of the replications with this status, in their order."""
        return [
            cause for index, cause in sorted(self.causes.items()) if self.status[index] == status
        ]

    def usual_cause(self, status: Status) -> str:
        """The first cause of the commonest kind, or an empty text. Kinds differ in their words."""
        kinds: dict[str, list[str]] = {}
        for cause in self.causes_with(status):
            kinds.setdefault(_NUMBER.sub("", cause), []).append(cause)
        return max(kinds.values(), key=len)[0] if kinds else ""

    def usable(self) -> Record:
        """The records from which statistics are computed: those of the finished replications.

        While none has finished, the replications that came at least half as far as the furthest are
        used, up to the last row that all of them reached. A long, stopped or diverged run then
        still has a curve to show.
        """
        chosen = self.status == Status.FINISHED
        if chosen.all():  # a mask would copy the arrays
            return self.arrays.part(slice(None), int(self.rows.min()))
        if not chosen.any():
            chosen = (self.rows > 0) & (2 * self.rows >= self.rows.max())
        rows = int(self.rows[chosen].min()) if chosen.any() else 0
        return self.arrays.part(chosen, rows)

    def largest_excursions(self) -> np.ndarray:
        """Each started replication's largest distance from the reference, even if it diverged."""
        excursions = np.where(self.reached(), self.arrays.excursions[:, :, 0], 0)
        return excursions.max(axis=1)[self.rows > 0]

    def reached(self) -> np.ndarray:
        """By replication and row, whether the row has been filled."""
        return np.arange(self.arrays.costs.shape[1]) < self.rows[:, None]
