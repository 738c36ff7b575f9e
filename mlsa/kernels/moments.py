"""Running central moments of level samples, in constant memory.

Each piece is centred on its own mean, and merged by Pébay's formulas. Sums of raw powers would
lose the variance of an output whose mean is far larger than its spread.
"""

import math

import numpy as np

from mlsa.kernels.cache import brief_kernel, kernel, lean_kernel, part, reduction

# A row of moments: the count, the mean, and the sums of the 2nd to 4th powers about the mean.
COUNT, MEAN, SQUARES, CUBES, FOURTHS = range(5)
# A level's first row describes its differences, or on level 0 its values. In the level diagnostics,
# the rows of its fine and its coarse values follow.
DIFFERENCE = 0
_ROUNDING = 1e-12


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


@reduction
def _total_above(values: np.ndarray, count: int, origin: float) -> float:
    result = 0.0
    for i in range(count):
        result += _minus(values[i], origin)
    return result


@reduction
def _power_sums(values: np.ndarray, count: int, mean: float) -> tuple[float, float, float]:
    squares = cubes = fourths = 0.0
    for i in range(count):
        gap = _minus(values[i], mean)
        square = gap * gap
        squares += square
        cubes += square * gap
        fourths += square * square
    return squares, cubes, fourths


@part
def _minus(value: float, origin: float) -> float:
    """In a function of its own, so that a sum's freedom to reorder cannot move the subtraction."""
    return value - origin


@lean_kernel
def describe(row: np.ndarray, values: np.ndarray, count: int) -> None:
    """Write the moments of the first `count` values into a row."""
    origin = values[0]  # so that equal values have a variance of exactly zero
    mean = origin + _total_above(values, count, origin) / count
    row[COUNT], row[MEAN] = count, mean
    row[SQUARES], row[CUBES], row[FOURTHS] = _power_sums(values, count, mean)


@brief_kernel
def padded(values: np.ndarray, count: int, omitted: float) -> tuple[float, float, float]:
    """The mean, squares and fourths of the values, padded to `count` numbers with `omitted`.

    Values that differ by rounding alone count as equal, and do not pass for a known variance.
    """
    missing = count - len(values)
    origin = omitted if missing else values[0]
    mean = origin + _total_above(values, len(values), origin) / count
    squares, _, fourths = _power_sums(values, len(values), mean)
    other = (omitted - mean) * (omitted - mean)
    squares, fourths = squares + missing * other, fourths + missing * other * other
    if squares <= count * (_ROUNDING * mean) * (_ROUNDING * mean):
        return mean, 0.0, 0.0
    return mean, squares, fourths
