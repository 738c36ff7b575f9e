"""A plain function as a sampler with one level, on which a sample is a call and costs 1."""

from dataclasses import dataclass
from typing import Any, Self

import numba
import numpy as np
from numba import int64, uint64

from mlsa.kernels.blocks import DRAW, Piece
from mlsa.kernels.cache import compiled, kernel
from mlsa.kernels.streams import branch
from mlsa.samplers.levels import EXACT_RATES, LevelRates, LevelSampler
from mlsa.samplers.plain_function import PlainFunction, call_function


@dataclass(frozen=True, kw_only=True, eq=False)
class FunctionSampler(LevelSampler):
    splits = False
    users_code = True
    function: PlainFunction
    mixing: np.ndarray  # multiplies each call's vector of outputs
    rates: LevelRates = EXACT_RATES
    refinement: int = 2
    coarsest_cost: float = 1.0
    exact: bool = True

    @property
    def identity(self) -> tuple[str, int]:
        return "plain function", self.function.serial

    @property
    def finest_level(self) -> int:
        return 0

    @property
    def failed(self) -> bool:
        return bool(self.function.failures)

    def seconds_for(self, cost: float, calls: int) -> float:
        return cost * self.function.seconds_per_call

    def starting_at(self, width: float) -> Self:
        return self

    def parameters(self) -> np.ndarray:
        return np.concatenate([self.function.handle, self.mixing.ravel()])

    def kernel(self, per_path: bool = False) -> Any:
        return compiled(_draw, DRAW)

    def fill(
        self,
        level: int,
        coupled: bool,
        count: int,
        unknowns: np.ndarray,
        piece: Piece,
        fine: np.ndarray,
        coarse: np.ndarray,
    ) -> int:
        values = self.function.pilot_values(unknowns, call_keys(piece.key, count))
        fine[:, :count] = np.einsum("jk,kn->jn", self.mixing, values)
        return int(np.isnan(values[0]).sum())


def call_keys(key: np.uint64, count: int) -> np.ndarray:
    """The keys of this many calls, each with a stream of its own."""
    return compiled(_branches, (uint64, int64))(key, count)


@kernel
def _branches(key: Any, count: int) -> np.ndarray:
    keys = np.empty(count, np.uint64)
    for i in range(count):
        keys[i] = branch(key, i)
    return keys


@numba.njit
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
    outputs = len(fine)
    values, mixing = np.empty((outputs, count)), parameters[len(parameters) - outputs**2 :]
    broken = call_function(parameters, unknowns, _branches(piece.key, count), values)
    for j in range(outputs):
        for i in range(count):
            fine[j, i] = 0.0
        for k in range(outputs):
            for i in range(count):
                fine[j, i] += mixing[j * outputs + k] * values[k, i]
    # Samples with unknowns of their own belong to different replications. A NaN then ends its own
    # replication, where a broken piece would end them all.
    return 0 if unknowns.shape[1] > 1 else broken
