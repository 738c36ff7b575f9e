"""One step of the recursion (eq. 64, 67, 80, 85), for one replication or for many side by side.

A lane is a replication. The kernels that estimate Z share this step, and can pause and resume.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.kernels.blocks import PIECE_SAMPLES
from mlsa.kernels.cache import inner
from mlsa.problems.domain import Domain, project

RUNNING, RUNAWAY, BROKEN_PATH, OVER_BUDGET, TOO_DEEP = range(5)

CURSOR = np.dtype(
    [
        ("step", np.int64),  # completed steps
        ("rows", np.int64),  # recorded checkpoints
        ("level", np.int64),  # within the open step; -1 between steps
        ("drawn", np.int64),  # samples of that level so far
        ("work", np.float64),
        ("weight", np.float64),  # the sum of the averaging weights
    ]
)
# The state has these, by unknown and lane: θ, its average, the point that is sampled, and Z so far.
ITERATE, AVERAGE, PROJECTED, INNOVATION = range(4)
# The ledger has these by lane. The last three say how, when and on which level a lane ended early.
COST, ITERATE_REACH, ESTIMATE_REACH, FATE, LAST_STEP, LAST_LEVEL = range(6)


class Recursion(NamedTuple):
    gain: float
    gain_exponent: float
    step_offset: float
    averaged: bool
    weight_exponent: float
    extended: bool  # iterates may leave the domain and are pulled back; else they are projected
    extension: float
    domain: Domain
    runaway: float  # an iterate beyond this size has diverged


class Lanes(NamedTuple):
    cursors: np.ndarray
    state: np.ndarray
    ledger: np.ndarray
    fine: np.ndarray
    coarse: np.ndarray
    watched: np.ndarray  # excursions are measured from here; no step depends on it
    history: np.ndarray  # every iterate by lane, step and unknown, if an average needs them

    @classmethod
    def at(cls, starts: np.ndarray, watched: np.ndarray, kept_steps: int = 0) -> Self:
        """`starts` has a row an unknown and a column a lane."""
        unknowns, lanes = starts.shape
        cursors = np.zeros(1, CURSOR)
        cursors["level"] = -1
        state = np.array([starts, starts, starts, 0 * starts], order="C")
        fine, coarse = np.empty((2, unknowns, PIECE_SAMPLES))
        history = np.zeros((lanes, kept_steps, unknowns))
        return cls(cursors, state, np.zeros((6, lanes)), fine, coarse, watched, history)


@inner
def end_lane(lanes: Lanes, lane: int, fate: int, level: int) -> None:
    if lanes.ledger[FATE, lane] == RUNNING:
        lanes.ledger[FATE, lane], lanes.ledger[LAST_LEVEL, lane] = fate, level
        lanes.ledger[LAST_STEP, lane] = lanes.cursors[0]["step"] + 1


@inner
def take_step(recursion: Recursion, lanes: Lanes) -> None:
    """Move every lane along its finished Z."""
    cursor, state = lanes.cursors[0], lanes.state
    theta, average, sampled, z = state[ITERATE], state[AVERAGE], state[PROJECTED], state[INNOVATION]
    unknowns, count = theta.shape
    n = cursor["step"] + 1.0
    size = recursion.gain / (n + recursion.step_offset) ** recursion.gain_exponent
    weight = n**recursion.weight_exponent
    cursor["weight"] += weight
    share, lost = weight / cursor["weight"], 0
    for j in range(unknowns):
        for i in range(count):
            theta[j, i] += size * (z[j, i] - recursion.extension * (theta[j, i] - sampled[j, i]))
            z[j, i] = 0.0
            lost += not abs(theta[j, i]) <= recursion.runaway
    for j in range(unknowns if lost else 0):
        for i in range(count):
            if not abs(theta[j, i]) <= recursion.runaway:
                end_lane(lanes, i, RUNAWAY, 0)
                theta[j, i] = 0.0
    project(recursion.domain, theta, sampled)
    for j in range(unknowns):
        for i in range(count):
            theta[j, i] = theta[j, i] if recursion.extended else sampled[j, i]
            average[j, i] += share * (theta[j, i] - average[j, i])
    cursor["step"] += 1


@inner
def _watch(points: np.ndarray, watched: np.ndarray, reach: np.ndarray) -> None:
    """Keep each lane's largest squared distance."""
    for i in range(points.shape[1]):
        squares = 0.0
        for j in range(len(watched)):
            squares += (points[j, i] - watched[j]) ** 2
        reach[i] = max(reach[i], squares)


@inner
def write_down(recursion: Recursion, lanes: Lanes, checkpoints: np.ndarray, record: Record) -> None:
    """After a step: its excursions, and at a checkpoint a row of the record."""
    cursor: Any = lanes.cursors[0]
    ledger, theta = lanes.ledger, lanes.state[ITERATE]
    estimate = lanes.state[AVERAGE if recursion.averaged else ITERATE]
    unknowns, count = theta.shape
    _watch(theta, lanes.watched, ledger[ITERATE_REACH])
    _watch(estimate, lanes.watched, ledger[ESTIMATE_REACH])
    for i in range(count if lanes.history.size else 0):
        for j in range(unknowns):
            lanes.history[i, cursor["step"] - 1, j] = theta[j, i]
    row = cursor["rows"]
    if cursor["step"] == checkpoints[row]:
        for i in range(count):
            for j in range(unknowns):
                record.estimates[i, row, j] = estimate[j, i]
            record.costs[i, row] = ledger[COST, i]
            for kind in range(2):
                record.excursions[i, row, kind] = np.sqrt(ledger[ITERATE_REACH + kind, i])
                ledger[ITERATE_REACH + kind, i] = 0.0
        cursor["rows"] = row + 1
