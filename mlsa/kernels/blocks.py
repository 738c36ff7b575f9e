"""The contract between compiled samplers and compiled methods.

    draw(level, coupled, count, unknowns, parameters, key, fine, coarse) -> non-finite samples

writes `count` samples of the level into `fine[output, :count]` and, if `coupled`, the next coarser
level's values for the same noise into `coarse`. One call is a *piece*, with a stream of its own.
`unknowns` has a row an unknown, and one column for all samples or, if the kernel was asked
for that, one for each.
"""

import numpy as np
from numba import boolean, float64, int64, types, uint64

from mlsa.kernels.cache import inlined, kernel, reduction

DRAW = int64(
    int64, boolean, int64, float64[:, ::1], float64[::1], uint64, float64[:, ::1], float64[:, ::1]
)
DRAW_TYPE = types.FunctionType(DRAW)

BLOCK = 256  # paths that advance together
PIECE_SAMPLES = 32 * BLOCK
PIECE_COST = 2**23
# A piece's set-up, in units of cost. It enters estimates of time, never the counted cost.
PIECE_OVERHEAD = 1000.0
# A sample cannot be interrupted, so this bounds the time that Stop can take.
LARGEST_SAMPLE_COST = 2**26


@kernel
def piece_samples(sample_cost: float) -> int:
    """Samples in a full piece: costly levels get narrow blocks."""
    return max(1, min(PIECE_SAMPLES, int(PIECE_COST / sample_cost)))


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
