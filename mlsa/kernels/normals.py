"""Standard normals in bulk, by a branch-free Box-Muller transform that the compiler vectorises.

One 64-bit word gives two single-precision normals. A 32-bit radius reaches 6.76 standard
deviations, and the first four moments are right to 1e-6. Paths and sums stay in double precision.
"""

import math
from typing import Any

import numpy as np
from numba import float32, int32, int64, uint32, uint64, void

from mlsa.kernels.cache import compiled_apart, inlined, inner, lean_kernel
from mlsa.kernels.primitives import aligned_empty, viewed
from mlsa.kernels.streams import STREAM_LANES, fill_bits

_ROW = 2 * STREAM_LANES
_SQRT_HALF = 0x3F3504F3  # its single-precision bit pattern


@inlined
def reduced(scaled: Any) -> tuple[Any, Any]:
    """s and e with u = scaled / 2^32 = 2^e (1 + s) / (1 - s), and |s| < 0.172."""
    bits = int32(viewed(float32(scaled), np.int32) - (_SQRT_HALF + (32 << 23)))
    mantissa = viewed(int32((bits & 0x7FFFFF) + _SQRT_HALF), np.float32)
    return (mantissa - float32(1)) / (mantissa + float32(1)), float32(int32(bits >> 23))


@inlined
def minus_twice_log(s: Any, exponent: Any) -> Any:
    """-2 log u, from what `reduced` gives. A call to `log` would stop vectorisation."""
    q = s * s
    tail = float32(1 / 3) + q * (float32(1 / 5) + q * (float32(1 / 7) + q * float32(1 / 9)))
    return float32(-4) * (s + s * q * tail) - exponent * float32(2 * math.log(2))


@inlined
def _direction(word: Any) -> tuple[Any, Any]:
    """A uniform point of the circle: an angle within 45 degrees, then two mirrorings."""
    t = float32(int32(word)) * float32(math.pi / 2**33)
    q = t * t
    sine = float32(1 / 120) + q * (float32(-1 / 5040) + q * float32(1 / 362880))
    sine = t + t * q * (float32(-1 / 6) + q * sine)
    cosine = float32(1 / 24) + q * (float32(-1 / 720) + q * float32(1 / 40320))
    cosine = float32(1) + q * (float32(-1 / 2) + q * cosine)
    # By shifts, since numba would test a bit in 64 bits, at half the vector width.
    cosine = viewed(uint32(viewed(cosine, np.uint32) ^ uint32(word << 31)), np.float32)
    swap = int32(word << 30) < int32(0)
    return (sine if swap else cosine), (cosine if swap else sine)


@inner
def box_muller(words: np.ndarray, normals: np.ndarray, pairs: int) -> None:
    """Words i and pairs + i give normals i and pairs + i.

    In three short loops: a long one would wait for its own division and root.
    """
    for i in range(pairs):
        normals[i], normals[uint64(pairs + i)] = reduced(float32(words[i]) + float32(0.5))
    for i in range(pairs):
        normals[i] = math.sqrt(minus_twice_log(normals[i], normals[uint64(pairs + i)]))
    for i in range(pairs):
        x, y = _direction(words[uint64(pairs + i)])
        radius = normals[i]
        normals[i] = radius * x
        normals[uint64(pairs + i)] = radius * y


@inner
def normal_buffers(capacity: int) -> tuple[np.ndarray, np.ndarray]:
    """Scratch bits, and room for `capacity` normals."""
    rows = (capacity + _ROW - 1) // _ROW
    return aligned_empty(rows * STREAM_LANES, np.uint64), aligned_empty(rows * _ROW, np.float32)


@lean_kernel
def fill_normals(state: np.ndarray, bits: np.ndarray, normals: np.ndarray, count: int) -> None:
    """Write at least `count` fresh normals, into buffers from `normal_buffers`."""
    rows = (count + _ROW - 1) // _ROW
    fill_bits(state, bits, rows)
    box_muller(viewed(bits, np.uint32), normals, rows * STREAM_LANES)


# No model's kernel holds a copy of `fill_normals`, which would take as long to compile as it.
normals_filler, prepare_normals = compiled_apart(
    fill_normals, void(uint64[::1], uint64[::1], float32[::1], int64)
)
