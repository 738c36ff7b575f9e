"""Samples of a straight line, with normal noise and a bias that halves on each level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.kernels.blocks import BLOCK, DRAW, Piece, spread_unknowns
from mlsa.kernels.cache import compiled, kernel
from mlsa.kernels.noise import next_normals, open_noise
from mlsa.kernels.normals import prepare_normals
from mlsa.samplers.levels import LevelSampler


@dataclass(frozen=True, kw_only=True)
class LinearSampler(LevelSampler):
    """-attraction (θ - root) + bias / 2^l + noise · Z, at a counted cost of 2^l."""

    attraction: float
    root: float
    bias: float
    noise: float

    @property
    def identity(self) -> str:
        return "linear"

    @property
    def noiseless(self) -> bool:
        return self.noise == 0

    def parameters(self) -> np.ndarray:
        return np.array([self.attraction, self.root, self.bias, self.noise])

    def kernel(self, per_path: bool = False) -> Any:
        prepare_normals()
        return compiled(_draw, DRAW)


@kernel
def _draw(
    level: int,
    coupled: bool,
    count: int,
    unknowns: np.ndarray,
    parameters: np.ndarray,
    piece: Piece,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> int:
    attraction, root, bias, noise = (
        parameters[0],
        parameters[1],
        parameters[2] / 2.0**level,
        parameters[3],
    )
    source, work = open_noise(piece, BLOCK, 1, 1), np.empty(BLOCK)
    z = source.normals
    for first in range(0, count, BLOCK):
        width = min(BLOCK, count - first)
        spread_unknowns(unknowns, work, first, width)
        next_normals(source, first, width, 0, width)
        values, rough = fine[0, first:], coarse[0, first:]
        for i in range(width):
            values[i] = attraction * (root - work[i]) + bias + noise * z[i]
        for i in range(width if coupled else 0):
            rough[i] = values[i] + bias
    return 0
