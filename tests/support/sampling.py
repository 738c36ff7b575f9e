"""Samples straight from the kernels."""

import numpy as np

from mlsa.kernels.blocks import Piece
from mlsa.kernels.normals import fill_normals, normal_buffers, prepare_normals
from mlsa.kernels.streams import open_stream, root_key


def normals(key, count, at_a_time=None):
    """The stream's first normals, filled `at_a_time` as a kernel would."""
    prepare_normals()
    at_a_time = at_a_time or count
    state, (bits, buffer) = open_stream(np.uint64(key)), normal_buffers(at_a_time)
    parts = []
    for _ in range(-(-count // at_a_time)):
        fill_normals(state, bits, buffer, at_a_time)
        parts.append(buffer[:at_a_time].astype(float))
    return np.concatenate(parts)[:count]


def draw(sampler, level, count, unknowns=(), seed=1):
    """Fine values, coarse values and the number of broken paths, from one piece."""
    fine, coarse = np.zeros((2, sampler.outputs, count))
    unknowns = np.array(unknowns, float).reshape(len(unknowns), -1 if len(unknowns) else 1)
    arguments = unknowns, sampler.parameters(), Piece(root_key(seed), 0), fine, coarse
    broken = sampler.kernel(unknowns.shape[1] > 1)(level, level > 0, count, *arguments)
    return fine, coarse, broken


def z_score(values, expected):
    """How many standard errors the mean lies from `expected`."""
    return (np.mean(values) - expected) / (np.std(values, ddof=1) / np.sqrt(len(values)))
