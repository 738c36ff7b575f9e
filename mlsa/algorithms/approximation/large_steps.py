"""Drive the kernel for steps of many samples, and share the large steps with helpers."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

from mlsa.algorithms.approximation import many_samples
from mlsa.algorithms.approximation.many_samples import Sharing
from mlsa.algorithms.approximation.recursion import FATE, PROJECTED, RUNNING, Lanes, Recursion
from mlsa.algorithms.approximation.schedule import Schedule, sample_cost
from mlsa.algorithms.records import Record
from mlsa.kernels.blocks import DRAW_TYPE
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling import sharing


class LargeSteps:
    """`arguments` are the kernel's, from `parameters` to `record`."""

    def __init__(self, sampler: LevelSampler, arguments: tuple[Any, ...]) -> None:
        self._sampler, self._arguments = sampler, arguments
        _, self._schedule, self._recursion, _, self._key, _, self._lanes, _ = arguments
        self.counts = np.zeros(self._schedule.deepest + 1, np.int64)

    def prepare(self) -> None:
        if not many_samples.advance.signatures or many_samples.advance._can_compile:
            types = map(numba.typeof, (*self._arguments, self._sharing()))
            compiled(many_samples.advance, (DRAW_TYPE, *types, numba.float64))

    def advance(self, throughput: Throughput) -> None:
        """A slice of work alone. It ends early at a step that is worth sharing."""
        self.call(
            self._sharing(above=sharing.worth_sharing(self._sampler, throughput)), throughput.quota
        )

    def share(self, throughput: Throughput) -> Iterator[None]:
        """The rest of the open step, if that is worth sharing."""
        cursor, least = self._lanes.cursors[0], sharing.worth_sharing(self._sampler, throughput)
        if least == math.inf or cursor["level"] < 0:
            return
        rest = [
            sharing.SampleRange(
                level,
                int(cursor["drawn"]) if level == cursor["level"] else 0,
                int(self.counts[level]),
                sample_cost(self._schedule, level),
            )
            for level in range(cursor["level"], len(self.counts))
        ]
        if sum(stretch.work for stretch in rest) <= least:
            return
        point = self._lanes.state[PROJECTED].copy()
        place = self._schedule, self._recursion, self._key, int(cursor["step"]), point
        for log in sharing.shared(partial(_piece_sums, self._sampler, *place), rest, throughput):
            if log is not None:
                self.call(self._sharing(log, replay=True))
            if self._lanes.ledger[FATE, 0] != RUNNING:
                return
            yield

    def call(self, sharing: Sharing, quota: float = math.inf) -> None:
        many_samples.advance(as_argument(self._sampler.kernel()), *self._arguments, sharing, quota)

    def _sharing(self, log: Any = None, replay: bool = False, above: float = math.inf) -> Sharing:
        return Sharing(self.counts, np.zeros((0, 1)) if log is None else log, replay, above)


def _piece_sums(
    sampler: LevelSampler,
    schedule: Schedule,
    recursion: Recursion,
    key: np.uint64,
    step: int,
    point: np.ndarray,
    stretch: sharing.SampleRange,
) -> np.ndarray:
    """A helper's part: the same kernel on a copy of the replication, which takes no step."""
    lanes = Lanes.at(point, point[:, 0].copy())
    lanes.cursors[["step", "level", "drawn"]] = step, stretch.level, stretch.first
    unused = Record(*(np.zeros((1,) * dimensions) for dimensions in (3, 2, 3, 3, 3)))
    fixed = sampler.parameters(), schedule, recursion, np.ones(1, np.int64)
    steps = LargeSteps(sampler, (*fixed, key, math.inf, lanes, unused))
    steps.counts[stretch.level] = stretch.last
    steps.prepare()
    log = np.zeros((stretch.pieces, 1 + len(point)))
    steps.call(steps._sharing(log))
    return log
