"""Levels that a user's own NumPy function draws. Kernels call back into Python to reach it."""

import itertools
import math
import pickle
import random
import time
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numba
import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.blocks import DRAW, Piece
from mlsa.kernels.cache import compiled
from mlsa.samplers.levels import LevelSampler

DrawAt = Callable[[np.ndarray], np.ndarray]  # from the unknowns to fine and coarse values
OutputMap = Callable[[DrawAt, np.ndarray], np.ndarray]  # from those to a task's outputs

_PROBE_SAMPLES = 2
_serials = itertools.count()
_samplers_by_serial: weakref.WeakValueDictionary[int, "PythonSampler"] = (
    weakref.WeakValueDictionary()
)


@dataclass
class _Timings:
    """Of the calls of one function so far. They decide whether it counts as costly."""

    quickest_call: float = math.inf
    seconds: float = 0.0
    cost: float = 0.0

    def record(self, seconds: float, cost: float) -> None:
        self.quickest_call = min(self.quickest_call, seconds)
        self.seconds, self.cost = self.seconds + seconds, self.cost + cost


@lru_cache(maxsize=256)
def _timings_of(function: Callable[..., Any]) -> _Timings:
    return _Timings()


@dataclass(frozen=True, kw_only=True, eq=False)
class PythonSampler(LevelSampler):
    """Its kernel's only parameter is a serial number, by which the callback finds the sampler."""

    splits = False  # the function holds the GIL, and need not be thread-safe
    users_code = True
    function: Callable[..., Any]
    values: Mapping[str, Any]
    unknowns: tuple[str, ...]
    returned: int  # how many outputs the function itself returns
    view: OutputMap
    broadcasts: bool
    last_level: int | None
    failures: list[str] = field(default_factory=list)
    # Holds True once a call of the function has drawn random numbers, and False once one has not.
    drew_noise: set[bool] = field(default_factory=set)
    skipped: int = 0  # levels of the function below this sampler's level 0

    @property
    def identity(self) -> Any:
        return self.function

    @property
    def noiseless(self) -> bool:
        return self.drew_noise == {False}

    @property
    def failed(self) -> bool:
        return bool(self.failures)

    def seconds_for(self, cost: float, calls: int) -> float:
        timings = _timings_of(self.function)
        if not timings.cost:
            return math.inf
        return max(cost * timings.seconds / timings.cost, calls * timings.quickest_call)

    @cached_property
    def _serial(self) -> int:
        _samplers_by_serial[serial := next(_serials)] = self
        return serial

    def parameters(self) -> np.ndarray:
        return np.array([float(self._serial)])

    def kernel(self, per_path: bool = False) -> Any:
        return compiled(_draw, DRAW)

    @property
    def coarsest_width(self) -> float:
        return float(self.refinement) ** -self.skipped

    @property
    def finest_level(self) -> int:
        most = super().finest_level
        return most if self.last_level is None else min(most, self.last_level - self.skipped)

    def starting_at(self, width: float) -> Self:
        levels = math.ceil(math.log(self.coarsest_width / width, self.refinement) - 1e-9)
        levels = min(max(levels, 0), self.finest_level)
        return replace(self, skipped=self.skipped + levels, coarsest_cost=self.size(levels))

    def fill(
        self,
        level: int,
        coupled: bool,
        count: int,
        unknowns: np.ndarray,
        piece: Piece,
        fine: np.ndarray,
        coarse: np.ndarray,
    ) -> int:
        if unknowns.shape[1] == 1 or self.broadcasts:
            parts = [(unknowns[:, 0] if unknowns.shape[1] == 1 else unknowns, count)]
        else:
            parts = [(column, 1) for column in unknowns.T]
        with np.errstate(all="ignore"):
            drawn = [
                self.view(
                    partial(self._call_function, level, coupled, size, [int(piece.key), part]), at
                )
                for part, (at, size) in enumerate(parts)
            ]
        values = np.concatenate(drawn, axis=2)
        fine[: self.outputs, :count], coarse[: self.outputs, :count] = values
        return count - int(np.isfinite(values).all(axis=(0, 1)).sum())

    def _call_function(
        self, level: int, coupled: bool, count: int, seed: list[int], at: np.ndarray
    ) -> np.ndarray:
        """The user's values, checked, with the axes (fine or coarse, output, sample)."""
        unknowns = zip(self.unknowns, at.tolist() if at.ndim == 1 else at.copy(), strict=False)
        parameters = {**self.values, **dict(unknowns)}
        generator = np.random.default_rng(seed)
        before = None if True in self.drew_noise else _random_state(generator)
        began = time.perf_counter()
        result = self.function(level + self.skipped, count, parameters, generator)
        _timings_of(self.function).record(time.perf_counter() - began, count * self.size(level))
        if before:
            self.drew_noise.add(_random_state(generator) != before)
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise InputError(
                f"problem.function returned a {type(result).__name__}. Return a pair, (fine,"
                " coarse); on level 0, coarse may be None."
            )
        sides = np.zeros((2, self.returned, count))
        for side, name in enumerate(("fine", "coarse")[: 1 + coupled]):
            if np.ma.is_masked(result[side]):
                raise InputError(
                    f"problem.function returned masked {name} values on level"
                    f" {level + self.skipped}. Leaving them out would bias the mean, so give every"
                    " sample a number, as with values.filled(0)."
                )
            values, shape = np.asarray(result[side]), (count, self.returned)
            if (
                values.shape not in (shape, shape[: 1 + (self.returned > 1)])
                or values.dtype.kind not in "biuf"
            ):
                raise InputError(
                    f"problem.function returned {name} values of shape {values.shape} and type"
                    f" {values.dtype} on level {level + self.skipped}. Return real numbers of shape"
                    f" {shape[: 1 + (self.returned > 1)]}."
                )
            sides[side] = values.reshape(shape).T
        return sides


