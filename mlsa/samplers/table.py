"""Rows of a table of returns, drawn at random. Each is equally likely, and costs 1."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mlsa.kernels.blocks import DRAW, Piece
from mlsa.kernels.cache import compiled, kernel
from mlsa.kernels.noise import next_uniforms, open_noise
from mlsa.samplers.levels import EXACT_RATES, LevelRates, LevelSampler


@dataclass(frozen=True, kw_only=True, eq=False)
class TableSampler(LevelSampler):
    """A sample is a row's index. With a `tail`, it is θ + (loss - θ)₊ / tail on that row instead.

    The unknowns are then the assets' weights, followed by θ.
    """

    returns: np.ndarray  # by row and asset
    tail: float = 0.0
    rates: LevelRates = EXACT_RATES
    refinement: int = 2
    coarsest_cost: float = 1.0
    outputs: int = 1
    exact: bool = True

    @property
    def identity(self) -> tuple[str, bool]:
        return "table", bool(self.tail)

    @property
    def finest_level(self) -> int:
        return 0

    @property
    def without_sobol(self) -> str:
        return "the rows of a table have no order for even points to follow"

    def starting_at(self, width: float) -> Self:
        return self

    def parameters(self) -> np.ndarray:
        table = self.returns.ravel() if self.tail else np.empty(0)
        return np.concatenate([[self.tail, *self.returns.shape], table])

    def kernel(self, per_path: bool = False) -> Any:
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
    tail, rows, assets = parameters[0], parameters[1], int(parameters[2])
    values = fine[0, :count]
    next_uniforms(open_noise(piece, 2 * count, 0, 0), 0, 0, values)
    for i in range(count):
        values[i] = int(values[i] * rows)
    for i in range(count if tail else 0):
        loss, first, theta = 0.0, 3 + int(values[i]) * assets, unknowns[assets, 0]
        for j in range(assets):
            loss -= unknowns[j, 0] * parameters[first + j]
        values[i] = theta + max(loss - theta, 0.0) / tail
    return 0
