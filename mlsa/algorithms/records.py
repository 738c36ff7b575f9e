"""What a replication writes down as it runs, and how it reports its progress."""

import enum
import math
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

    def distances(self, reference: np.ndarray | None, supremum: bool = False) -> np.ndarray:
        """Each estimate's distance from the reference, by replication and row.

        Without a reference it is the distance from the replications' mean, which is NaN for a
        single replication. With `supremum` it is the largest distance in the rest of the run.
        """
        count = len(self.estimates)
        centre = self.estimates.mean(axis=0) if reference is None else reference
        distances = np.linalg.norm(self.estimates - centre, axis=2)
        if reference is None:
            distances *= math.sqrt(count / (count - 1)) if count > 1 else math.nan
        if supremum:
            later = np.maximum.accumulate(self.excursions[:, :0:-1, 1], axis=1)[:, ::-1]
            distances[:, :-1] = np.maximum(distances[:, :-1], later)
        return distances

    def inside_ball(self, radius: float, first_row: int) -> np.ndarray:
        """Which replications' iterates stay within the radius after this row."""
        return self.excursions[:, first_row + 1 :, 0].max(axis=1, initial=0) <= radius

    def fill(self, other: "Record") -> None:
        for ours, theirs in zip(self, other, strict=True):
            ours[:] = theirs
