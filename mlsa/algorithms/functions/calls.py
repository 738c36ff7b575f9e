"""Calls of a user's function: counted, kept inside the box, and safe against its failures."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mlsa.errors import InputError

_INCREMENT = 0x5851F42D4C957F2D14057B7EF767814F  # any odd number makes a full stream of PCG64


class Located(NamedTuple):
    """A point with its 95% interval. If the interval cannot be trusted, `doubt` says why."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    value: Any  # the function's mean near x
    doubt: str = ""


class Calls:
    """`function` takes a point, and a generator if `takes_rng`. It returns `outputs` numbers.

    With `vectorized` it takes many points as rows, and returns a row for each.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        outputs: int,
        lower: np.ndarray,
        upper: np.ndarray,
        budget: int,
        seed: int,
        takes_rng: bool = False,
        vectorized: bool = False,
        executor: Executor | None = None,
        each_call: Callable[[int], None] = lambda count: None,
    ) -> None:
        self.lower, self.upper, self.budget = lower, upper, budget
        self._report_at = 0.0
        self.count = self.failures = 0
        self.first_error: Exception | None = None
        self._function, self._outputs, self._each_call = function, outputs, each_call
        self._takes_rng, self._vectorized, self._executor = takes_rng, vectorized, executor
        self._seeds, self._generator = np.random.default_rng(seed), np.random.default_rng(0)

    @property
    def left(self) -> int:
        return self.budget - self.count

    def sweeps(self, points: np.ndarray, count: int) -> np.ndarray:
        """The values at these points, `count` times over, by sweep, point and output.

        All points of one sweep get the same random numbers. A failed call gives NaN.
        """
        if not count:
            return np.empty((0, len(points), self._outputs))
        assert count * len(points) <= self.left, "a method must plan within its budget"
        rows = np.tile(np.clip(points, self.lower, self.upper), (count, 1))
        states: list[int | None] = [None] * count
        if self._takes_rng:
            halves = self._seeds.bit_generator.random_raw((count, 2)).tolist()
            states = [high << 64 | low for high, low in halves]
        if self._vectorized:
            self.count += len(rows)
            result = _called(self._function, self._generator, rows, states[0])
            values = self._numbers(result, len(rows))
            self._each_call(self.count)
        else:
            each = [state for state in states for _ in points]
            values = self._one_by_one(rows, each)
        values[~np.isfinite(values).all(axis=1)] = math.nan
        self.failures += int(np.isnan(values[:, 0]).sum())
        return values.reshape(count, len(points), self._outputs)

    def _one_by_one(self, rows: np.ndarray, states: list[int | None]) -> np.ndarray:
        results: Iterable[Any]
        if self._executor:
            results = self._executor.map(partial(_called, self._function, None), rows, states)
        else:
            results = map(partial(_called, self._function, self._generator), rows, states)
        values, shape = np.empty((len(rows), self._outputs)), (self._outputs,)
        for row, result in enumerate(results):
            self.count += 1
            if isinstance(result, float):  # the two usual kinds of result skip the full check
                usual = self._outputs == 1
            else:
                usual = (
                    type(result) is np.ndarray and result.shape == shape and result.dtype == float
                )
            values[row] = result if usual else self._numbers(result, 1)
            if time.monotonic() > self._report_at:
                self._report_at = time.monotonic() + 0.1
                self._each_call(self.count)
        return values

    def _numbers(self, result: Any, rows: int) -> np.ndarray:
        shape = rows, self._outputs
        if isinstance(result, _Failure):
            self.first_error = self.first_error or result.error
            return np.full(shape, math.nan)
        values = np.asarray(
            np.ma.filled(result.astype(float), math.nan) if np.ma.isMA(result) else result
        )
        fits = values.size == rows * self._outputs and (rows == 1 or len(values) == rows)
        if values.dtype.kind not in "fiub" or not fits:
            each = "one real number" if self._outputs == 1 else f"{self._outputs} real numbers"
            raise InputError(
                f"The function returned {result!r:.60}. Return {each}"
                + f" for each of the {rows} rows that it was given" * self._vectorized
                + "."
            )
        return values.astype(float).reshape(shape)


class _Failure(NamedTuple):
    error: Exception


def _called(
    function: Callable[..., Any],
    generator: np.random.Generator | None,
    x: np.ndarray,
    state: int | None,
) -> Any:
    """Resetting a generator is far quicker than making one, but workers need their own."""
    try:
        if state is None:
            return function(x)
        generator = generator or np.random.default_rng(0)
        generator.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": _INCREMENT},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return function(x, generator)
    except Exception as error:  # the run goes on without this value, and reports the first error
        return _Failure(error)
