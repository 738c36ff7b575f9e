"""A sampled objective whose paths depend on the unknowns, so that no scenario can be kept.

Its random numbers are fixed instead. Each point of a search draws them again, and pays for that.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mlsa.algorithms.sample_average.stored import StoredSample
from mlsa.survey.draws import OverBudget

POINTS_PER_START = 10  # about


class ReplayedSample(StoredSample):
    def megabytes(self, counts: Any) -> float:
        return 0.0

    def _store(self, level: int, chunk: np.ndarray) -> None:
        pass

    def _blocks(self, levels: list[int]) -> Any:
        return levels

    def _totals(self, x: np.ndarray, blocks: Any) -> tuple[float, np.ndarray]:
        total = np.zeros(1 + len(x))
        for level in blocks:
            for chunk in self._again(level, x, self.count(level)):
                for weight, rows in self._members(level, chunk):
                    total += weight * rows.sum(axis=1) / self.count(level)
        return float(total[0]), total[1:]

    def _values(self, level: int, x: np.ndarray, chunk: np.ndarray) -> np.ndarray:
        return super()._values(level, x, np.hstack(list(self._again(level, x, chunk.shape[1]))))

    def _again(self, level: int, x: np.ndarray, count: float) -> Iterator[np.ndarray]:
        """The level's first samples, at x."""
        self.cost += count * self.costs[level]
        if self.cost > self.budget:
            raise OverBudget("the budget")
        for _, drawn, wanted in (order for order in self._orders if order[0] == level):
            for reached, chunk in self._scenarios.chunks(level, drawn, wanted, x):
                yield chunk
                if reached >= count:
                    return
