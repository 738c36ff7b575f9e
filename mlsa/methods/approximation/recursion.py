"""The compiled recursion (eq. 63, 64, 67, 80, 85). It can pause after any piece, and resume."""

from typing import Any, NamedTuple

import numpy as np

from mlsa.kernels.blocks import PIECE_OVERHEAD, piece_samples, total, total_difference
from mlsa.kernels.cache import kernel
from mlsa.kernels.streams import branch
from mlsa.methods.approximation.schedule import Schedule, finest_level, sample_cost, sample_count

PAUSED, FINISHED, RUNAWAY, BROKEN_PATH, OVER_BUDGET = range(5)

CURSOR = np.dtype(
    [
        ("step", np.int64),  # completed steps
        ("rows", np.int64),  # recorded checkpoints
        ("level", np.int64),  # within the open step; -1 between steps
        ("drawn", np.int64),  # samples of that level so far
        ("cost", np.float64),
        ("work", np.float64),
        ("weight", np.float64),  # the sum of the averaging weights
    ]
)
# The rows of the state: θ, its average, the point that is sampled, and Z so far.
ITERATE, AVERAGE, PROJECTED, INNOVATION = range(4)


class Recursion(NamedTuple):
    gain: float
    gain_exponent: float
    averaged: bool  # an averaged run leaves the domain and is pulled back; a plain one is projected
    weight_exponent: float
    extension: float
    lower: np.ndarray
    upper: np.ndarray
    runaway: float  # an iterate beyond this size has diverged


@kernel
def _step_cost(schedule: Schedule, n: float, finest: float) -> float:
    cost = 0.0
    for level in range(int(finest) + 1):
        cost += sample_count(schedule, n, finest, level) * sample_cost(schedule, level)
    return cost


@kernel
def _update(recursion: Recursion, n: float, cursor: Any, state: np.ndarray) -> bool:
    """Take step n with the finished innovation. False means that the iterate ran away."""
    weight = n**recursion.weight_exponent
    cursor["weight"] += weight
    for j in range(state.shape[1]):
        theta = state[ITERATE, j]
        pull = recursion.extension * (theta - state[PROJECTED, j])
        theta += recursion.gain / n**recursion.gain_exponent * (state[INNOVATION, j] - pull)
        projected = min(max(theta, recursion.lower[j]), recursion.upper[j])
        kept = theta if recursion.averaged else projected
        if not (np.isfinite(theta) and abs(kept) <= recursion.runaway):
            return False
        state[ITERATE, j], state[PROJECTED, j], state[INNOVATION, j] = kept, projected, 0.0
        state[AVERAGE, j] += weight / cursor["weight"] * (kept - state[AVERAGE, j])
    return True


@kernel
def advance(
    draw: Any,
    parameters: np.ndarray,
    schedule: Schedule,
    recursion: Recursion,
    checkpoints: np.ndarray,
    key: Any,
    budget: float,
    cursors: np.ndarray,
    state: np.ndarray,
    fine: np.ndarray,
    coarse: np.ndarray,
    estimates: np.ndarray,
    costs: np.ndarray,
    quota: float,
) -> int:
    """Do about `quota` units of work on one replication, and say where it stands."""
    cursor = cursors[0]
    pause_at = cursor["work"] + quota
    while cursor["rows"] < len(checkpoints):
        n = cursor["step"] + 1.0
        finest = finest_level(schedule, n)
        if cursor["level"] < 0:
            # In floating point, before any count becomes an integer.
            if not cursor["cost"] + _step_cost(schedule, n, finest) <= budget:
                return OVER_BUDGET
            cursor["level"] = 0

        while cursor["level"] <= finest:
            level = cursor["level"]
            samples = int(sample_count(schedule, n, finest, level))
            coupled = level > 0 and not schedule.single_level
            each = sample_cost(schedule, level)
            level_key = branch(branch(key, cursor["step"]), level)
            while cursor["drawn"] < samples:
                if cursor["work"] >= pause_at:
                    return PAUSED
                count = min(piece_samples(each), samples - cursor["drawn"])
                piece = branch(level_key, cursor["drawn"])
                if draw(level, coupled, count, state[PROJECTED], parameters, piece, fine, coarse):
                    return BROKEN_PATH
                for j in range(state.shape[1]):
                    if coupled:
                        state[INNOVATION, j] += (
                            total_difference(fine[j], coarse[j], count) / samples
                        )
                    else:
                        state[INNOVATION, j] += total(fine[j], count) / samples
                cursor["drawn"] += count
                cursor["cost"] += count * each
                cursor["work"] += count * each + PIECE_OVERHEAD
            cursor["level"], cursor["drawn"] = level + 1, 0

        if not _update(recursion, n, cursor, state):
            return RUNAWAY
        cursor["step"], cursor["level"] = cursor["step"] + 1, -1
        row = cursor["rows"]
        if cursor["step"] == checkpoints[row]:
            for j in range(state.shape[1]):
                estimates[row, j] = state[AVERAGE if recursion.averaged else ITERATE, j]
            costs[row] = cursor["cost"]
            cursor["rows"] = row + 1
    return FINISHED
