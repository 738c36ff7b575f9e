"""What a replication writes down as it runs, and how it reports its progress."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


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
    """Where replications write. Each array has an entry a replication, and then one a row."""

    estimates: np.ndarray  # and then one a component
    costs: np.ndarray
    # The largest distance from the reference since the last row: of the iterate, and the estimate.
    excursions: np.ndarray
    details: np.ndarray  # the plan's own numbers
    sketches: np.ndarray  # the plan's own curves, for the first few replications only

    def part(self, chosen: slice | np.ndarray, rows: int | None = None) -> "Record":
        """Some replications, by a slice or a mask, up to a row."""
        few = chosen if isinstance(chosen, slice) else chosen[: len(self.sketches)]
        estimates, costs, excursions, details = (array[chosen, :rows] for array in self[:-1])
        return Record(estimates, costs, excursions, details, self.sketches[few, :rows])

    def fill(self, other: "Record") -> None:
        for ours, theirs in zip(self, other, strict=True):
            ours[:] = theirs
