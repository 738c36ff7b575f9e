"""Oracles that draw one sample at a time for each lane, so that the lanes fill the vectors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float64, uint64

from mlsa.algorithms.recursion import lanes as ledger
from mlsa.algorithms.recursion.lanes import COST, FATE, RUNNING, Lanes, end_lane
from mlsa.algorithms.recursion.oracle import Oracle
from mlsa.algorithms.roots.schedule import Schedule, finest_level, sample_count
from mlsa.kernels.cache import inner
from mlsa.kernels.numba_internals import as_argument
from mlsa.kernels.streams import branch
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.loop import BROKEN, SAMPLES, Workspace, draw_range
from mlsa.sampling.summaries import WeightedSamples

LANE_OVERHEAD = 12.0  # of one lane's sample, in units of work


class LaneSamples(NamedTuple):
    """What these oracles share."""

    space: Workspace
    key: Any
    budget: float  # of one lane
    levels: np.ndarray  # of each lane's next sample


class OnFinestLevel(NamedTuple):
    """One plain sample on the step's finest level: the classical Robbins-Monro oracle."""

    samples: LaneSamples
    schedule: Schedule

    def estimate(self, draw: Any, summarise: Any, lanes: Lanes, pause_at: float) -> bool:
        step = lanes.cursors[0]["step"]
        level = int(finest_level(self.schedule, step + 1.0))
        key = branch(branch(branch(self.samples.key, step), 0), level + 1)
        for i in range(len(self.samples.levels)):
            self.samples.levels[i] = level
        _clear(lanes.direction)
        count = _enrol(self.samples, lanes, level)
        _add_samples(self.samples, draw, summarise, lanes, count, level, False, key, (1.0, 0.0))
        return True


class OnRandomLevels(NamedTuple):
    """The mean of some differences, each on a random level and divided by its probability."""

    samples: LaneSamples
    schedule: Schedule
    probabilities: np.ndarray

    def estimate(self, draw: Any, summarise: Any, lanes: Lanes, pause_at: float) -> bool:
        cursor, samples = lanes.cursors[0], self.samples
        count = sample_count(self.schedule, cursor["step"] + 1.0, 0.0, 0, 1.0)
        if cursor["done"] == 0:
            _clear(lanes.direction)
        while cursor["done"] < count:
            if cursor["work"] >= pause_at:
                return False
            sample_key = branch(branch(samples.key, cursor["step"]), cursor["done"])
            deepest = _choose_levels(self.probabilities, branch(sample_key, 0), samples.levels)
            for level in range(deepest + 1):
                weight, key = 1 / (self.probabilities[level] * count), branch(sample_key, level + 1)
                members, weights = _enrol(samples, lanes, level), (weight, -weight)
                _add_samples(
                    samples, draw, summarise, lanes, members, level, level > 0, key, weights
                )
            cursor["done"] += 1
        cursor["done"] = 0
        return True


class OnOneSide(NamedTuple):
    """The fine or the coarse value of one coupled sample, on a fixed level.

    Two recursions with the same key, one on each side, get the same noise at their own θ.
    """

    samples: LaneSamples
    level: int
    coarse: bool

    def estimate(self, draw: Any, summarise: Any, lanes: Lanes, pause_at: float) -> bool:
        level, key = self.level, branch(self.samples.key, lanes.cursors[0]["step"])
        # Lanes that have ended draw too. Otherwise the two sides' noises would shift apart.
        count, weights = len(self.samples.levels), (0.0, 1.0) if self.coarse else (1.0, 0.0)
        _clear(lanes.direction)
        _add_samples(self.samples, draw, summarise, lanes, count, level, level > 0, key, weights)
        return True


def lane_oracle(
    kind: type,
    sampler: LevelSampler,
    costs: np.ndarray,
    count: int,
    key: np.uint64,
    budget: float,
    *fields: Any,
) -> Oracle:
    """One of the three, for `count` lanes. `costs` are a sample's, and `fields` are its own."""
    summary = WeightedSamples(sampler.outputs, np.zeros((1, 2)), count)
    space = Workspace.of(sampler, costs, summary, count)
    samples = LaneSamples(space, key, budget, np.zeros(count, np.int64))
    draw = as_argument(sampler.kernel(per_path=True))
    return Oracle(kind(samples, *fields), draw, summary.function())


@inner
def _clear(direction: np.ndarray) -> None:
    for j in range(len(direction)):
        for i in range(direction.shape[1]):
            direction[j, i] = 0.0


@inner
def _choose_levels(probabilities: np.ndarray, key: Any, levels: np.ndarray) -> int:
    """A random level for each lane. Returns the deepest."""
    deepest = 0
    for i in range(len(levels)):
        rest, level = float64(branch(key, i) >> uint64(11)) * 2.0**-53 - probabilities[0], 0
        while rest >= 0 and level < len(probabilities) - 1:
            level += 1
            rest -= probabilities[level]
        levels[i], deepest = level, max(deepest, level)
    return deepest


@inner
def _enrol(samples: LaneSamples, lanes: Lanes, level: int) -> int:
    """List the running lanes on this level in the workspace, and charge each for its sample."""
    each, count = samples.space.sample_work[level], 0
    for i in range(len(samples.levels)):
        if samples.levels[i] == level and lanes.ledger[FATE, i] == RUNNING:
            if lanes.ledger[COST, i] + each > samples.budget:
                end_lane(lanes, i, ledger.OVER_BUDGET, level)
            else:
                lanes.ledger[COST, i] += each
                samples.space.columns[count] = i
                count += 1
    return count


@inner
def _add_samples(
    samples: LaneSamples,
    draw: Any,
    summarise: Any,
    lanes: Lanes,
    count: int,
    level: int,
    coupled: bool,
    key: Any,
    weights: tuple[float, float],
) -> None:
    """Draw a sample for each of the first `count` listed lanes, at its own θ.

    Its fine and its coarse value, times the two `weights`, are added to the lane's direction.
    """
    space, members, points = samples.space, samples.space.columns, lanes.inside
    drawn = np.int64(0)
    space.constants[0, 0], space.constants[0, 1] = weights
    while drawn < count:
        first = drawn
        drawn, logged, work = draw_range(
            draw, summarise, space, points, level, coupled, key, first, count, np.int64(0), math.inf
        )
        # A sampler counts its broken samples, but does not name them, so their whole piece ends.
        sound = drawn - space.pieces[logged - 1, BROKEN] * space.pieces[logged - 1, SAMPLES]
        for i in range(sound, drawn):
            end_lane(lanes, members[i], ledger.BROKEN_PATH, level)
        for j in range(len(points)):
            for i in range(sound - first):
                lanes.direction[j, uint64(members[uint64(first + i)])] += space.table[j, i]
        lanes.cursors[0]["work"] += work + (drawn - first) * LANE_OVERHEAD
