"""The compiled oracles of Kiefer-Wolfowitz: minus the gradient, from pairs of probes (eq. 1.2).

Each of the three ways to probe writes, for each lane's point in `x`, the direction of descent into
`y`. `first` says whether this is the first step.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import float64, int64, uint32, uint64

from mlsa.kernels.cache import brief_kernel, compiled, inner
from mlsa.kernels.normals import normal_buffers, normals_filler, prepare_normals
from mlsa.kernels.numba_internals import address_of
from mlsa.kernels.primitives import aligned_zeros, viewed
from mlsa.kernels.streams import STREAM_LANES, fill_bits, open_stream
from mlsa.problems.observed import ObservedTask
from mlsa.samplers.surfaces import evaluate_at


class Stencil(NamedTuple):
    """Where the probes of one step go. Distances are in spans."""

    dimension: int
    nodes: np.ndarray  # the distances u along an axis
    weights: np.ndarray  # the v of each of those
    sizes: np.ndarray  # of SPSA's perturbations
    continuous: bool  # the sizes are evenly spaced quantiles, and not the only values


class Probes(NamedTuple):
    """Pairs of observations of the surface, one pair at a time for each lane."""

    evaluate: int  # the address of the surface's kernel
    parameters: np.ndarray
    lower: np.ndarray  # probes are clipped to the box
    upper: np.ndarray
    noise: float  # the standard deviation of a difference of two observations
    correlation: float  # of that noise, from one step to the next
    stream: np.ndarray
    bits: np.ndarray
    normals: np.ndarray
    noises: np.ndarray  # the last noise of each of a step's differences, in standard deviations
    # The first half of these columns holds the lanes' probes ahead, and the second those behind.
    points: np.ndarray
    values: np.ndarray
    spare: np.ndarray

    @classmethod
    def of(
        cls, task: ObservedTask, common: bool, differences: int, count: int, key: np.uint64
    ) -> Self:
        prepare_normals()
        fixed = (
            address_of(task.surface.kernel()),
            task.surface.batch_parameters(key, common),
            task.box.lower,
            task.box.upper,
            0.0 if common or task.function else math.sqrt(2) * task.noise,
        )
        random = task.correlation, *compiled(_open_noise, (uint64, int64))(key, count)
        rows = aligned_zeros(len(task.start) + 2, 2 * count)
        scratch = rows[:-2], rows[-2], rows[-1]
        return cls._make([*fixed, *random, aligned_zeros(differences, count), *scratch])


@brief_kernel
def _open_noise(key: Any, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A batch's stream, its scratch bits, and room for a normal in each lane."""
    bits, normals = normal_buffers(count)
    return open_stream(key), bits, normals


def along_axes(
    stencil: Stencil, probes: Probes, x: np.ndarray, span: float, first: bool, y: np.ndarray
) -> None:
    """Central differences along each axis, at one distance or at several (eq. 3.1)."""
    (size, count), points, values = x.shape, probes.points, probes.values
    for j in range(size):
        for i in range(count):
            points[j, i] = points[j, uint64(count + i)] = x[j, i]
            y[j, i] = 0.0
    for difference in range(size * len(stencil.nodes)):
        j, node = divmod(difference, len(stencil.nodes))
        reach, low, high = span * stencil.nodes[node], probes.lower[j], probes.upper[j]
        for i in range(count):
            points[j, i] = min(max(x[j, i] + reach, low), high)
        for i in range(count):
            points[j, uint64(count + i)] = min(max(x[j, i] - reach, low), high)
        _observe(probes, difference, first)
        share = 2 * stencil.nodes[node] * stencil.weights[node]
        for i in range(count):
            y[j, i] -= share * values[i] / (points[j, i] - points[j, uint64(count + i)])
        for i in range(count):
            points[j, i] = points[j, uint64(count + i)] = x[j, i]


def simultaneously(
    stencil: Stencil, probes: Probes, x: np.ndarray, span: float, first: bool, y: np.ndarray
) -> None:
    """SPSA: one difference, with every unknown moved at once by a random amount (eq. 4.1)."""
    (size, count), points, sizes = x.shape, probes.points, stencil.sizes
    words = viewed(probes.bits, np.uint32)
    for j in range(size):  # a sign from each word's last bit, and a size from the others
        fill_bits(probes.stream, probes.bits, -(-count // (2 * STREAM_LANES)))
        amount = sizes[0]
        for i in range(count):
            y[j, i] = amount if words[i] & uint32(1) else -amount
        for i in range(count if len(sizes) > 1 else 0):
            place = float64(words[i] >> uint32(1)) * 2.0**-31 * (len(sizes) - stencil.continuous)
            k = int(place)
            between = (sizes[k + 1] - sizes[k]) * (place - k) if stencil.continuous else 0.0
            y[j, i] = math.copysign(sizes[k] + between, y[j, i])
    _observe_along(probes, x, span, first, y)
    for j in range(size):
        for i in range(count):
            y[j, i] = probes.values[i] / (points[j, uint64(count + i)] - points[j, i])


def in_a_random_direction(
    stencil: Stencil, probes: Probes, x: np.ndarray, span: float, first: bool, y: np.ndarray
) -> None:
    """One difference along a direction that is uniform on the sphere of radius √d."""
    (size, count), points, squares = x.shape, probes.points, probes.spare
    for j in range(size):
        normals_filler()(probes.stream, probes.bits, probes.normals, count)
        for i in range(count):
            y[j, i] = float64(probes.normals[i]) + 1e-30  # never all zero
            squares[i] = y[j, i] ** 2 + (squares[i] if j else 0.0)
    for j in range(size):
        for i in range(count):
            y[j, i] *= math.sqrt(size / squares[i])
    _observe_along(probes, x, span, first, y)
    for j in range(size):  # by the probes' true separation, which the box may have shortened
        for i in range(count):
            y[j, i] = points[j, uint64(count + i)] - points[j, i]
            squares[i] = y[j, i] ** 2 + (squares[i] if j else 0.0)
    for j in range(size):
        for i in range(count):
            y[j, i] *= size * probes.values[i] / squares[i]


@inner
def _observe_along(
    probes: Probes, x: np.ndarray, span: float, first: bool, shifts: np.ndarray
) -> None:
    """The one difference between x + span · shifts and x - span · shifts."""
    (size, count), points = x.shape, probes.points
    for j in range(size):
        low, high = probes.lower[j], probes.upper[j]
        for i in range(count):
            centre, shift = x[j, i], shifts[j, i]
            points[j, i] = min(max(centre + span * shift, low), high)
            points[j, uint64(count + i)] = min(max(centre - span * shift, low), high)
    _observe(probes, 0, first)


@inner
def _observe(probes: Probes, difference: int, first: bool) -> None:
    """Evaluate the points, and leave each pair's noisy difference in the first half of the values.

    In the `first` step there is no earlier noise to be correlated with.
    """
    values, noises, kept = probes.values, probes.noises, 0.0 if first else probes.correlation
    count, fresh = noises.shape[1], math.sqrt(1 - kept * kept)
    evaluate_at(probes.evaluate)(probes.points, probes.parameters, values, probes.spare)
    normals_filler()(probes.stream, probes.bits, probes.normals, count)
    for i in range(count):
        noise = kept * noises[difference, i] + fresh * float64(probes.normals[i])
        values[i] += probes.noise * noise - values[uint64(count + i)]
        noises[difference, i] = noise