def columns_of(function: Callable[..., Any], parameters: Mapping[str, Any]) -> int:
    """The outputs in a small call on level 0. A result of the wrong form is left to later calls."""
    with np.errstate(all="ignore"):
        result = function(0, _PROBE_SAMPLES, dict(parameters), np.random.default_rng(0))
    shape = np.shape(result[0]) if isinstance(result, tuple | list) and len(result) == 2 else ()
    return shape[1] if len(shape) == 2 and shape[0] == _PROBE_SAMPLES and shape[1] else 1


def _random_state(generator: np.random.Generator) -> tuple[Any, ...]:
    """A value that changes when code draws from the generator, or from a global one."""
    bits, seeds = generator.bit_generator, generator.bit_generator.seed_seq
    assert isinstance(seeds, np.random.SeedSequence)
    legacy = pickle.dumps(np.random.get_state())  # noqa: NPY002
    return bits.state, seeds.n_children_spawned, legacy, random.getstate()


def _fill(serial: float, level: int, coupled: bool, count: int, *rest: Any) -> int:
    sampler, (unknowns, key, first, fine, coarse) = _samplers_by_serial[int(serial)], rest
    try:
        return sampler.fill(level, coupled, count, unknowns, Piece(key, first), fine, coarse)
    except Exception as error:  # a kernel cannot raise it, so the samples count as broken
        sampler.failures[:] = [
            f"On level {level + sampler.skipped}, problem.function raised {error!r:.300}."
        ]
        return count


@numba.njit
def _draw(
    level: int,
    coupled: bool,
    count: int,
    unknowns: np.ndarray,
    parameters: np.ndarray,
    piece: Piece,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> int:
    serial, key, first = parameters[0], piece.key, piece.first
    with numba.objmode(broken="int64"):
        broken = _fill(serial, level, coupled, count, unknowns, key, first, fine, coarse)
    return broken  # noqa: RET504 (object mode cannot return)
