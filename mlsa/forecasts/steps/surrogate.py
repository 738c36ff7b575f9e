"""The compiled stand-in for a root method's oracle: a table of its mean and a bank of noise."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import uint64

from mlsa.algorithms.recursion.lanes import Lanes
from mlsa.kernels.primitives import viewed
from mlsa.kernels.streams import branch
from mlsa.survey.axes import Axes


class SurveyedSteps(NamedTuple):
    axes: Axes
    offsets: np.ndarray  # these two are a `Drift`'s
    secants: np.ndarray
    bank: np.ndarray  # by outcome, axis, node and output
    finest: np.ndarray  # by leap: the row of the drift's tables
    scales: np.ndarray  # by leap: the factor on the bank's noise
    growth: float  # if counts grow with θ, the 1 + |θ| for which the bank was made; else 0
    key: Any
    scratch: np.ndarray  # three rows, with a column for each lane
    indices: np.ndarray  # two such rows, of whole numbers

    @classmethod
    def blank(cls) -> Self:
        """It has the types of a real one, and no entries. That is enough to compile with."""
        row, table, blocks = np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0, 0))
        surveyed = Axes(row, table, row, 0), table, blocks, blocks
        by_leap = row.astype(np.int64), row
        return cls(*surveyed, *by_leap, 0.0, np.uint64(0), table, table.astype(np.uint64))

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        cursor, theta, axes = lanes.cursors[0], lanes.inside, self.axes
        unknowns, count, half = theta.shape[0], theta.shape[1], axes.half
        level, key = self.finest[cursor["resume_at"]], branch(self.key, cursor["step"])
        shift, between, scale = self.scratch[0], self.scratch[1], self.scratch[2]
        outcome, cell, bits = self.indices[0], self.indices[1], viewed(between, np.uint64)
        scale[:] = self.scales[cursor["resume_at"]]
        for i in range(count if self.growth else 0):
            squares = 0.0
            for j in range(unknowns):
                squares += theta[j, i] ** 2
            scale[i] *= self.growth / (1 + math.sqrt(squares))
        outcomes = uint64(len(self.bank))
        for i in range(count):
            outcome[i] = (branch(key, i) >> uint64(32)) * outcomes >> uint64(32)
        for j in range(unknowns):
            centre, last = axes.centre[j], axes.places[half]
            below, above = last / axes.reach[0, j], last / axes.reach[1, j]
            for i in range(count):
                x = shift[i] = theta[j, i] - centre
                between[i] = 1 + abs(x) * (below if x < 0 else above)
            for i in range(count):  # the cell between two nodes that θ is in, and how far along
                inner = min((bits[i] >> uint64(51)) - uint64(2046), uint64(half - 1))
                near, far = axes.places[inner], axes.places[inner + uint64(1)]
                outward = (between[i] - 1 - near) / (far - near)
                cell[i] = uint64(half - 1) - inner if shift[i] < 0 else uint64(half) + inner
                between[i] = 1 - outward if shift[i] < 0 else outward
            for k in range(unknowns):
                offset = self.offsets[level, k] if j == 0 else 0.0
                for i in range(count):
                    left, right, t = cell[i], cell[i] + uint64(1), between[i]
                    low, high = self.secants[level, j, left, k], self.secants[level, j, right, k]
                    mean = shift[i] * (low + min(max(t, 0.0), 1.0) * (high - low))
                    low, high = (
                        self.bank[outcome[i], j, left, k],
                        self.bank[outcome[i], j, right, k],
                    )
                    lanes.direction[k, i] += offset + mean + scale[i] * (low + t * (high - low))
        return True
