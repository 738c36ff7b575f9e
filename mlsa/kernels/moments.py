"""Running central moments of level samples, in constant memory.

Each piece is centred on its own mean, and merged by Pébay's formulas. Sums of raw powers would
lose the variance of an output whose mean is far larger than its spread.
"""

import math
from typing import Any

import numpy as np

from mlsa.kernels.blocks import PIECE_OVERHEAD, Piece, piece_samples, total
from mlsa.kernels.cache import inner, kernel, reduction
from mlsa.kernels.streams import branch

# A row of moments: the count, the mean, and the sums of the 2nd to 4th powers about the mean.
COUNT, MEAN, SQUARES, CUBES, FOURTHS = range(5)
# The rows of a level. On an uncoupled level the difference is the fine value.
DIFFERENCE, FINE, COARSE = range(3)


def variance(row: list[float]) -> float:
    count = row[COUNT]
    return row[SQUARES] / (count - 1) if count > 1 else math.nan


def kurtosis(row: list[float]) -> float:
    """3 for a normal law; NaN where nothing has varied."""
    count, squares = row[COUNT], row[SQUARES]
    return count * (row[FOURTHS] / squares) / squares if squares > 0 else math.nan


@kernel
def merge(row: np.ndarray, other: np.ndarray) -> None:
    count, mean = other[COUNT], other[MEAN]
    squares, cubes, fourths = other[SQUARES], other[CUBES], other[FOURTHS]
    both = row[COUNT] + count
    old, new, gap = row[COUNT] / both, count / both, mean - row[MEAN]
    if old > 0:
        between = both * old * new * gap * gap
        fourths += between * gap * gap * (old * old - old * new + new * new)
        fourths += 6 * gap * gap * (old * old * squares + new * new * row[SQUARES])
        fourths += 4 * gap * (old * cubes - new * row[CUBES])
        cubes += between * gap * (old - new) + 3 * gap * (old * squares - new * row[SQUARES])
        squares += between
    row[COUNT] = both
    row[MEAN] += new * gap
    row[SQUARES] += squares
    row[CUBES] += cubes
    row[FOURTHS] += fourths


@inner
def _shift(values: np.ndarray, count: int, by: float) -> None:
    for i in range(count):
        values[i] -= by


@reduction
def _power_sums(values: np.ndarray, count: int) -> tuple[float, float, float]:
    squares = cubes = fourths = 0.0
    for i in range(count):
        square = values[i] * values[i]
        squares += square
        cubes += square * values[i]
        fourths += square * square
    return squares, cubes, fourths


@kernel
def describe(row: np.ndarray, values: np.ndarray, count: int) -> None:
    """Write the moments of the first `count` values into a row. They are overwritten."""
    origin = values[0]  # so that equal values have a variance of exactly zero
    _shift(values, count, origin)
    offset = total(values, count) / count
    _shift(values, count, offset)
    row[COUNT], row[MEAN] = count, origin + offset
    row[SQUARES], row[CUBES], row[FOURTHS] = _power_sums(values, count)


@kernel
def accumulate(
    draw: Any,
    parameters: np.ndarray,
    unknowns: np.ndarray,
    key: Any,
    coupled: bool,
    sizes: np.ndarray,
    wanted: np.ndarray,
    moments: np.ndarray,
    scratch: np.ndarray,
    log: np.ndarray,
    replay: bool,
    quota: float,
) -> tuple[float, int]:
    """Draw until each level has its wanted count, or about `quota` units of work are done.

    `moments` has one row a level, or three to describe the fine and coarse values too. Returns the
    work, and the level on which a sample was not finite, or -1.

    Each piece's own moments go to `log`, which wraps around. With `replay` they come from there,
    until it ends, and an empty entry stands for a broken piece.
    """
    fine, coarse, work, logged = scratch[FINE], scratch[COARSE], 0.0, 0
    for level in range(len(wanted)):
        rows, paired = moments[level], coupled and level > 0
        while rows[DIFFERENCE, COUNT] < wanted[level] and work < quota:
            if replay and logged == len(log):
                return work, -1
            drawn, own = int(rows[DIFFERENCE, COUNT]), log[logged % len(log)]
            count = min(piece_samples(sizes[level]), wanted[level] - drawn)
            work, logged = work + count * sizes[level] + PIECE_OVERHEAD, logged + 1
            sides = len(rows) if paired else min(len(rows), COARSE)
            if not replay:
                piece = Piece(branch(branch(key, level), drawn), drawn)
                if draw(level, paired, count, unknowns, parameters, piece, fine, coarse):
                    return work, level
                values = scratch[DIFFERENCE, 0]
                for i in range(count):
                    values[i] = fine[0, i] - coarse[0, i] if paired else fine[0, i]
                for side in range(sides):
                    describe(own[side], scratch[side, 0], count)
            elif own[DIFFERENCE, COUNT] == 0:
                return work, level
            for side in range(sides):
                merge(rows[side], own[side])
            if not rows[DIFFERENCE, FOURTHS] < np.inf:
                return work, level
    return work, -1
