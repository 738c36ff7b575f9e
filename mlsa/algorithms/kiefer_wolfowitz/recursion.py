"""The compiled recursion (eq. 1.1, 1.2). Its vector lanes are replications."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import float64, uint32, uint64

from mlsa.algorithms.kiefer_wolfowitz.gradients import AXES, SIMULTANEOUS
from mlsa.kernels.cache import compiled, inner, kernel
from mlsa.kernels.normals import fill_normals, normal_buffers
from mlsa.kernels.streams import STREAM_LANES, fill_bits, open_stream


class Recursion(NamedTuple):
    gain: float
    gain_exponent: float
    log_gain: bool
    step_offset: float
    span: float
    span_exponent: float
    weight_exponent: float
    kind: int
    nodes: np.ndarray
    shares: np.ndarray  # of each node's difference quotient: 2 u v
    sizes: np.ndarray
    continuous: bool
    noise: float  # the standard deviation of a difference of two observations
    correlation: float
    lower: np.ndarray
    upper: np.ndarray
    runaway: float


@kernel
def _open(key: Any) -> np.ndarray:
    return open_stream(key)


class Lanes(NamedTuple):
    """Arrays have a column a lane."""

    x: np.ndarray
    average: np.ndarray
    noises: np.ndarray  # each difference's last noise, in standard deviations
    lost: np.ndarray  # the step at which a lane ran away, or 0
    weight: np.ndarray  # the one sum of the averaging weights
    stream: np.ndarray
    scaling: np.ndarray  # Newton's matrices, or nothing

    @classmethod
    def at(
        cls, start: np.ndarray, count: int, differences: int, newton: bool, key: np.uint64
    ) -> Self:
        x, size = np.tile(start[:, None], count), len(start) * newton
        return cls(
            *(x, x.copy(), np.zeros((differences, count)), np.zeros(count, np.int64)),
            *(np.zeros(1), compiled(_open, (uint64,))(key), np.zeros((size, size, count))),
        )


@inner
def _place(
    points: np.ndarray, x: np.ndarray, shift: np.ndarray, scale: float, low: float, high: float
) -> None:
    """One unknown of all probes: ahead in the first half of `points`, and behind in the second."""
    count = len(x)
    for i in range(count):
        points[i] = min(max(x[i] + scale * shift[i], low), high)
    for i in range(count):
        points[uint64(count + i)] = min(max(x[i] - scale * shift[i], low), high)


@inner
def _differ(
    values: np.ndarray, noises: np.ndarray, z: np.ndarray, kept: float, noise: float
) -> None:
    """Leave each pair's noisy difference in the first half of `values`."""
    count, fresh = len(noises), math.sqrt(1 - kept * kept)
    for i in range(count):
        noises[i] = kept * noises[i] + fresh * float64(z[i])
    for i in range(count):
        values[i] += noise * noises[i] - values[uint64(count + i)]


@inner
def _perturb(r: Recursion, words: np.ndarray, shift: np.ndarray) -> None:
    """A sign from each word's last bit, and a size from the others."""
    sizes = r.sizes
    size = sizes[0]
    for i in range(len(shift)):
        shift[i] = size if words[i] & uint32(1) else -size
    for i in range(len(shift) if len(sizes) > 1 else 0):
        place = float64(words[i] >> uint32(1)) * 2.0**-31 * (len(sizes) - r.continuous)
        k = int(place)
        size = sizes[k] + (sizes[k + 1] - sizes[k]) * (place - k) if r.continuous else sizes[k]
        shift[i] = math.copysign(size, shift[i])


@inner
def _move(r: Recursion, lanes: Lanes, y: np.ndarray, step: np.ndarray, n: float) -> None:
    size, count = y.shape
    late = n + r.step_offset
    length = r.gain * math.log(late) / late if r.log_gain else r.gain / late**r.gain_exponent
    weight = n**r.weight_exponent
    lanes.weight[0] += weight
    share, runaway = weight / lanes.weight[0], r.runaway
    for j in range(size):
        x, average, low, high, slope = lanes.x[j], lanes.average[j], r.lower[j], r.upper[j], y[j]
        if len(lanes.scaling):
            slope = step
            step[:] = 0.0
            for k in range(size):
                for i in range(count):
                    step[i] += lanes.scaling[j, k, i] * y[k, i]
        strays = 0
        for i in range(count):
            moved = x[i] - length * slope[i]
            # A box would hide a value that is not finite.
            x[i] = min(max(moved, low), high) if abs(moved) < math.inf else math.inf
            strays += abs(x[i]) > runaway
        for i in range(count if strays else 0):
            if abs(x[i]) > runaway:
                x[i], lanes.lost[i] = average[i], lanes.lost[i] or int(n)
        for i in range(count):
            average[i] += share * (x[i] - average[i])


