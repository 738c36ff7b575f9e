"""A pilot's samples, with their cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.streams import split_key
from mlsa.samplers.levels import LevelSampler

Transform = Callable[[np.ndarray], np.ndarray]  # of an array with a row an output


class Mean(NamedTuple):
    value: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Mean":
        with np.errstate(all="ignore"):
            return cls(values.mean(axis=1), values.std(axis=1) / values.shape[1] ** 0.5)

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self).all())

    @property
    def blur(self) -> float:
        """The relative error; infinite where there is nothing to see."""
        size = float(np.linalg.norm(self.value))
        return float(np.linalg.norm(self.error)) / size if size > 0 and self.finite else np.inf


class Draws:
    """A level always gets the same noise, so that its samples are a function of the unknowns."""

    def __init__(self, key: np.uint64, budget: float = np.inf) -> None:
        self._key, self._budget, self.cost = key, budget, 0.0

    def pairs(
        self, sampler: LevelSampler, level: int, count: int, at: np.ndarray, coupled: bool = True
    ) -> np.ndarray:
        self.cost += count * sampler.cost(level, coupled)
        if self.cost > self._budget:
            raise InputError(
                f"budget = {self._budget:g} does not even pay for the pilot. Raise it to 1e9, say."
            )
        key = split_key(self._key, 2 * level + coupled)
        return np.concatenate(list(sampler.pieces(level, coupled, count, at, key)), axis=2)

    def plain(self, sampler: LevelSampler, level: int, count: int, at: np.ndarray) -> np.ndarray:
        return self.pairs(sampler, level, count, at, coupled=False)[0]
