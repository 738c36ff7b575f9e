"""The one source of the random numbers that compiled samplers read.

A sample is a function of a sequence of random numbers, its coordinates. A sampler asks for some
coordinates of some samples, and says which ones they are. Pseudo-random numbers are independent,
so this source simply hands out the next ones of the piece's stream. Quasi-random points depend on
those positions, and can take its place without a change to any sampler. The one exception is
importance sampling, which draws its choice of routes straight from the stream.
"""

from typing import NamedTuple

import numpy as np
from numba import float64, uint64

from mlsa.kernels.blocks import Piece
from mlsa.kernels.cache import inlined, kernel, lean_kernel
from mlsa.kernels.normals import fill_normals, normal_buffers
from mlsa.kernels.streams import STREAM_LANES, branch, fill_bits, open_stream, word_at


class Noise(NamedTuple):
    """The noise of one piece of samples."""

    first_sample: int  # the index of the piece's first sample, among all that its level has
    stream: np.ndarray
    bits: np.ndarray  # scratch space
    normals: np.ndarray  # where `next_normals` writes


@inlined
def open_noise(piece: Piece, capacity: int) -> Noise:
    """A source with room for `capacity` normals, or half as many uniform numbers, at a time."""
    bits, normals = normal_buffers(capacity)
    return Noise(piece.first, open_stream(piece.key), bits, normals)


@lean_kernel
def next_normals(noise: Noise, sample: int, samples: int, coordinate: int, count: int) -> None:
    """Write `count` standard normals to `noise.normals`, in rows of `samples` numbers.

    Column i belongs to the piece's sample `sample + i`, and row r to its `coordinate + r`.
    """
    fill_normals(noise.stream, noise.bits, noise.normals, count)


@kernel
def next_keys(noise: Noise, sample: int, keys: np.ndarray) -> None:
    """Give the samples from `sample` on a random key each, for noise that has no fixed length."""
    fill_bits(noise.stream, noise.bits, (len(keys) + STREAM_LANES - 1) // STREAM_LANES)
    for i in range(len(keys)):
        keys[i] = noise.bits[i]


@kernel
def restart_noise(noise: Noise, piece: Piece, sample: int) -> None:
    """From this sample on, the numbers do not depend on how many the earlier samples have used."""
    key = branch(piece.key, sample)
    for i in range(len(noise.stream)):
        noise.stream[i] = word_at(key, i)


@inlined
def next_uniforms(noise: Noise, sample: int, coordinate: int, uniforms: np.ndarray) -> None:
    """Fill `uniforms` with one coordinate, uniform on [0, 1), of the samples from `sample` on."""
    fill_bits(noise.stream, noise.bits, (len(uniforms) + STREAM_LANES - 1) // STREAM_LANES)
    for i in range(len(uniforms)):
        uniforms[i] = float64(noise.bits[i] >> uint64(11)) * 2.0**-53
