"""A user's plain noisy function, which returns one sample a call. Kernels and Python call it."""

import contextlib
import inspect
import itertools
import math
import time
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import float64, int64, uint64
from numba.extending import is_jitted

from mlsa.errors import InputError
from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import compiled
from mlsa.kernels.generators import generators
from mlsa.kernels.numba_internals import address_of
from mlsa.samplers.compiled_calls import calls_at, compiled_calls

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
_CALL = int64(float64[::1], MATRIX, uint64[::1], MATRIX)
_serials = itertools.count()
_by_serial: weakref.WeakValueDictionary[int, "PlainFunction"] = weakref.WeakValueDictionary()


def takes_rng(function: Callable[..., Any], leading: int) -> bool:
    """Whether the function wants a random generator after its `leading` positional arguments.

    It does if it has a parameter named `rng`, or else one more required positional parameter.

    >>> takes_rng(lambda x, generator: 0, 1), takes_rng(lambda x, scale=1: 0, 1)
    (True, False)
    """
    return bool(rng_passing(function, leading))


def rng_passing(function: Callable[..., Any], leading: int) -> str:
    """How the function gets its generator: "position", "keyword", or "" if it takes none."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-in functions have no signature
        return ""
    following = [each for each in parameters.values() if each.kind in _POSITIONAL][leading:][:1]
    if any(each.name == "rng" for each in following):
        return "position"
    if "rng" in parameters:
        return "keyword"
    return "position" if any(each.default is each.empty for each in following) else ""


class PlainFunction:
    """The function, with the box that its points are clipped to. Without unknowns it takes no x.

    `failures` gets a message on the latest call that failed during a run.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        lower: np.ndarray,
        upper: np.ndarray,
        outputs: int,
        failures: list[str],
    ) -> None:
        self.function, self.lower, self.upper = function, lower, upper
        self.outputs, self.failures = outputs, failures
        self.passing = rng_passing(function, min(len(lower), 1))
        self.serial = next(_serials)
        _by_serial[self.serial] = self
        self._seconds, self._calls = 0.0, 0

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process needs a serial number and compiled code of its own."""
        return type(self), (self.function, self.lower, self.upper, self.outputs, self.failures)

    @property
    def arguments(self) -> str:
        """What stands between the brackets of a call."""
        rng = {"position": ["rng"], "keyword": ["rng=rng"], "": []}[self.passing]
        return ", ".join(["x"][: len(self.lower)] + rng)

    @cached_property
    def address(self) -> int:
        """Of the compiled loop of calls; 0 if the function must be called from Python."""
        loop = compiled_calls(self.function, self.arguments) if is_jitted(self.function) else None
        return address_of(loop) if loop else 0

    @cached_property
    def handle(self) -> np.ndarray:
        """What `call_function` needs to find the function. An address fits a double exactly."""
        return np.array([self.serial, self.address, *self.lower, *self.upper], float)

    @property
    def seconds_per_call(self) -> float:
        """In the pilots so far."""
        return self._seconds / self._calls if self._calls else math.inf

    def values(self, points: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """By output and call, as in a run: a call that fails gives NaN, and is noted."""
        values = np.empty((self.outputs, len(keys)))
        compiled(call_function, _CALL)(
            self.handle, np.array(points, float, order="C"), keys, values
        )
        return values

    def pilot_values(self, points: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """The same for a pilot, which lets the function's exceptions through."""
        inside = np.ascontiguousarray(np.clip(points.T, self.lower, self.upper).T, float)
        values, address = np.empty((self.outputs, len(keys))), self.address
        began = time.perf_counter()
        if not address:
            self.call_in_python(inside, keys, values, raising=True)
        elif (i := compiled_calls(self.function, self.arguments)(inside, keys, values)) >= 0:
            self.repeat(inside, keys, i, raising=True)
        self._seconds += time.perf_counter() - began
        self._calls += len(keys)
        return values

    def call_in_python(
        self, points: np.ndarray, keys: np.ndarray, values: np.ndarray, raising: bool = False
    ) -> None:
        """What the compiled loop does, for any function."""
        rows = np.broadcast_to(points.T, (len(keys), len(points)))
        finite, call = np.isfinite(rows).all(axis=1).tolist(), self._call
        streams = generators(keys) if self.passing else itertools.repeat(None)
        results = np.full((len(keys), self.outputs), np.nan)
        raised = np.zeros(len(keys), bool)
        with np.errstate(all="ignore"):
            # The function gets rows of a copy, so it may change or keep its x.
            for i, (x, rng) in enumerate(zip(rows.copy(), streams, strict=False)):
                try:
                    if finite[i]:
                        results[i] = self._checked(call(x, rng))
                except Exception as error:
                    if raising:
                        error.add_note(f"This is from a call of problem.function{_at(rows[i])}.")
                        raise
                    raised[i] = True
                    self.failures[:] = [f"problem.function raised {error!r:.300}{_at(rows[i])}."]
        unsound = ~np.isfinite(results).all(axis=1)
        for i in () if raising else np.flatnonzero(unsound & finite & ~raised)[:1]:
            self.failures[:] = [f"problem.function returned {_text(results[i])}{_at(rows[i])}."]
        results[unsound] = np.nan
        values[:, : len(keys)] = results.T

    def repeat(self, points: np.ndarray, keys: np.ndarray, i: int, raising: bool = False) -> None:
        """Make a failed compiled call again from Python, where its exception can be read."""
        point = points[:, [min(i, points.shape[1] - 1)]]
        if not raising:  # this stands if the function has noise of its own, and now succeeds
            self.failures[:] = [
                f"problem.function raised an exception or had no finite value{_at(point[:, 0])}."
            ]
        self.call_in_python(point, keys[i : i + 1], np.empty((self.outputs, 1)), raising)

    @cached_property
    def _call(self) -> Callable[[np.ndarray, Any], Any]:
        function = self.function
        return {
            "": lambda x, rng: function(),
            "rng": lambda x, rng: function(rng),
            "rng=rng": lambda x, rng: function(rng=rng),
            "x": lambda x, rng: function(x),
            "x, rng": function,
            "x, rng=rng": lambda x, rng: function(x, rng=rng),
        }[self.arguments]

    def _checked(self, result: Any) -> Any:
        if isinstance(result, float) and self.outputs == 1:
            return result
        if isinstance(result, np.ma.MaskedArray) and np.ma.is_masked(result):
            raise InputError("problem.function returned a masked value. Return real numbers.")
        with contextlib.suppress(ValueError):  # a ragged list
            values = np.asarray(result)
            if values.size == self.outputs and values.dtype.kind in "biuf":
                return values.ravel()
        wanted = f"{self.outputs} real numbers, one for each entry of problem.start"
        raise InputError(
            f"problem.function returned {result!r:.80}. Return"
            f" {wanted if self.outputs > 1 else 'one real number'}."
        )


