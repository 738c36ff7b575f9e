"""Random bits: xoshiro256++ (Blackman and Vigna) in parallel lanes, seeded by SplitMix64.

A stream is named by a 64-bit key, and keys branch by position: seed, replication, step, level,
piece. So the numbers that a piece of work sees never depend on who runs it, or when.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import uint64

from mlsa.kernels.cache import compiled, inlined, inner, kernel
from mlsa.kernels.numba_internals import is_final
from mlsa.kernels.primitives import aligned_empty
from mlsa.kernels.seeding import seed_sequence_key

BatchKeys = Callable[[int], np.uint64]  # from a place in a batch, to that replication's key
STREAM_LANES = 64
_TWO_WORDS = uint64, uint64
_GOLDEN = 0x9E3779B97F4A7C15


def root_key(seed: int, *position: int) -> np.uint64:
    """The key for a seed and a position, such as the number of a replication."""
    return np.random.SeedSequence(seed, spawn_key=position).generate_state(1, np.uint64)[0]


def batch_keys(seed: int, first: int) -> BatchKeys:
    """The keys of a batch that begins with this replication. Each is made only when asked for."""
    if seed >= 2**64:
        return lambda lane: root_key(seed, first + lane)
    return lambda lane: _hashed_key(np.uint64(seed), first + lane)


@functools.lru_cache(maxsize=256)  # a fixed sample asks for the same keys at every point
def split_key(key: np.uint64, position: int) -> np.uint64:
    """The key of one numbered part of some work, for Python code: `root_key(key, position)`.

    It plays the role that `branch` has in kernels, but gives other keys.
    """
    return _hashed_key(key, position)


def _hashed_key(key: np.uint64, position: int) -> np.uint64:
    """`root_key(key, position)`, by the compiled hash once `prepare_keys` has been called."""
    if not is_final(seed_sequence_key):
        return root_key(int(key), int(position))
    return np.uint64(seed_sequence_key(key, position))


def prepare_keys() -> None:
    """Make `split_key` faster, for work that needs many keys. It gives the same keys as before."""
    compiled(seed_sequence_key, _TWO_WORDS)


@inlined
def _mix(x: Any) -> Any:
    x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
    return x ^ (x >> uint64(31))


@inlined
def _rotate(x: Any, places: int) -> Any:
    return (x << uint64(places)) | (x >> uint64(64 - places))


@kernel
def branch(key: Any, position: int) -> Any:
    """The key of one numbered part of the work that `key` names."""
    return _mix(uint64(key) ^ _mix((uint64(position) + uint64(1)) * uint64(_GOLDEN)))


@inlined
def word_at(key: Any, position: int) -> Any:
    """A word of the key's SplitMix64 sequence, which can be read in any order."""
    return _mix(uint64(key) + uint64(position + 1) * uint64(_GOLDEN))


@inner
def open_stream(key: Any) -> np.ndarray:
    """The generator's state: word w of lane i is at w * STREAM_LANES + i."""
    state = aligned_empty(4 * STREAM_LANES, np.uint64)
    for i in range(4 * STREAM_LANES):
        state[i] = word_at(key, i)
    return state


@inlined
def fill_bits(state: np.ndarray, bits: np.ndarray, rows: int) -> None:
    """Write `rows` words from each lane, row by row."""
    n = STREAM_LANES
    for row in range(rows):
        for i in range(n):
            a, b, c, d = state[i], state[n + i], state[2 * n + i], state[3 * n + i]
            bits[uint64(row * n + i)] = _rotate(a + d, 23) + a
            c ^= a
            d ^= b
            state[i], state[n + i] = a ^ d, b ^ c
            state[2 * n + i], state[3 * n + i] = c ^ (b << uint64(17)), _rotate(d, 45)
