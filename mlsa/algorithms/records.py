"""What a replication writes down as it runs, and how it reports its progress."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

SKETCHED = 6  # the first replications, which also keep a curve for the charts


class Status(enum.IntEnum):
    """How far a replication has come."""

    UNFINISHED = 0
    FINISHED = 1
    DIVERGED = 2
    OVER_BUDGET = 3


@dataclass(frozen=True)
class Progress:
    """A replication after a slice of work. The first `rows` rows of its record are final."""

    rows: int
    cost: float
    status: Status = Status.UNFINISHED
    cause: str = ""  # why it ended early or missed its target, and what to do about it


class Record(NamedTuple):
    """Where replications write. Each array is indexed by replication, and then by row."""

    estimates: np.ndarray  # and then by component
    costs: np.ndarray
    # The largest distance from the reference since the last row: of the iterate, and the estimate.
    excursions: np.ndarray
    details: np.ndarray  # further numbers that a method keeps
    sketches: np.ndarray  # a curve of the method's choice, for the first few replications only

    @classmethod
    def empty(
        cls, replications: int, rows: int, dimension: int, details: int = 0, sketch: int = 0
    ) -> Self:
        size = replications, rows
        arrays = (np.zeros((*size, *more)) for more in ([dimension], [], [2], [details]))
        return cls._make([*arrays, np.zeros((min(replications, SKETCHED), rows, sketch))])

    def part(self, chosen: slice | np.ndarray, rows: int | None = None) -> "Record":
        """Some replications, by a slice or a mask, up to a row."""
        few = chosen if isinstance(chosen, slice) else chosen[: len(self.sketches)]
        estimates, costs, excursions, details = (array[chosen, :rows] for array in self[:-1])
        return Record(estimates, costs, excursions, details, self.sketches[few, :rows])

    def fill(self, other: "Record") -> None:
        for ours, theirs in zip(self, other, strict=True):
            ours[:] = theirs
