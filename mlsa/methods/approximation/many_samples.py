"""The kernel for steps that draw many samples (eq. 63). It runs one replication."""

from typing import Any

import numpy as np

from mlsa.kernels.blocks import PIECE_OVERHEAD, piece_samples, total, total_difference
from mlsa.kernels.cache import kernel
from mlsa.kernels.streams import branch
from mlsa.methods.approximation import recursion as core
from mlsa.methods.approximation.recursion import Lanes, Recursion, end_lane, take_step, write_down
from mlsa.methods.approximation.schedule import (
    SINGLE_LEVEL,
    Schedule,
    finest_level,
    sample_cost,
    sample_count,
)
from mlsa.methods.base import Record


@kernel
def _obstacle(schedule: Schedule, n: float, finest: float, size: float, budget: float) -> int:
    """Whether step n may run. In floating point, before any count becomes an integer."""
    if not finest <= schedule.deepest:
        return core.TOO_DEEP
    cost = 0.0
    for level in range(int(finest) + 1):
        cost += sample_count(schedule, n, finest, level, size) * sample_cost(schedule, level)
    return core.RUNNING if cost <= budget else core.OVER_BUDGET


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
    quota: float,
) -> None:
    """Do about `quota` units of work."""
    cursor, ledger, fine, coarse = lanes.cursors[0], lanes.ledger, lanes.fine, lanes.coarse
    point, z = lanes.state[core.PROJECTED], lanes.state[core.INNOVATION]
    pause_at = cursor["work"] + quota
    while cursor["rows"] < len(checkpoints) and ledger[core.FATE, 0] == core.RUNNING:
        n, squares = cursor["step"] + 1.0, 0.0
        for j in range(len(point) if schedule.grows else 0):
            squares += point[j, 0] ** 2
        size = 1 + np.sqrt(squares)
        finest = finest_level(schedule, n, size)
        if cursor["level"] < 0:
            obstacle = _obstacle(schedule, n, finest, size, budget - ledger[core.COST, 0])
            if obstacle != core.RUNNING:
                return end_lane(lanes, 0, obstacle, 0)
            cursor["level"] = 0

        while cursor["level"] <= finest:
            level = cursor["level"]
            samples = int(sample_count(schedule, n, finest, level, size))
            coupled = level > 0 and schedule.kind != SINGLE_LEVEL
            weight = schedule.last_weight if level == finest else 1.0
            each = sample_cost(schedule, level)
            level_key = branch(branch(key, cursor["step"]), level)
            while cursor["drawn"] < samples:
                if cursor["work"] >= pause_at:
                    return None
                count = min(piece_samples(each), samples - cursor["drawn"])
                piece = branch(level_key, cursor["drawn"])
                if draw(level, coupled, count, point, parameters, piece, fine, coarse):
                    return end_lane(lanes, 0, core.BROKEN_PATH, level)
                for j in range(len(z)):
                    part = (
                        total_difference(fine[j], coarse[j], count)
                        if coupled
                        else total(fine[j], count)
                    )
                    z[j, 0] += weight * part / samples
                cursor["drawn"] += count
                cursor["work"] += count * each + PIECE_OVERHEAD
                ledger[core.COST, 0] += count * each
            cursor["level"], cursor["drawn"] = level + 1, 0

        cursor["level"] = -1
        take_step(recursion, lanes)
        write_down(recursion, lanes, checkpoints, record)
    return None
