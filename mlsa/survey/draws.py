"""The samples that a survey or a pilot draws, and their cost."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlsa.kernels.brownian import standard_normals
from mlsa.kernels.streams import split_key
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.sampling.service import sample_values

Transform = Callable[[np.ndarray], np.ndarray]  # of an array with a row an output

_FIRST_FRESH_STREAM = 1000  # the levels' own streams lie below


class OverBudget(Exception):
    """The next samples would pass the limit that the message names."""


class Mean(NamedTuple):
    value: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Mean":
        with np.errstate(all="ignore"):
            mean = values.sum(axis=1) / values.shape[1]
            centred = values - mean[:, None]
            return cls(mean, np.sqrt(np.einsum("jn,jn->j", centred, centred)) / values.shape[1])

    @property
    def finite(self) -> bool:
        return all(map(math.isfinite, self.value.tolist() + self.error.tolist()))

    @property
    def relative_error(self) -> float:
        """Infinite where there is nothing to see."""
        size = float(np.linalg.norm(self.value))
        return float(np.linalg.norm(self.error)) / size if size > 0 and self.finite else np.inf

    def surely(self, errors: float) -> np.ndarray:
        """The size of each component, less this many standard errors."""
        return np.maximum(abs(self.value) - errors * self.error, 0)


@dataclass(frozen=True, eq=False)
class Quantity:
    """What is surveyed: a sampler's outputs at some unknowns, in the units of the answer."""

    sampler: LevelSampler
    at: np.ndarray
    transform: Transform = np.asarray

    def of(self, outputs: np.ndarray) -> np.ndarray:
        if self.transform is np.asarray:
            return outputs
        with np.errstate(all="ignore"):
            return self.transform(outputs)


class Draws:
    """Draws samples, and counts their cost against a budget.

    A level always gets the same noise, so that its samples are a function of the unknowns, unless
    the caller asks for another stream.
    """

    def __init__(self, key: np.uint64, budget: float = np.inf) -> None:
        self.key, self.budget, self.cost = key, budget, 0.0
        self._streams = itertools.count(_FIRST_FRESH_STREAM)

    def fresh_stream(self) -> int:
        return next(self._streams)

    def generator(self, stream: int | None = None) -> np.random.Generator:
        key = split_key(self.key, self.fresh_stream() if stream is None else stream)
        return np.random.default_rng(key)

    def branched(self, stream: int) -> "Draws":
        """A source of noise that begins anew each time, and has no budget of its own."""
        return Draws(split_key(self.key, stream))

    def pay(self, cost: float) -> None:
        if not self.cost + cost <= self.budget:
            raise OverBudget("the budget")
        self.cost += cost

    def pieces(
        self, quantity: Quantity, level: int, count: int, coupled: bool, stream: int | None = None
    ) -> Iterator[np.ndarray]:
        """The sampler's own fine and coarse outputs, piece by piece."""
        self.pay(count * quantity.sampler.cost(level, coupled))
        key = split_key(self.key, 2 * level + coupled if stream is None else stream)
        return sample_values(quantity.sampler, level, coupled, count, quantity.at, key)

    def pairs(
        self, quantity: Quantity, level: int, count: int, stream: int | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Fine and coarse values, by output and sample. Level 0 has no coarse ones."""
        pieces = list(self.pieces(quantity, level, count, level > 0, stream))
        fine, coarse = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=2)
        return quantity.of(fine), quantity.of(coarse) if level else None

    def plain(
        self, quantity: Quantity, level: int, count: int, stream: int | None = None
    ) -> np.ndarray:
        pieces = self.pieces(quantity, level, count, False, stream)
        return quantity.of(np.concatenate([fine for fine, _ in pieces], axis=1))

    def noise(self, sampler: SdeSampler, steps: int, paths: int) -> np.ndarray:
        key = split_key(self.key, self.fresh_stream())
        return standard_normals(key, steps, sampler.normals_per_step, paths)

    def driven(self, quantity: Quantity, noise: np.ndarray) -> np.ndarray:
        """An SDE's own outputs on this noise, without the weights of any importance sampling."""
        assert isinstance(quantity.sampler, SdeSampler)
        self.pay(len(noise) * noise.shape[2])
        return quantity.sampler.driven_by(noise, quantity.at)
