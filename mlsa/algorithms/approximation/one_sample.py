"""The kernel for steps that draw one sample at a time. Its vector lanes are replications."""

from typing import Any

import numpy as np
from numba import float64, uint64

from mlsa.algorithms.approximation import recursion as core
from mlsa.algorithms.approximation.recursion import (
    Lanes,
    Recursion,
    end_lane,
    take_step,
    write_down,
)
from mlsa.algorithms.approximation.schedule import (
    RANDOMISED,
    Schedule,
    finest_level,
    level_chance,
    sample_cost,
    sample_count,
)
from mlsa.algorithms.records import Record
from mlsa.kernels.blocks import PIECE_OVERHEAD, Piece, piece_samples
from mlsa.kernels.cache import inner, kernel
from mlsa.kernels.streams import branch

LANE_OVERHEAD = 12.0  # of one lane's sample, in units of work


@inner
def _choose_levels(chances: np.ndarray, key: Any, levels: np.ndarray) -> int:
    """A random level for each lane. Returns the deepest."""
    deepest = 0
    for i in range(len(levels)):
        rest, level = float64(branch(key, i) >> uint64(11)) * 2.0**-53 - chances[0], 0
        while rest >= 0 and level < len(chances) - 1:
            level += 1
            rest -= chances[level]
        levels[i], deepest = level, max(deepest, level)
    return deepest


@inner
def _enrol(
    lanes: Lanes, levels: np.ndarray, level: int, each: float, budget: float, members: np.ndarray
) -> int:
    """List the live lanes on this level, and charge each for its sample."""
    ledger, count = lanes.ledger, 0
    for i in range(len(levels)):
        if levels[i] == level and ledger[core.FATE, i] == core.RUNNING:
            if ledger[core.COST, i] + each > budget:
                end_lane(lanes, i, core.OVER_BUDGET, level)
            else:
                ledger[core.COST, i] += each
                members[count] = i
                count += 1
    return count


@inner
def add_samples(
    draw: Any,
    parameters: np.ndarray,
    lanes: Lanes,
    members: np.ndarray,
    level: int,
    each: float,
    key: Any,
    coupled: bool,
    fine_weight: float,
    coarse_weight: float,
) -> None:
    """Add one weighted sample, drawn at its own θ, to the Z of each member."""
    point, z = lanes.state[core.PROJECTED], lanes.state[core.INNOVATION]
    fine, coarse = lanes.fine, lanes.coarse
    for first in range(0, len(members), piece_samples(each)):
        group = members[first : first + piece_samples(each)]
        unknowns = np.empty((len(point), len(group)))
        for j in range(len(point)):
            for i in range(len(group)):
                unknowns[j, i] = point[j, uint64(group[i])]
        piece = Piece(branch(key, first), first)
        if draw(level, coupled, len(group), unknowns, parameters, piece, fine, coarse):
            for lane in group:  # a sampler counts its broken samples, but does not name them
                end_lane(lanes, lane, core.BROKEN_PATH, level)
            continue
        for j in range(len(point)):
            for i in range(len(group)):
                rough = coarse_weight * coarse[j, i] if coupled else 0.0
                z[j, uint64(group[i])] += fine_weight * fine[j, i] + rough
        lanes.cursors[0]["work"] += len(group) * (each + LANE_OVERHEAD) + PIECE_OVERHEAD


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
    cursor, count = lanes.cursors[0], lanes.ledger.shape[1]
    levels, members = np.empty(count, np.int64), np.empty(count, np.int64)
    chances, costs = np.ones(schedule.deepest + 1), np.empty(schedule.deepest + 1)
    randomised = schedule.kind == RANDOMISED
    for level in range(len(costs)):
        costs[level] = sample_cost(schedule, level)
        if randomised:
            chances[level] = level_chance(schedule, level)
    pause_at = cursor["work"] + quota
    while cursor["rows"] < len(checkpoints):
        n = cursor["step"] + 1.0
        samples = sample_count(schedule, n, 0.0, 0)
        while cursor["drawn"] < samples:
            if cursor["work"] >= pause_at:
                return
            sample_key = branch(branch(key, cursor["step"]), cursor["drawn"])
            if randomised:
                lowest, deepest = 0, _choose_levels(chances, branch(sample_key, 0), levels)
            else:
                lowest = deepest = int(finest_level(schedule, n))
                levels[:] = deepest
            for level in range(lowest, deepest + 1):
                group = members[: _enrol(lanes, levels, level, costs[level], budget, members)]
                weight = 1 / (chances[level] * samples)
                each, coupled = costs[level], randomised and level > 0
                level_key = branch(sample_key, level + 1)
                add_samples(
                    draw, parameters, lanes, group, level, each, level_key, coupled, weight, -weight
                )
            cursor["drawn"] += 1
            cursor["work"] += count  # so that a slice ends even if every lane has
        cursor["drawn"] = 0
        take_step(recursion, lanes)
        write_down(recursion, lanes, checkpoints, record)
