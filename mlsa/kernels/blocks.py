"""The contract between compiled samplers and the algorithms that draw from them.

    draw(level, coupled, count, unknowns, parameters, piece, fine, coarse) -> non-finite samples

writes `count` samples of the level into `fine[output, :count]`. If `coupled`, it also writes the
next coarser level's values for the same noise into `coarse`. The samples of one call are a *piece*,
and each piece has a random stream of its own. `unknowns` has a row for each unknown. It has one
column that all samples share or, if the kernel was compiled `per_path`, a column for each sample.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float32, float64, int64, types, uint64, void

from mlsa.kernels.cache import inlined, inner, kernel, reduction
from mlsa.kernels.numba_internals import function_at
from mlsa.kernels.primitives import aligned_empty


class Piece(NamedTuple):
    """Which samples one call of `draw` makes."""

    key: Any  # an np.uint64 that names the piece's random stream
    first: int  # the index of its first sample, among all that its level has
    scrambling: Any = np.uint64(0)  # the key of the level's Sobol points, the same for all pieces
    sobol: int = 0  # the address of the kernel that makes them; 0 for pseudo-random numbers


MATRIX = float64[:, ::1]
PIECE = types.NamedTuple((uint64, int64, uint64, int64), Piece)
DRAW = int64(int64, boolean, int64, MATRIX, float64[::1], PIECE, MATRIX, MATRIX)
draw_at = function_at(DRAW)
SOBOL_NOISE = void(uint64, *[int64] * 6, uint64[::1], uint64[::1], float32[::1])
sobol_noise_at = function_at(SOBOL_NOISE)

SOBOL_DIMENSIONS = 256  # a sample's further random numbers are pseudo-random
RANDOMISATIONS = 16  # independent scramblings of the Sobol points, whose spread gives the error
BLOCK = 256  # paths that advance together
PIECE_SAMPLES = 32 * BLOCK
PIECE_COST = 2**23
# A piece's set-up, in units of cost. It enters estimates of time, never the counted cost.
PIECE_OVERHEAD = 1000.0
# A sample cannot be interrupted, so this bounds the time that Stop can take.
LARGEST_SAMPLE_COST = 2**26


@inner
def piece_samples(sample_cost: float) -> int:
    """Samples in a full piece: costly levels get narrow blocks."""
    return max(1, min(PIECE_SAMPLES, int(PIECE_COST / sample_cost)))


@inner
def zeros(size: int) -> np.ndarray:
    """As `np.zeros`, at the start of a cache line."""
    result = aligned_empty(size, np.float64)
    for i in range(size):
        result[i] = 0.0
    return result


@inlined
def spread_unknowns(unknowns: np.ndarray, work: np.ndarray, first: int, width: int) -> None:
    """Give each path of a block its unknowns, in the first rows of `work`."""
    for j in range(unknowns.shape[0]):
        if unknowns.shape[1] > 1:
            for i in range(width):
                work[uint64(j * BLOCK + i)] = unknowns[j, uint64(first + i)]
        elif first == 0:
            work[j * BLOCK : j * BLOCK + width] = unknowns[j, 0]


@reduction
def total(values: np.ndarray, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += values[i]
    return result


@reduction
def total_difference(fine: np.ndarray, coarse: np.ndarray, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += fine[i] - coarse[i]
    return result


@kernel
def store_outputs(
    staged: np.ndarray, values: np.ndarray, first: int, width: int, average: bool
) -> int:
    """Copy a block's outputs into `values`, or average them with those there. Counts broken paths.

    `staged` has a row of BLOCK numbers for each output. Its last row is 0, or NaN for a path that
    is known to be broken. All outputs of a broken path become NaN.
    """
    outputs, broken = len(staged) // BLOCK - 1, 0
    marks = staged[outputs * BLOCK :]
    for j in range(outputs):
        row, stored = staged[j * BLOCK :], values[j, first:]
        for i in range(width):
            stored[i] = 0.5 * (stored[i] + row[i]) if average else row[i]
            marks[i] += 0.0 * row[i]
    for i in range(width):
        if marks[i] != 0:
            values[:outputs, first + i], broken = np.nan, broken + 1
    return broken
