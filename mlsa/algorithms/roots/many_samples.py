"""The oracle for steps that draw many samples: the sum of the levels' means (eq. 63).

Each lane draws its own samples, which fill the vector instructions. A small step is drawn inside
the driver. A large one is drawn by the sampling service, which can pause and share it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.recursion import lanes as ledger
from mlsa.algorithms.recursion.lanes import COST, FATE, RUNNING, Lanes, end_lane
from mlsa.algorithms.recursion.oracle import Oracle
from mlsa.algorithms.roots.schedule import Schedule, finest_level, sample_costs, sample_count
from mlsa.kernels.cache import compiled_for, inner, kernel_for
from mlsa.kernels.numba_internals import as_argument
from mlsa.kernels.streams import branch
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import BROKEN, LEVEL, SAMPLES, Workspace, draw_range
from mlsa.sampling.service import Request, SamplingService, worth_sharing
from mlsa.sampling.summaries import Sums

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
    counts: np.ndarray  # its samples, by level
    point: np.ndarray  # its θ, as one column

    def estimate(self, draw: Any, summarise: Any, lanes: Lanes, pause_at: float) -> bool:
        cursor, step, space = lanes.cursors[0], self.steps[0], self.space
        while cursor["done"] < len(self.keys):
            lane = cursor["done"]
            if cursor["work"] >= pause_at or _open_step(self, lanes, lane):
                return False
            for level in range(step["finest"] + 1):
                key, drawn = branch(step["key"], level), np.int64(0)
                coupled, wanted = self.schedule.coupled and level > 0, self.counts[level]
                while drawn < wanted and lanes.ledger[FATE, lane] == RUNNING:
                    drawn, logged, work = draw_range(
                        *(draw, summarise, space, self.point, level, coupled, key),
                        *(drawn, wanted, np.int64(0), math.inf),
                    )
                    _add_sums(self, lanes, space.table, space.pieces, logged)
                    cursor["work"] += work
            cursor["done"] += 1
        cursor["done"] = 0
        return True


@inner
def _open_step(part: LevelMeans, lanes: Lanes, lane: int) -> bool:
    """Find the lane's counts, or end it if it cannot have them. True if the step is large."""
    schedule, step, done = part.schedule, part.steps[0], lanes.cursors[0]["step"]
    n, squares = done + 1.0, 0.0
    for j in range(len(part.point)):
        part.point[j, 0], lanes.direction[j, lane] = lanes.inside[j, lane], 0.0
        squares += lanes.inside[j, lane] ** 2 if schedule.grows else 0.0
    size = 1 + np.sqrt(squares)
    finest, cost = finest_level(schedule, n, size), 0.0
    if not finest <= schedule.deepest:
        finest = -1.0
        end_lane(lanes, lane, ledger.TOO_DEEP, 0)
    for level in range(int(finest) + 1):
        samples = sample_count(schedule, n, finest, level, size)
        part.counts[level] = int(min(samples, 2.0**62))
        cost += samples * part.space.sample_work[level]  # in floating point, which cannot wrap
    if not cost <= part.budget - lanes.ledger[COST, lane]:
        end_lane(lanes, lane, ledger.OVER_BUDGET, 0)
    step["key"], step["finest"] = branch(part.keys[lane], done), int(finest)
    step["large"] = cost > step["most_cost"] and lanes.ledger[FATE, lane] == RUNNING
    return step["large"]


@inner
def _add_sums(
    part: LevelMeans, lanes: Lanes, table: np.ndarray, pieces: np.ndarray, logged: int
) -> None:
    """Add the logged pieces to the direction of the lane whose turn it is."""
    lane = lanes.cursors[0]["done"]
    for piece in range(logged):
        level = pieces[piece, LEVEL]
        if pieces[piece, BROKEN]:
            return end_lane(lanes, lane, ledger.BROKEN_PATH, level)
        weight = part.schedule.last_weight if level == part.steps[0]["finest"] else 1.0
        for j in range(len(table)):
            lanes.direction[j, lane] += weight * table[j, piece] / part.counts[level]
        lanes.ledger[COST, lane] += pieces[piece, SAMPLES] * part.space.sample_work[level]
    return None


class ManySamples(Oracle):
    def __init__(
        self, sampler: LevelSampler, schedule: Schedule, keys: Sequence[np.uint64], budget: float
    ) -> None:
        costs, summary = sample_costs(schedule), Sums(sampler.outputs, np.zeros((0, 0)))
        point, space = np.zeros((sampler.outputs, 1)), Workspace.of(sampler, costs, summary)
        step = np.zeros(1, _STEP), np.zeros(len(costs), np.int64), point
        part = LevelMeans(schedule, space, np.array(keys, np.uint64), budget, *step)
        super().__init__(part, as_argument(sampler.kernel()), summary.function(), type(schedule))
        self._request = Request(sampler, point, keys[0], schedule.coupled, costs, summary)

    def prepare(self, lanes: Lanes) -> None:
        SamplingService(self._request, Throughput()).prepare()
        self._add(lanes, self.part.space.table, self.part.space.pieces[:0])

    def between_slices(self, lanes: Lanes, throughput: Throughput) -> Iterator[None]:
        step, cursor = self.part.steps[0], lanes.cursors[0]
        if step["large"]:
            counts = self.part.counts[: step["finest"] + 1].tolist()
            service = SamplingService(self._request._replace(key=step["key"]), throughput)
            try:
                for summaries in service.summaries((k, 0, n) for k, n in enumerate(counts)):
                    if summaries is not None:
                        self._add(lanes, *summaries)
                    yield
            except BrokenSample as broken:
                end_lane(lanes, cursor["done"], ledger.BROKEN_PATH, broken.level)
            step["large"], cursor["done"] = False, cursor["done"] + 1
        step["most_cost"] = min(throughput.quota, worth_sharing(self._request.sampler, throughput))

    def _add(self, lanes: Lanes, table: np.ndarray, pieces: np.ndarray) -> None:
        arguments = self.part, lanes, table, pieces, len(pieces)
        compiled_for(kernel_for(_add_sums, self.kind), *arguments)(*arguments)
