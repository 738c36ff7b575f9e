"""The hash of NumPy's SeedSequence, compiled, for a 64-bit seed and one position.

NumPy takes 15 µs for it, and a small estimate needs dozens of keys. A test holds the two equal.
"""

from typing import Any

import numpy as np
from numba import uint32, uint64

from mlsa.kernels.cache import brief_kernel, inlined
from mlsa.kernels.numba_libraries import scalar
from mlsa.kernels.primitives import aligned_empty

_POOL = 4  # words of 32 bits


@inlined
def _hashed(word: Any, constant: Any, factor: int) -> tuple[Any, Any]:
    """The word's hash, and the constant for the next word."""
    following = uint32(constant * uint32(factor))
    word = uint32(uint32(word ^ constant) * following)
    return uint32(word ^ (word >> uint32(16))), following


@scalar
@brief_kernel
def seed_sequence_key(seed: Any, position: Any) -> Any:
    """SeedSequence(seed, spawn_key=(position,)).generate_state(1, np.uint64)[0]."""
    words, constant = aligned_empty(_POOL + 2, np.uint32), uint32(0x43B0D7E5)
    words[0], words[1] = uint32(seed), uint32(seed >> uint64(32))
    words[2] = words[3] = 0
    words[_POOL], words[_POOL + 1] = uint32(position), uint32(position >> uint64(32))
    for i in range(_POOL):
        words[i], constant = _hashed(words[i], constant, 0x931E8875)
    # Each word of the pool, and then each of the position, is mixed into all others of the pool.
    for source in range(_POOL + (2 if words[_POOL + 1] else 1)):
        for target in range(_POOL):
            if target != source:
                word, constant = _hashed(words[source], constant, 0x931E8875)
                word = uint32(uint32(0xCA01F9DD) * words[target] - uint32(0x4973F715) * word)
                words[target] = word ^ (word >> uint32(16))
    low, constant = _hashed(words[0], uint32(0x8B51F9DD), 0x58F38DED)
    high, constant = _hashed(words[1], constant, 0x58F38DED)
    return uint64(low) | (uint64(high) << uint64(32))
