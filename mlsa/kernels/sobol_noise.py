"""The noise of a block of paths, from Sobol points through a Brownian bridge.

A path has some *kinds* of normal at each step: an increment for each Brownian motion, and any that
its scheme or its extremes need. The first coordinates of a Sobol point, which are the most even,
give each kind's sum over all steps. The next ones split that sum between the two halves, then the
quarters, and so on. If the coordinates run out before single steps are reached, pseudo-random
numbers split each remaining *segment* of steps. The normals are independent and standard in either
case, so a sampler need not know where they came from.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numba import float32, int32, uint64

from mlsa.kernels.blocks import SOBOL_DIMENSIONS, SOBOL_NOISE
from mlsa.kernels.cache import compiled, inlined, inner, kernel
from mlsa.kernels.normals import minus_twice_log, normals_filler, prepare_normals, reduced
from mlsa.kernels.numba_internals import address_of
from mlsa.kernels.primitives import viewed
from mlsa.kernels.sobol import fill_points, prepare_points

# As in Giles's "Approximating the erfinv function", the normal quantile of p is 2p - 1 times a
# smooth function of w = -log(4p(1 - p)). Here that is a polynomial in 1 / sqrt(w + _SHIFT).
_SHIFT, _LARGEST_W, _DEGREE = 6.0, 21.6, 15


def _smooth_factor() -> np.polynomial.Polynomial:
    def exact(nodes: np.ndarray) -> np.ndarray:
        w = nodes**-2 - _SHIFT
        centred = np.sqrt(-np.expm1(-w))
        tails = np.exp(-w) / (2 * (1 + centred))
        return np.array([-NormalDist().inv_cdf(tail) for tail in tails]) / centred

    ends = (_SHIFT + _LARGEST_W) ** -0.5, _SHIFT**-0.5
    fitted = np.polynomial.Chebyshev.interpolate(exact, _DEGREE, ends)
    return fitted.convert(domain=ends, kind=np.polynomial.Polynomial)


_FACTOR = _smooth_factor()
_COEFFICIENTS = tuple(_FACTOR.coef[::-1].astype(np.float32))
_OFFSET, _STRETCH = map(np.float32, _FACTOR.mapparms())


@inlined
def _tail_and_sign(word: Any) -> tuple[Any, Any]:
    """For p = (word + 1/2) / 2^32: the smaller of p and 1 - p, and the sign of its quantile."""
    upper = int32(word) >> 31
    tail = (float32(int32(int32(word) ^ int32(upper))) + float32(0.5)) * float32(2.0**-32)
    return tail, float32(1) if upper else float32(-1)


@inner
def to_normals(words: np.ndarray, normals: np.ndarray, count: int) -> None:
    """Each word's normal quantile, in single precision. They reach 6.34 standard deviations."""
    for i in range(count):
        tail, _ = _tail_and_sign(words[i])
        normals[i] = float32(2.0**34) * tail * (float32(1) - tail)
    for i in range(count):
        s, exponent = reduced(normals[i])
        normals[i] = float32(0.5) * minus_twice_log(s, exponent) + float32(_SHIFT)
    for i in range(count):
        normals[i] = _OFFSET + _STRETCH / math.sqrt(normals[i])
    for i in range(count):
        x, (tail, sign) = normals[i], _tail_and_sign(words[i])
        square, odd, even = x * x, _COEFFICIENTS[0], _COEFFICIENTS[1]
        for k in range(2, _DEGREE + 1, 2):
            odd, even = odd * square + _COEFFICIENTS[k], even * square + _COEFFICIENTS[k + 1]
        normals[i] = sign * (float32(1) - float32(2) * tail) * (odd * x + even)


@inner
def _bridge(normals: np.ndarray, sums: np.ndarray, row: int, segments: int, steps: int) -> None:
    """Write each segment's sums over its steps. Both arrays have rows of `row` numbers."""
    root, used, parts = float32(math.sqrt(steps)), 1, 1
    for i in range(row):
        sums[i] = root * normals[i]
    while parts < segments:
        for part in range(parts):
            low, high = part * segments // parts, (part + 1) * segments // parts
            middle = (2 * part + 1) * segments // (2 * parts)
            if not low < middle < high:
                continue
            left = middle * steps // segments - low * steps // segments
            both = high * steps // segments - low * steps // segments
            share, spread = float32(left / both), float32(math.sqrt(left * (both - left) / both))
            own, whole, right = normals[used * row :], sums[low * row :], sums[middle * row :]
            for i in range(row):
                first_part = share * whole[i] + spread * own[i]
                whole[i], right[i] = first_part, whole[i] - first_part
            used += 1
        parts *= 2


@kernel
def _sobol_noise(
    key: Any,
    first: int,
    samples: int,
    step: int,
    count: int,
    steps: int,
    kinds: int,
    stream: np.ndarray,
    bits: np.ndarray,
    normals: np.ndarray,
) -> None:
    """Write `count` normals of these samples, from this step on. Calls must come in order.

    The end of `normals` keeps the segments' sums between calls; see `mlsa.kernels.noise`.
    """
    segments, row = min(steps, SOBOL_DIMENSIONS // kinds), kinds * samples
    size = segments * row
    sums = normals[len(normals) - size :]
    if step == 0:
        words, coordinates = viewed(bits, np.uint32), normals[len(normals) - 2 * size :]
        fill_points(key, first, samples, segments * kinds, words)
        to_normals(words, coordinates, size)
        _bridge(coordinates, sums, row, segments, steps)
    if segments == steps:
        for i in range(count):
            normals[i] = sums[uint64(step * row + i)]
        return
    normals_filler()(stream, bits, normals, count)
    for now in range(step, step + count // row):
        segment = ((now + 1) * segments - 1) // steps
        left = (segment + 1) * steps // segments - now  # its steps, from this one on
        share, spread = float32(1 / left), float32(math.sqrt(1 - 1 / left))
        own, rest = normals[(now - step) * row :], sums[segment * row :]
        for i in range(row):
            own[i] = share * rest[i] + spread * own[i]
            rest[i] -= own[i]


def sobol_address() -> int:
    """Where samplers find the compiled noise. So no model is compiled again for Sobol points."""
    prepare_normals()
    prepare_points()
    return address_of(compiled(_sobol_noise, SOBOL_NOISE))
