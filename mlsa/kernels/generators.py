"""The `numpy.random.Generator` that one call of a user's function gets, in Python or in a kernel.

Both are SFC64 (Doty-Humphrey), whose state is quick to set from a key. So each call has a stream
of its own, and a function gives the same numbers whether or not it is compiled.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba import float64, types, uint32, uint64

from mlsa.kernels.cache import compiled, inlined, kernel
from mlsa.kernels.streams import branch

# After SFC64's own four words: whether half of a 64-bit draw is still unused, and that half.
_HAS_HALF, _HALF = 4, 5
STATE_WORDS = 6


@inlined
def seed_state(state: np.ndarray, key: Any) -> None:
    for word in range(3):
        state[word] = branch(key, word)
    state[3], state[_HAS_HALF], state[_HALF] = 1, 0, 0


@kernel
def _states(keys: np.ndarray) -> np.ndarray:
    states = np.empty((len(keys), STATE_WORDS), np.uint64)
    for i in range(len(keys)):
        seed_state(states[i], keys[i])
    return states


def generators(keys: np.ndarray) -> Iterator[np.random.Generator]:
    """One generator, set to the start of each key's stream in turn."""
    bits = np.random.SFC64(int(keys[0]))  # this seed serves only `Generator.spawn`
    generator, state = np.random.Generator(bits), bits.state
    for words in compiled(_states, (uint64[::1],))(keys)[:, :4]:
        state["state"]["state"] = words
        bits.state = state
        yield generator


@inlined
def _next_word(state: Any) -> Any:
    a, b, c, counter = state[0], state[1], state[2], state[3]
    word = a + b + counter
    state[0], state[1] = b ^ (b >> uint64(11)), c + (c << uint64(3))
    state[2], state[3] = ((c << uint64(24)) | (c >> uint64(40))) + word, counter + uint64(1)
    return word


def _next_uint64(state: Any) -> Any:
    return _next_word(state)


def _next_uint32(state: Any) -> Any:
    if state[_HAS_HALF]:
        state[_HAS_HALF] = 0
        return uint32(state[_HALF])
    word = _next_word(state)
    state[_HAS_HALF], state[_HALF] = 1, word >> uint64(32)
    return uint32(word)


def _next_double(state: Any) -> Any:
    return float64(_next_word(state) >> uint64(11)) * 2.0**-53


@functools.cache
def bit_sources() -> tuple[Any, ...]:
    """The three C functions from which a compiled generator takes its bits."""
    sources = (uint64, _next_uint64), (uint32, _next_uint32), (float64, _next_double)
    return tuple(numba.cfunc(kind(types.CPointer(uint64)))(source) for kind, source in sources)
