"""The one source of the random numbers that compiled samplers read.

A sample is a function of a sequence of random numbers, its coordinates. A sampler asks for some
coordinates of some samples, and says which ones they are. Pseudo-random numbers are independent,
so this source simply hands out the next ones of the piece's stream. Sobol points depend on those
positions, and take its place where the piece asks for them. The keys of jumps, and importance
sampling's choice of routes, are always pseudo-random.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, uint64

from mlsa.kernels.blocks import BLOCK, SOBOL_DIMENSIONS, Piece, sobol_noise_at
from mlsa.kernels.cache import inlined, kernel, lean_inner
from mlsa.kernels.normals import normal_buffers, normals_filler
from mlsa.kernels.streams import STREAM_LANES, branch, fill_bits, open_stream, word_at


class Noise(NamedTuple):
    """The noise of one piece of samples."""

    piece: Piece
    steps: int
    kinds: int  # of normal in each step that Sobol points give; 0 if they give none
    stream: np.ndarray
    bits: np.ndarray  # scratch space
    normals: np.ndarray  # where `next_normals` writes


@inlined
def open_noise(piece: Piece, capacity: int, steps: int, kinds: int) -> Noise:
    """A source with room for `capacity` normals, or half as many uniform numbers, at a time.

    Sobol points can give a sample's first coordinates: those of `steps` steps, each with `kinds`
    normals. The sampler must then ask for whole steps, in order, of at most BLOCK samples.
    """
    kinds *= piece.sobol != 0 and kinds <= SOBOL_DIMENSIONS
    room_for_sobol = 2 * BLOCK * min(steps * kinds, SOBOL_DIMENSIONS)
    bits, normals = normal_buffers(capacity + room_for_sobol + BLOCK * (kinds > 0))
    return Noise(piece, steps, kinds, open_stream(piece.key), bits, normals)


@lean_inner
def next_normals(noise: Noise, sample: int, samples: int, coordinate: int, count: int) -> None:
    """Write `count` standard normals to `noise.normals`, in rows of `samples` numbers.

    Column i belongs to the piece's sample `sample + i`, and row r to its `coordinate + r`.
    """
    piece, steps, kinds, stream, bits, normals = noise
    if coordinate < steps * kinds:
        key, first, step = piece.scrambling, piece.first + sample, coordinate // kinds
        fill = sobol_noise_at(piece.sobol)
        fill(key, first, samples, step, count, steps, kinds, stream, bits, normals)
    else:
        normals_filler()(stream, bits, normals, count)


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
    if coordinate < noise.steps * noise.kinds:
        next_normals(noise, sample, len(uniforms), coordinate, len(uniforms))
        for i in range(len(uniforms)):
            uniforms[i] = 0.5 * math.erfc(-float64(noise.normals[i]) / math.sqrt(2))
        return
    fill_bits(noise.stream, noise.bits, (len(uniforms) + STREAM_LANES - 1) // STREAM_LANES)
    for i in range(len(uniforms)):
        uniforms[i] = float64(noise.bits[i] >> uint64(11)) * 2.0**-53
