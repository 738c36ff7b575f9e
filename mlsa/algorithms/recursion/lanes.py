"""The state of a batch of replications that take their steps together.

Each replication is a *lane*: a column of every array, so that one vector instruction moves several.
"""

from typing import NamedTuple, Self

import numpy as np

from mlsa.kernels.cache import inner
from mlsa.kernels.primitives import aligned_zeros

# A lane's fate: it is still running, or this is why it ended early.
RUNNING, RUNAWAY, BROKEN_PATH, OVER_BUDGET, TOO_DEEP = range(5)
# The rows of the ledger: the cost so far; the largest squared distance from a centre since
# the last checkpoint, of the iterate and of the estimate; and the fate, with its step and level.
COST, ITERATE_EXCURSION, ESTIMATE_EXCURSION, FATE, LAST_STEP, LAST_LEVEL = range(6)

_CURSOR = np.dtype(
    [
        ("step", np.int64),  # completed steps
        ("rows", np.int64),  # recorded checkpoints
        ("running", np.int64),  # lanes that have not ended early
        ("resume_at", np.int64),  # an oracle's place within the open step, so that it can resume
        ("work", np.float64),
        ("weight", np.float64),  # the sum of the averaging weights
    ]
)


class Lanes(NamedTuple):
    cursors: np.ndarray  # an array of one entry, so that kernels can change it; all lanes share it
    iterate: np.ndarray  # θ. This and the next three have a row for each unknown
    inside: np.ndarray  # θ projected on the domain, which is where the oracle samples
    direction: np.ndarray  # the oracle's estimate Z, which points toward the root
    average: np.ndarray
    memory: np.ndarray  # the step rule's own arrays of that shape
    ledger: np.ndarray
    # The iterates that the average still needs, by lane, step and unknown. A truncated one keeps
    # them all. One that is not normalised keeps the last, which at first is the start.
    history: np.ndarray

    @classmethod
    def at(cls, starts: np.ndarray, memory_arrays: int, kept_steps: int) -> Self:
        """`starts` has a row for each unknown, and a column for each lane."""
        unknowns, lanes = starts.shape
        cursors = np.zeros(1, _CURSOR)
        cursors["running"] = lanes
        arrays = aligned_zeros(4 + memory_arrays, unknowns, lanes)
        (iterate, inside, direction, average), memory = arrays[:4], arrays[4:]
        iterate[:] = inside[:] = average[:] = starts
        ledger, history = aligned_zeros(6, lanes), np.zeros((lanes, max(kept_steps, 1), unknowns))
        history[:, 0] = starts.T
        return cls(cursors, iterate, inside, direction, average, memory, ledger, history)


@inner
def end_lane(lanes: Lanes, lane: int, fate: int, level: int) -> None:
    """End a lane in the open step, unless it has ended already."""
    if lanes.ledger[FATE, lane] == RUNNING:
        lanes.ledger[FATE, lane], lanes.ledger[LAST_LEVEL, lane] = fate, level
        lanes.ledger[LAST_STEP, lane] = lanes.cursors[0]["step"] + 1
        lanes.cursors[0]["running"] -= 1


@inner
def keep_largest_distance(
    points: np.ndarray, centre: np.ndarray, ledger: np.ndarray, row: int
) -> None:
    """Keep each lane's largest squared distance from the centre, in one row of a ledger."""
    for i in range(points.shape[1]):
        squares = 0.0
        for j in range(len(centre)):
            squares += (points[j, i] - centre[j]) ** 2
        ledger[row, i] = max(ledger[row, i], squares)
