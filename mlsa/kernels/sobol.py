"""Scrambled Sobol points, as 32-bit words that stand for numbers in [0, 1).

A level's samples belong in turn to 16 *randomisations*: sample s is point s // 16 of the sequence,
under scrambling s % 16. Each scrambling is a hash in which a digit depends only on the digits
before it, after Owen's nested scrambling (Burley, "Practical hash-based Owen scrambling", with
Vegdahl's multipliers). So every point is uniform, and the points still fill the cube evenly.
"""

import importlib.resources
from typing import Any

import numpy as np
from numba import int64, uint32, uint64, void

from mlsa.kernels.blocks import RANDOMISATIONS, SOBOL_DIMENSIONS
from mlsa.kernels.cache import compiled, inlined, inner, kernel
from mlsa.kernels.primitives import aligned_empty, viewed
from mlsa.kernels.streams import word_at

_DIGITS = 32
_FILL = void(uint64, int64, int64, int64, uint32[::1])
_MULTIPLIERS = 0x3D20ADEA, 0x05526C56, 0x53A22864


def _direction_numbers() -> np.ndarray:
    """By dimension and digit, from the polynomials of Joe and Kuo that SciPy carries.

    The first digit after the point is the lowest bit here, which is the order that the hash needs.
    """
    # Importing scipy.stats would take longer than most estimates do.
    path = importlib.resources.files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        polynomials, firsts = (table[key][:SOBOL_DIMENSIONS].tolist() for key in ("poly", "vinit"))
    rows = [[1] * _DIGITS]
    for polynomial, first in zip(polynomials[1:], firsts[1:], strict=True):
        degree = polynomial.bit_length() - 1
        row = first[:degree]
        while len(row) < _DIGITS:
            number = row[-degree]
            for k in range(1, degree + 1):
                number ^= (polynomial >> (degree - k) & 1) * row[-k] << k
            row.append(number)
        rows.append(row)
    return np.array(
        [[int(f"{m:0{k}b}"[::-1], 2) for k, m in enumerate(row, 1)] for row in rows], np.uint32
    )


DIRECTIONS = _direction_numbers()


@inlined
def _swapped(word: Any, mask: int, places: int) -> Any:
    return uint32(((word >> uint32(places)) & uint32(mask)) | ((word & uint32(mask)) << places))


@inlined
def _scrambled(word: Any, offset: Any, factor: Any) -> Any:
    """Hash the digits, and then put the first one into the highest bit."""
    word = uint32(word ^ uint32(word * uint32(_MULTIPLIERS[0])))
    word = uint32(uint32(word + offset) * factor)
    word = uint32(word ^ uint32(word * uint32(_MULTIPLIERS[1])))
    word = uint32(word ^ uint32(word * uint32(_MULTIPLIERS[2])))
    word = _swapped(_swapped(_swapped(word, 0x55555555, 1), 0x33333333, 2), 0x0F0F0F0F, 4)
    return _swapped(_swapped(word, 0x00FF00FF, 8), 0x0000FFFF, 16)


@inner
def plain_point(dimension: int, index: int) -> Any:
    """One coordinate of a point before scrambling. The order is the Gray code's, as in SciPy."""
    code, word, digit = index ^ (index >> 1), uint32(0), 0
    while code and digit < _DIGITS:
        word ^= DIRECTIONS[dimension, digit] * uint32(code & 1)
        code, digit = code >> 1, digit + 1
    return uint32(word)


@inner
def _repeat_lanes(numbers: np.ndarray) -> None:
    """Repeat the first number of each randomisation, to the end of the array."""
    for i in range(len(numbers) - RANDOMISATIONS):
        numbers[uint64(i + RANDOMISATIONS)] = numbers[i]


@kernel
def fill_points(key: Any, first: int, samples: int, dimensions: int, words: np.ndarray) -> None:
    """Write a row of `samples` words for each dimension, from sample `first` on."""
    lanes = RANDOMISATIONS
    skipped, index = first % lanes, first // lanes
    points = (skipped + samples + lanes - 1) // lanes
    # The sequence has 2^32 points. It then begins again, with other scramblings.
    first_seed = (index >> _DIGITS) * SOBOL_DIMENSIONS * lanes
    size = points * lanes
    offsets, factors = aligned_empty(size, np.uint32), aligned_empty(size, np.uint32)
    pairs = aligned_empty(size // 2, np.uint64)  # of equal words, for half as many writes
    plain = viewed(pairs, np.uint32)
    for dimension in range(dimensions):
        for lane in range(lanes):
            seed = word_at(key, first_seed + dimension * lanes + lane)
            offsets[lane], factors[lane] = uint32(seed), uint32(seed >> uint64(32)) | uint32(1)
        _repeat_lanes(offsets)
        _repeat_lanes(factors)
        word = plain_point(dimension, index)
        for point in range(points):
            for pair in range(lanes // 2):
                pairs[uint64(point * (lanes // 2) + pair)] = uint64(word) * uint64(2**32 + 1)
            digit = 0  # the one digit in which the next point's code differs
            while (index + point) >> digit & 1 and digit < _DIGITS - 1:
                digit += 1
            word ^= DIRECTIONS[dimension, digit]
        row = words[dimension * samples :]
        for i in range(samples):
            place = uint64(skipped + i)
            row[i] = _scrambled(plain[place], offsets[place], factors[place])


def prepare_points() -> None:
    compiled(fill_points, _FILL)


def sobol_words(key: np.uint64, first: int, samples: int, dimensions: int) -> np.ndarray:
    """By dimension and sample."""
    prepare_points()
    words = np.empty(dimensions * samples, np.uint32)
    fill_points(key, first, samples, dimensions, words)
    return words.reshape(dimensions, samples)
