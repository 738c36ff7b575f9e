"""Oracles that draw one sample at a time for each lane, so that the lanes fill the vectors."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import float64, uint64

from mlsa.algorithms.recursion.lanes import (
    BROKEN_PATH,
    COST,
    FATE,
    OVER_BUDGET,
    RUNNING,
    Lanes,
    end_lane,
)
from mlsa.algorithms.roots.schedule import Schedule, finest_level, sample_count
from mlsa.kernels.cache import inner
from mlsa.kernels.streams import branch
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.loop import END, FIRST, LAST, LEVEL, STREAM, Workspace, draw_pieces
from mlsa.sampling.summaries import WeightedSamples

LANE_OVERHEAD = 12.0  # of one lane's sample, in units of work


class LaneSamples(NamedTuple):
    """What these oracles share."""

    space: Workspace
    key: Any
    budget: float  # of one lane
    levels: np.ndarray  # of each lane's next sample
    ranges: np.ndarray  # the one row that the sampling loop gets

    @classmethod
    def of(
        cls, sampler: LevelSampler, costs: np.ndarray, count: int, key: np.uint64, budget: float
    ) -> Self:
        """For `count` lanes. `costs` are those of one sample, by level."""
        summary = WeightedSamples(sampler.outputs, np.zeros((1, 2)), count)
        space = Workspace.of(sampler, costs, summary, count)
        return cls(space, key, float(budget), np.zeros(count, np.int64), np.zeros((1, 4), np.int64))


class OnFinestLevel(NamedTuple):
    """One plain sample on the step's finest level: the classical Robbins-Monro oracle."""

    samples: LaneSamples
    schedule: Schedule

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        samples, step = self.samples, lanes.cursors[0]["step"]
        level, key = int(finest_level(self.schedule, step + 1.0)), branch(samples.key, step)
        samples.levels[:] = level
        sample_range = level, _enrol(samples, lanes, level), level + 1
        _add_samples(samples, lanes, branch(key, 0), sample_range, False, (1.0, 0.0))
        return True


class OnRandomLevels(NamedTuple):
    """The mean of some differences, each on a random level and divided by its probability."""

    samples: LaneSamples
    schedule: Schedule
    probabilities: np.ndarray

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        cursor, samples = lanes.cursors[0], self.samples
        count = sample_count(self.schedule, cursor["step"] + 1.0, 0.0, 0, 1.0)
        while cursor["resume_at"] < count:
            if cursor["work"] >= pause_at:
                return False
            key = branch(branch(samples.key, cursor["step"]), cursor["resume_at"])
            for level in range(
                _choose_levels(self.probabilities, branch(key, 0), samples.levels) + 1
            ):
                weight = 1 / (self.probabilities[level] * count)
                sample_range = level, _enrol(samples, lanes, level), level + 1
                _add_samples(samples, lanes, key, sample_range, True, (weight, -weight))
            cursor["resume_at"] += 1
        cursor["resume_at"] = 0
        return True


class OnOneSide(NamedTuple):
    """The fine or the coarse value of one coupled sample, on a fixed level.

    Two recursions with the same key, one on each side, get the same noise at their own θ. Lanes
    that have ended draw too, since otherwise the two sides' noises would shift apart.
    """

    samples: LaneSamples
    level: int
    weights: tuple[float, float]  # (1, 0) for the fine side, and (0, 1) for the coarse one

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        sample_range = self.level, len(self.samples.levels), lanes.cursors[0]["step"]
        _add_samples(self.samples, lanes, self.samples.key, sample_range, True, self.weights)
        return True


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
                end_lane(lanes, i, OVER_BUDGET, level)
            else:
                lanes.ledger[COST, i] += each
                samples.space.columns[count] = i
                count += 1
    return count


@inner
def _add_samples(
    samples: LaneSamples,
    lanes: Lanes,
    key: Any,
    sample_range: tuple[int, int, int],
    coupled: bool,
    weights: tuple[float, float],
) -> None:
    """Draw a sample for some of the listed lanes, each at its own θ.

    `sample_range` holds the level, the count of those lanes, and the number of the stream. A
    sample's fine and coarse value, times the two `weights`, are added to the lane's direction.
    """
    space, ranges, log = samples.space, samples.ranges, samples.space.pieces
    ranges[0, FIRST], (ranges[0, LEVEL], ranges[0, LAST], ranges[0, STREAM]) = 0, sample_range
    space.constants[0, 0], space.constants[0, 1] = weights
    while ranges[0, FIRST] < ranges[0, LAST]:
        first = ranges[0, FIRST]
        logged, work = draw_pieces(space, lanes.inside, key, coupled, ranges, math.inf)
        members, sound = space.columns[first : ranges[0, FIRST]], log[logged - 1, END]
        for j in range(len(lanes.direction)):
            for i in range(sound):
                lanes.direction[j, uint64(members[i])] += space.table[j, i]
        # A sampler counts its broken samples, but does not name them, so their whole piece ends.
        for lane in members[sound:]:
            end_lane(lanes, lane, BROKEN_PATH, ranges[0, LEVEL])
        lanes.cursors[0]["work"] += work + len(members) * LANE_OVERHEAD
