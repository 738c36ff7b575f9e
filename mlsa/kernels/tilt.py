"""Importance sampling inside an SDE's kernel: a drift in the noise, and its likelihood ratio.

Each path takes one of a few *routes* at random, and its Brownian motions get that route's drift.
The path's weight is the density of its noise under the model, over its density under the whole
mixture of routes. Time runs from 0 to 1 here, whatever the model's horizon.

The kernel reads all of this from one flat table, which `mlsa.samplers.tilt.Tilt` writes: the
numbers of routes, noises and segments; the routes' shares; each route's integrated drift, by noise,
at the ends of the segments; and each output's baseline.
"""

import math

import numpy as np
from numba import float64, uint64

from mlsa.kernels import elementary
from mlsa.kernels.blocks import BLOCK
from mlsa.kernels.cache import inner, kernel
from mlsa.kernels.streams import STREAM_LANES, fill_bits

_SHARES = 3  # where they begin in the table
# The rows of a block's state: each path's route; each noise's sum over the current segment; each
# noise's shift of one normal; and then each route's log density.
_ROUTE, _SUMS = 0, 1


@kernel
def tilt_state(table: np.ndarray) -> np.ndarray:
    routes, noises = int(table[0]), int(table[1])
    return np.zeros((_SUMS + 2 * noises + routes, BLOCK))


@kernel
def choose_routes(
    table: np.ndarray, state: np.ndarray, stream: np.ndarray, bits: np.ndarray, width: int
) -> None:
    """Begin a block of paths."""
    state[:] = 0.0
    fill_bits(stream, bits, (width + STREAM_LANES - 1) // STREAM_LANES)
    for i in range(width):
        bits[i] >>= uint64(11)
    below = 0.0
    for route in range(int(table[0]) - 1):
        below += table[_SHARES + route]
        for i in range(width):
            state[_ROUTE, i] += float64(bits[i]) * 2.0**-53 >= below


@inner
def _integrated_drift(table: np.ndarray, route: int, noise: int, time: float) -> float:
    routes, noises, segments = int(table[0]), int(table[1]), int(table[2])
    segment = min(int(time * segments), segments - 1)
    place = _SHARES + routes + (route * noises + noise) * (segments + 1) + segment
    return table[place] + (time * segments - segment) * (table[place + 1] - table[place])


@kernel
def shift_normals(
    table: np.ndarray,
    state: np.ndarray,
    normals: np.ndarray,
    first_step: int,
    last_step: int,
    steps: int,
    per_step: int,
    width: int,
) -> None:
    """Add the drift to the normals of some steps, and keep each route's log density up to date.

    The steps fall into groups, one for each segment of the table. The drift is constant in each.
    """
    routes, noises, groups = int(table[0]), int(table[1]), min(int(table[2]), steps)
    shifts = np.empty(routes)
    for step in range(first_step, last_step):
        group = step * groups // steps
        begin, end = -(-group * steps // groups), -(-(group + 1) * steps // groups)
        for noise in range(noises):
            sums, own_shifts = state[_SUMS + noise], state[_SUMS + noises + noise]
            for route in range(routes if step in (begin, end - 1) else 0):
                rise = _integrated_drift(table, route, noise, end / steps)
                rise -= _integrated_drift(table, route, noise, begin / steps)
                shifts[route] = rise * math.sqrt(steps) / (end - begin)
            for i in range(width if step == begin else 0):
                sums[i], own_shifts[i] = 0.0, shifts[int(state[_ROUTE, i])]
            row = normals[((step - first_step) * per_step + noise) * width :]
            for i in range(width):
                row[i] += own_shifts[i]
                sums[i] += row[i]
            for route in range(routes if step == end - 1 else 0):
                shift, densities = shifts[route], state[_SUMS + 2 * noises + route]
                for i in range(width if shift else 0):
                    densities[i] += shift * (sums[i] - shift * (end - begin) / 2)


@kernel
def weigh(
    table: np.ndarray,
    state: np.ndarray,
    fine: np.ndarray,
    coarse: np.ndarray,
    coupled: bool,
    first: int,
    width: int,
) -> None:
    """End a block: each value y becomes baseline + weight · (y - baseline).

    The fine and the coarse path are functions of the same noise, so they have the same weight.
    """
    routes, noises, segments = int(table[0]), int(table[1]), int(table[2])
    baselines = table[_SHARES + routes + routes * noises * (segments + 1) :]
    mixture = np.zeros(width)
    for route in range(routes):
        share, densities = table[_SHARES + route], state[_SUMS + 2 * noises + route]
        for i in range(width):
            mixture[i] += share * elementary.exp(densities[i])
    for j in range(len(baselines)):
        for side in range(1 + coupled):
            values, baseline = (coarse if side else fine)[j, first:], baselines[j]
            for i in range(width):
                values[i] = baseline + (values[i] - baseline) / mixture[i]
