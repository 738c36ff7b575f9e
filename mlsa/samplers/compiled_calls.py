"""A compiled loop of calls to a user's numba function, which never enters Python.

    calls(points, keys, values) -> the first call that failed, or -1

makes one call for each key, with that key's random stream. `points` has a column for each call, or
one for all. A call that raises, or returns anything but finite numbers, leaves NaN in its column.
"""

import functools
from typing import Any

import numba
import numpy as np
from numba import int64, types, uint64
from numba.extending import overload

from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import inner, kernel
from mlsa.kernels.generators import STATE_WORDS, bit_sources, seed_state
from mlsa.kernels.numba_internals import function_at, generator_at, give_address

CALLS = int64(MATRIX, uint64[::1], MATRIX)
calls_at = function_at(CALLS)


@functools.cache  # compiled code is never freed
def compiled_calls(function: Any, arguments: str) -> Any:
    """The loop for `function(arguments)`, or None if numba cannot compile it.

    `arguments` is the text between the call's brackets, in the names `x` and `rng`.
    """
    call = numba.njit(eval(f"lambda x, rng: function({arguments})", {"function": function}))
    sources = tuple(source.address for source in bit_sources())

    @kernel
    def succeeds(x: np.ndarray, state: np.ndarray, values: np.ndarray, i: int) -> bool:
        try:
            return _store(call(x, generator_at(state.ctypes.data, sources)), values, i)
        except Exception:
            return False

    @kernel
    def calls(points: np.ndarray, keys: np.ndarray, values: np.ndarray) -> int:
        x, state, failed = np.empty(len(points)), np.empty(STATE_WORDS, np.uint64), -1
        for i in range(len(keys)):
            finite = True
            for j in range(len(x)):
                x[j] = points[j, i if points.shape[1] > 1 else 0]
                finite &= np.isfinite(x[j])
            seed_state(state, keys[i])
            if not (finite and succeeds(x, state, values, i)):
                for j in range(len(values)):
                    values[j, i] = np.nan
                failed = i if finite and failed < 0 else failed
        return failed

    give_address(calls)
    try:
        calls.compile(CALLS)
    except numba.NumbaError:
        return None
    calls.disable_compile()
    return calls


@inner
def _store(result: Any, values: np.ndarray, i: int) -> bool:
    """Write a call's result into column i. False unless it is finite, and has the right length."""
    entries = _entries(result)
    sound = len(entries) == len(values)
    for j in range(len(values) if sound else 0):
        values[j, i] = entries[j]
        sound &= np.isfinite(values[j, i])
    return sound


def _entries(result: Any) -> Any:
    """A number or a sequence, as a sequence."""
    return np.atleast_1d(result)


@overload(_entries, strict=False)
def _compiled_entries(result: Any) -> Any:
    if isinstance(result, types.Number | types.Boolean):
        return lambda result: (result,)
    return lambda result: result
