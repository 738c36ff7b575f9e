"""Finite differences for -((θ + a x) u')' = 1, u(0) = u(1) = 0, with a uniform on (0, 1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.kernels.blocks import BLOCK, DRAW, Piece, spread_unknowns
from mlsa.kernels.cache import compiled, inner, kernel
from mlsa.kernels.noise import next_uniforms, open_noise
from mlsa.samplers.levels import LevelRates, LevelSampler, Picture


@dataclass(frozen=True, kw_only=True)
class PdeSampler(LevelSampler):
    """u(1/2) - offset on 2^(l + 1) cells. The one unknown is θ."""

    rates: LevelRates = LevelRates(2, 4)  # noqa: RUF009 (frozen)
    refinement: int = 2
    coarsest_cost: float = 2
    outputs: int = 1
    offset: float = 0.0

    @property
    def identity(self) -> str:
        return "pde"

    def parameters(self) -> np.ndarray:
        return np.array([self.offset])

    def kernel(self, per_path: bool = False) -> Any:
        return compiled(_draw, DRAW)

    def picture(self, level: int, unknowns: np.ndarray, seed: int) -> Picture:
        slope = np.random.default_rng(seed).random()

        def solution(cells: int) -> np.ndarray:
            x = (np.arange(cells) + 0.5) / cells
            resistance = 1 / (unknowns[0] + slope * x)
            rises = (np.average(x, weights=resistance) - x) * resistance / cells
            return np.array([np.linspace(0, 1, cells + 1), [0, *np.cumsum(rises)]])

        return Picture(solution(2 << level), solution(1 << level), "x", "u")


# Offsets of the rows in `work`. With the conductivity k = θ + a x, the rows are θ; a; Σ 1/k and
# Σ x/k over all cells; and the same two sums over the left half.
_SLOPE, _WHOLE, _HALF = BLOCK, 2 * BLOCK, 4 * BLOCK


@inner
def _solve(cells: int, width: int, work: np.ndarray, middle: np.ndarray) -> None:
    """Write u(1/2) of the three-point scheme to `middle`, for each sample of a block.

    The flux at the cell centre x is C - x for a constant C, so two sums replace a linear solve.
    """
    for i in range(2 * BLOCK):
        work[_WHOLE + i] = 0.0
    for cell in range(cells):
        if 2 * cell == cells:
            for i in range(2 * BLOCK):
                work[_HALF + i] = work[_WHOLE + i]
        x = (cell + 0.5) / cells
        for i in range(width):
            resistance = 1.0 / (work[i] + work[_SLOPE + i] * x)
            work[_WHOLE + i] += resistance
            work[_WHOLE + BLOCK + i] += x * resistance
    for i in range(width):
        constant = work[_WHOLE + BLOCK + i] / work[_WHOLE + i]  # so that u(1) = 0
        middle[i] = (constant * work[_HALF + i] - work[_HALF + BLOCK + i]) / cells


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
    noise, work = open_noise(piece, 2 * BLOCK, 1, 1), np.empty(6 * BLOCK)
    for first in range(0, count, BLOCK):
        width = min(BLOCK, count - first)
        spread_unknowns(unknowns, work, first, width)
        next_uniforms(noise, first, 0, work[_SLOPE : _SLOPE + width])
        _solve(2 << level, width, work, fine[0, first:])
        if coupled:
            _solve(1 << level, width, work, coarse[0, first:])
    broken = 0
    for i in range(count):
        fine[0, i] -= parameters[0]
        if coupled:
            coarse[0, i] -= parameters[0]
        broken += not abs(fine[0, i]) < np.inf
    return broken
