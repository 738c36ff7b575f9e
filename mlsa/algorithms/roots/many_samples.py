"""The oracle for steps that draw many samples: the sum of the levels' means (eq. 63).

Each lane draws its own samples, which fill the vector instructions. A small step is drawn inside
the driver. A large one is drawn by the sampling service, which can pause and share it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import (
    BROKEN_PATH,
    COST,
    FATE,
    OVER_BUDGET,
    RUNNING,
    TOO_DEEP,
    Lanes,
    end_lane,
)
from mlsa.algorithms.roots.schedule import Schedule, finest_level, sample_costs, sample_count
from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import compiled_apart, inner, lean_kernel
from mlsa.kernels.numba_libraries import scalar
from mlsa.kernels.streams import branch
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import BROKEN, FIRST, LAST, LEVEL, SAMPLES, STREAM, Workspace, draw_pieces
from mlsa.sampling.service import Request, SamplingService, worth_sharing
from mlsa.sampling.summaries import Sums

_ROWS = int64[:, ::1]
_ADD_SUMS = int64(MATRIX, _ROWS, _ROWS, float64, float64[::1], MATRIX, MATRIX, int64)
# The open step of the lane whose turn it is.
_STEP = np.dtype(
    [
        ("key", np.uint64),
        ("finest", np.int64),
        ("large", np.bool_),  # it waits for the service
        ("most_cost", np.float64),  # of a step that is not large
    ]
)


class LevelMeans(NamedTuple):
    schedule: Schedule
    space: Workspace
    keys: np.ndarray  # by lane
    budget: float  # of one lane
    steps: np.ndarray  # one entry, for the open step
    ranges: np.ndarray  # its samples: a row for each level, as the sampling loop takes them
    point: np.ndarray  # its θ, as one column

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        cursor, step, space = lanes.cursors[0], self.steps[0], self.space
        while cursor["resume_at"] < len(self.keys):
            lane = cursor["resume_at"]
            if cursor["work"] >= pause_at or _open_step(self, lanes, lane):
                return False
            ranges, coupled = self.ranges[: step["finest"] + 1], self.schedule.coupled
            while lanes.ledger[FATE, lane] == RUNNING and ranges[-1, FIRST] < ranges[-1, LAST]:
                logged, work = draw_pieces(
                    space, self.point, step["key"], coupled, ranges, math.inf
                )
                sums = space.table, space.pieces[:logged], ranges, self.schedule.last_weight
                add_sums = _sum_adder()
                broken = add_sums(*sums, space.sample_work, lanes.direction, lanes.ledger, lane)
                if broken >= 0:
                    end_lane(lanes, lane, BROKEN_PATH, broken)
                cursor["work"] += work
            cursor["resume_at"] += 1
        cursor["resume_at"] = 0
        return True


@inner
def _open_step(part: LevelMeans, lanes: Lanes, lane: int) -> bool:
    """Find the lane's counts, or end it if it cannot have them. True if the step is large."""
    schedule, step, done = part.schedule, part.steps[0], lanes.cursors[0]["step"]
    n, squares = done + 1.0, 0.0
    for j in range(len(part.point)):
        part.point[j, 0] = lanes.inside[j, lane]
        squares += lanes.inside[j, lane] ** 2 if schedule.grows else 0.0
    growth = 1 + np.sqrt(squares)
    finest, cost = finest_level(schedule, n, growth), 0.0
    if not finest <= schedule.deepest:
        finest = -1.0
        end_lane(lanes, lane, TOO_DEEP, 0)
    for level in range(int64(finest) + 1):
        samples = sample_count(schedule, n, finest, level, growth)
        part.ranges[level, FIRST], part.ranges[level, LAST] = 0, min(samples, 2.0**62)
        cost += samples * part.space.sample_work[level]  # in floating point, which cannot wrap
    if not cost <= part.budget - lanes.ledger[COST, lane]:
        end_lane(lanes, lane, OVER_BUDGET, 0)
    step["key"], step["finest"] = branch(part.keys[lane], done), finest
    step["large"] = cost > step["most_cost"] and lanes.ledger[FATE, lane] == RUNNING
    return step["large"]


@scalar
@lean_kernel
def _add_sums(
    table: np.ndarray,
    pieces: np.ndarray,
    ranges: np.ndarray,
    last_weight: float,
    costs: np.ndarray,
    direction: np.ndarray,
    ledger: np.ndarray,
    lane: int,
) -> int:
    """Add the logged pieces of a step with these ranges to a lane's direction, and to its cost.

    It ends at a broken piece, and returns that piece's level. Otherwise it returns -1.
    """
    for piece in range(len(pieces)):
        level = pieces[piece, LEVEL]
        if pieces[piece, BROKEN]:
            return level
        weight = last_weight if level == len(ranges) - 1 else 1.0
        for j in range(len(table)):
            direction[j, lane] += weight * table[j, piece] / ranges[level, LAST]
        ledger[COST, lane] += pieces[piece, SAMPLES] * costs[level]
    return -1


_sum_adder, _prepare_sums = compiled_apart(_add_sums, _ADD_SUMS)


class ManySamples(Oracle):
    wide = False

    def __init__(
        self, sampler: LevelSampler, schedule: Schedule, keys: Sequence[np.uint64], budget: float
    ) -> None:
        costs, summary = sample_costs(schedule), Sums(sampler.outputs, np.zeros((0, 0)))
        point, space = np.zeros((sampler.outputs, 1)), Workspace.of(sampler, costs, summary)
        # A level is also the number of its stream. Each step sets the other two columns.
        ranges = np.arange(len(costs)).repeat(4).reshape(-1, 4)
        step = np.zeros(1, _STEP), ranges, point
        part = LevelMeans(schedule, space, np.array(keys, np.uint64), float(budget), *step)
        super().__init__(part, type(schedule))
        self._request = Request(sampler, point, keys[0], schedule.coupled, costs, summary)
        _prepare_sums()

    def between_slices(self, lanes: Lanes, throughput: Throughput) -> Iterator[None]:
        step, cursor = self.part.steps[0], lanes.cursors[0]
        if step["large"]:
            service = SamplingService(self._request._replace(key=step["key"]), throughput)
            ranges, lane = self.part.ranges[: step["finest"] + 1], cursor["resume_at"]
            levels = ranges, self.part.schedule.last_weight, self.part.space.sample_work
            try:
                for summaries in service.summaries(ranges[:, :STREAM].tolist()):
                    if summaries is not None:
                        _add_sums(*summaries, *levels, lanes.direction, lanes.ledger, lane)
                    yield
            except BrokenSample as broken:
                end_lane(lanes, lane, BROKEN_PATH, broken.level)
            step["large"], cursor["resume_at"] = False, lane + 1
        step["most_cost"] = min(throughput.quota, worth_sharing(self._request.sampler, throughput))
