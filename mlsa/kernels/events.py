"""What an SDE's kernel needs for the events on a path: dates, jumps and a stop."""

import math
from typing import Any

import numpy as np
from numba import int32, uint64

from mlsa.kernels import elementary
from mlsa.kernels.cache import kernel, leaf
from mlsa.kernels.streams import word_at

MOST_JUMP_TERMS = 30
MOST_JUMPS = 20_000  # of one term on one path. A path with more counts as broken
_WAIT, _RADIUS, _ANGLE, _UNIFORM = _KINDS = range(4)  # the uniform numbers of one jump
_PER_JUMP = len(_KINDS)
_ONE = 0x3FF0000000000000  # the bits of 1.0


@kernel
def step_of_time(times: np.ndarray, index: int, earlier_step: int, steps: int) -> int:
    """Which point of a grid with this many steps lies at `times[index]`.

    The times run from 0 to the horizon. Each interval between two of them gets equal steps: at
    least one, and otherwise about its share of all.
    """
    nearest = round(times[index] / times[-1] * steps)
    return min(max(nearest, earlier_step + 1), steps - (len(times) - 1 - index))


@leaf
def _uniform(key: Any, term: float, jump: float, kind: int) -> float:
    """In (0, 1). It depends on the path's key and the jump's number, and not on the grid."""
    bits = word_at(key, int32(jump * MOST_JUMP_TERMS + term) * _PER_JUMP + kind)
    return np.uint64((bits >> uint64(12)) | uint64(_ONE)).view(np.float64) - (1 - 2.0**-53)


@leaf
def jump_wait(key: Any, term: float, jump: float) -> float:
    """The integral of the rate from the jump before to this one, which is standard exponential."""
    return -elementary.log(_uniform(key, term, jump, _WAIT))


@leaf
def jump_normal(key: Any, term: float, jump: float) -> float:
    radius = math.sqrt(-2 * elementary.log(_uniform(key, term, jump, _RADIUS)))
    return radius * elementary.cos(2 * math.pi * _uniform(key, term, jump, _ANGLE))


@leaf
def jump_uniform(key: Any, term: float, jump: float) -> float:
    return _uniform(key, term, jump, _UNIFORM)
