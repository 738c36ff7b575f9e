"""The first samples of each level of a CVaR objective, which give the level's variance.

They are the columns of one table, in the order of their drawing. A sample with no loss above the
box's lower end has no column, since its hinges are 0 everywhere.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.kernels.cache import brief_kernel, inner
from mlsa.kernels.moments import padded

# The table's rows: scratch space, a sample's level, its randomisation, and from there on the losses
# of its fine members and then of its coarse ones.
_VALUE, _LEVEL, _OWNER, LOSSES = range(4)


class HingeTerm(NamedTuple):
    """What one sample adds: the mean hinge of its fine members, less that of its coarse ones."""

    level: int
    member: int  # the first fine one
    fine: int  # how many there are
    coarse: int
    tail: float  # which divides every hinge


@inner
def append_losses(
    first: np.ndarray,
    size: int,
    term: HingeTerm,
    losses: np.ndarray,
    begin: int,
    end: int,
    index: int,
    floor: float,
) -> int:
    """Copy columns of `losses` behind the `size` columns in use, and return the new size.

    If no sample has been left out before, `index` is the first one's place in its level.
    """
    for i in range(begin, end):
        place, largest = uint64(size), floor
        for member in range(term.fine + term.coarse):
            loss = first[uint64(LOSSES + member), place] = losses[member, uint64(i)]
            largest = max(largest, loss)
        first[_LEVEL, place] = term.level
        first[_OWNER, place] = uint64(index + i - begin) % uint64(RANDOMISATIONS)
        size += largest > floor
    return size


@inner
def evaluate(
    first: np.ndarray, begin: int, end: int, term: HingeTerm, x: float, cap: float, sums: np.ndarray
) -> int:
    """Write the term at x for the level's samples in these columns, and return their number.

    Each loss counts as at most `cap`. Unless `sums` is empty, it gains each randomisation's values.
    """
    level, member, fine, coarse, tail = term
    row, size = LOSSES + member, 0
    of_fine, of_coarse = 1 / fine, 1 / max(coarse, 1)
    for i in range(begin, end):
        if first[_LEVEL, uint64(i)] == level:
            plus = minus = 0.0
            for j in range(row, row + fine):
                plus += max(min(first[uint64(j), uint64(i)], cap) - x, 0.0)
            for j in range(row + fine, row + fine + coarse):
                minus += max(min(first[uint64(j), uint64(i)], cap) - x, 0.0)
            value = first[_VALUE, uint64(size)] = (of_fine * plus - of_coarse * minus) / tail
            size += 1
            if len(sums):
                sums[int(first[_OWNER, i])] += value
    return size


@brief_kernel
def term_moments(
    first: np.ndarray,
    size: int,
    term: HingeTerm,
    count: int,
    x: float,
    cap: float,
    shift: float,
    sums: np.ndarray,
) -> tuple[float, float, float]:
    """The mean, squares and fourths of `shift` plus the term, over `count` first samples."""
    values = first[_VALUE]
    found = evaluate(first, 0, size, term, x, cap, sums)
    for i in range(found):
        values[i] += shift
    return padded(values[:found], count, shift)