def _text(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values[:8])}{', ...' * (len(values) > 8)}]"


def _at(x: np.ndarray) -> str:
    return f" at x = {_text(x)}" if len(x) else ""


def _finish_in_python(
    serial: float, failed: int, points: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> None:
    function = _by_serial[int(serial)]
    if failed >= 0:
        function.repeat(points, keys, failed)
    else:
        function.call_in_python(points, keys, values)


@numba.njit
def _enter_python(
    serial: float, failed: int, points: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> None:
    """A function of its own, since numba cannot compile object mode inside a branch."""
    with numba.objmode():
        _finish_in_python(serial, failed, points, keys, values)


@numba.njit
def call_function(
    handle: np.ndarray, points: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> int:
    """Make a call for each key, as `compiled_calls` describes. Returns how many failed."""
    serial, address, size = handle[0], int64(handle[1]), len(points)
    inside = points.copy()
    for j in range(size):  # callers keep to the box, but for rounding
        low, high = handle[2 + j], handle[2 + size + j]
        for i in range(points.shape[1]):
            x = points[j, i]
            inside[j, i] = low if x < low else high if x > high else x
    failed = calls_at(address)(inside, keys, values) if address else -1
    if failed >= 0 or not address:
        _enter_python(serial, failed, inside, keys, values)
    count = 0
    for i in range(len(keys)):
        count += np.isnan(values[0, i])
    return count