@kernel
def advance(
    evaluate: Any, parameters: np.ndarray, r: Recursion, lanes: Lanes, first: int, last: int
) -> None:
    """Take the steps after `first`, up to `last`."""
    x, (size, count) = lanes.x, lanes.x.shape
    points, y = np.empty((size, 2 * count)), np.empty((size, count))
    values, spare, shift = np.empty(2 * count), np.empty(2 * count), np.ones(count)
    bits, z = normal_buffers(count)
    words, word_rows = np.empty(count + STREAM_LANES, np.uint64), -(-count // (2 * STREAM_LANES))
    for n in range(first + 1, last + 1):
        span, kept = r.span / float(n) ** r.span_exponent, r.correlation if n > 1 else 0.0
        if r.kind == AXES:
            for j in range(size):
                _place(points[j], x[j], shift, 0.0, -math.inf, math.inf)
                y[j] = 0.0
            for difference in range(size * len(r.nodes)):
                j, node = divmod(difference, len(r.nodes))
                row, slope, share = points[j], y[j], r.shares[node]
                _place(row, x[j], shift, span * r.nodes[node], r.lower[j], r.upper[j])
                evaluate(points, parameters, values, spare)
                fill_normals(lanes.stream, bits, z, count)
                _differ(values, lanes.noises[difference], z, kept, r.noise)
                for i in range(count):
                    slope[i] += share * values[i] / (row[i] - row[uint64(count + i)])
                _place(row, x[j], shift, 0.0, -math.inf, math.inf)
        else:
            if r.kind == SIMULTANEOUS:
                for j in range(size):
                    fill_bits(lanes.stream, words, word_rows)
                    _perturb(r, words.view(np.uint32), y[j])
            else:
                _point_anywhere(lanes.stream, bits, z, y, spare)
            for j in range(size):
                _place(points[j], x[j], y[j], span, r.lower[j], r.upper[j])
            evaluate(points, parameters, values, spare)
            fill_normals(lanes.stream, bits, z, count)
            _differ(values, lanes.noises[0], z, kept, r.noise)
            _divide(r.kind == SIMULTANEOUS, points, values, y, spare)
        _move(r, lanes, y, spare, float(n))


@inner
def _point_anywhere(
    stream: np.ndarray, bits: np.ndarray, z: np.ndarray, shifts: np.ndarray, squares: np.ndarray
) -> None:
    """Uniformly on the sphere of radius √d, so that each coordinate has variance 1."""
    size, count = shifts.shape
    squares[:] = 0.0
    for j in range(size):
        fill_normals(stream, bits, z, count)
        for i in range(count):
            shifts[j, i] = float64(z[i]) + 1e-30  # never all zero
            squares[i] += shifts[j, i] ** 2
    for j in range(size):
        for i in range(count):
            shifts[j, i] *= math.sqrt(size / squares[i])


@inner
def _divide(
    each_axis: bool, points: np.ndarray, differences: np.ndarray, y: np.ndarray, squares: np.ndarray
) -> None:
    """By the probes' actual separation: that of each axis, or else their distance."""
    size, count = y.shape
    for j in range(size):
        row, slope = points[j], y[j]
        for i in range(count):
            separation = row[i] - row[uint64(count + i)]
            slope[i] = differences[i] / separation if each_axis else separation
    for j in range(0 if each_axis else size):
        for i in range(count):
            squares[i] = y[j, i] ** 2 + (squares[i] if j else 0.0)
    for j in range(0 if each_axis else size):
        for i in range(count):
            y[j, i] *= size * differences[i] / squares[i]
