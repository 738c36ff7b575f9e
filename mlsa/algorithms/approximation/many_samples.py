"""The kernel for steps that draw many samples (eq. 63). It runs one replication."""

from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.approximation import recursion as core
from mlsa.algorithms.approximation.recursion import (
    Lanes,
    Recursion,
    end_lane,
    take_step,
    write_down,
)
from mlsa.algorithms.approximation.schedule import (
    SINGLE_LEVEL,
    Schedule,
    finest_level,
    sample_cost,
    sample_count,
)
from mlsa.algorithms.records import Record
from mlsa.kernels.blocks import PIECE_OVERHEAD, Piece, piece_samples, total, total_difference
from mlsa.kernels.cache import inner, kernel
from mlsa.kernels.streams import branch


class Sharing(NamedTuple):
    counts: np.ndarray  # of the open step, by level
    # A row a piece: 1 once it is drawn, and its sums. The kernel returns after the last row.
    log: np.ndarray
    replay: bool  # the log is read, in place of drawing
    above: float  # the kernel returns on opening a step that costs more


@inner
def _open_step(
    schedule: Schedule, n: float, finest: float, size: float, counts: np.ndarray
) -> float:
    """Its cost, in floating point: the counts hold only if that is within a budget."""
    cost = 0.0
    counts[:] = 0
    for level in range(int(finest) + 1):
        samples = sample_count(schedule, n, finest, level, size)
        counts[level] = int(min(samples, 2.0**62))
        cost += samples * sample_cost(schedule, level)
    return cost


@kernel
def advance(
    draw: Any,
    parameters: np.ndarray,
    schedule: Schedule,
    recursion: Recursion,
    checkpoints: np.ndarray,
    key: Any,
    budget: float,
    lanes: Lanes,
    record: Record,
    sharing: Sharing,
    quota: float,
) -> None:
    """Do about `quota` units of work."""
    cursor, ledger, fine, coarse = lanes.cursors[0], lanes.ledger, lanes.fine, lanes.coarse
    point, z = lanes.state[core.PROJECTED], lanes.state[core.INNOVATION]
    pause_at, log, logged = cursor["work"] + quota, sharing.log, 0
    while cursor["rows"] < len(checkpoints) and ledger[core.FATE, 0] == core.RUNNING:
        n, squares = cursor["step"] + 1.0, 0.0
        for j in range(len(point) if schedule.grows else 0):
            squares += point[j, 0] ** 2
        size = 1 + np.sqrt(squares)
        finest = finest_level(schedule, n, size)
        if cursor["level"] < 0:
            if not finest <= schedule.deepest:
                return end_lane(lanes, 0, core.TOO_DEEP, 0)
            cost = _open_step(schedule, n, finest, size, sharing.counts)
            if not cost <= budget - ledger[core.COST, 0]:
                return end_lane(lanes, 0, core.OVER_BUDGET, 0)
            cursor["level"] = 0
            if cost > sharing.above:
                return None

        while cursor["level"] <= finest:
            level = cursor["level"]
            samples = sharing.counts[level]
            coupled = level > 0 and schedule.kind != SINGLE_LEVEL
            weight = schedule.last_weight if level == finest else 1.0
            each = sample_cost(schedule, level)
            level_key = branch(branch(key, cursor["step"]), level)
            while cursor["drawn"] < samples:
                if cursor["work"] >= pause_at:
                    return None
                count = min(piece_samples(each), samples - cursor["drawn"])
                piece = Piece(branch(level_key, cursor["drawn"]), cursor["drawn"])
                if sharing.replay:
                    broken = log[logged, 0] == 0
                else:
                    broken = draw(level, coupled, count, point, parameters, piece, fine, coarse) > 0
                if broken:
                    return end_lane(lanes, 0, core.BROKEN_PATH, level)
                for j in range(len(z)):
                    if sharing.replay:
                        part = log[logged, 1 + j]
                    elif coupled:
                        part = total_difference(fine[j], coarse[j], count)
                    else:
                        part = total(fine[j], count)
                    z[j, 0] += weight * part / samples
                    if len(log):
                        log[logged, 0], log[logged, 1 + j] = 1.0, part
                cursor["drawn"] += count
                cursor["work"] += count * each + PIECE_OVERHEAD
                ledger[core.COST, 0] += count * each
                logged += 1
                if logged == len(log):
                    return None
            cursor["level"], cursor["drawn"] = level + 1, 0

        cursor["level"] = -1
        take_step(recursion, lanes)
        write_down(recursion, lanes, checkpoints, record)
    return None
