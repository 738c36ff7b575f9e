"""Brownian increments as arrays, for checks that choose a path's noise themselves.

An array of noise holds standard normals by time step, then by kind of normal, then by path.
"""

import math
from typing import Any

import numpy as np
from numba import float64, int64, uint64, void

from mlsa.kernels.blocks import zeros
from mlsa.kernels.cache import compiled, kernel
from mlsa.kernels.normals import normal_buffers, normals_filler, prepare_normals
from mlsa.kernels.numba_libraries import not_unrolled
from mlsa.kernels.streams import open_stream

_AT_A_TIME = 2048
_FILL = void(uint64, float64[::1])
_REGRID = void(float64[:, :, ::1], float64[:, :, ::1], int64)


def standard_normals(key: np.uint64, *shape: int) -> np.ndarray:
    prepare_normals()
    normals = np.empty(shape)
    compiled(_fill, _FILL)(key, normals.reshape(-1))
    return normals


def on_another_grid(noise: np.ndarray, fresh: np.ndarray, motions: int) -> np.ndarray:
    """The same Brownian motions, on the equal steps of `fresh`, which has no more of them.

    The first `motions` kinds of normal are Brownian increments. `fresh` holds independent normals,
    which place each new grid point on the Brownian bridge across the old step that it falls into.
    It is overwritten and returned.
    """
    compiled(_regrid, _REGRID)(noise, fresh, motions)
    return fresh


@kernel
def _fill(key: Any, normals: np.ndarray) -> None:
    stream, (bits, buffer) = open_stream(key), normal_buffers(_AT_A_TIME)
    for first in range(0, len(normals), _AT_A_TIME):
        part = normals[first : first + _AT_A_TIME]
        normals_filler()(stream, bits, buffer, len(part))
        for i in range(len(part)):
            part[i] = buffer[i]


@not_unrolled
@kernel
def _regrid(noise: np.ndarray, fresh: np.ndarray, motions: int) -> None:
    old, new, paths = len(noise), len(fresh), noise.shape[2]
    scale = math.sqrt(new / old)
    for motion in range(motions):
        rise, passed = zeros(paths), 0  # the motion since the last new point, and the old steps
        for step in range(new):
            whole, share = (step + 1) * old // new, (step + 1) * old % new / new
            for k in range(passed, whole):
                for i in range(paths):
                    rise[i] += noise[k, motion, i]
            passed, spread = whole, math.sqrt(share * (1 - share))
            across, own = noise[min(whole, old - 1), motion], fresh[step, motion]
            for i in range(paths):
                part = share * across[i] + spread * own[i]
                own[i], rise[i] = scale * (rise[i] + part), -part
