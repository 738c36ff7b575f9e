"""Nested simulation: a function of a conditional mean, which inner samples estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.samplers.levels import LevelSampler, generated_kernel
from mlsa.samplers.nested_model import NestedModel


@dataclass(frozen=True, kw_only=True)
class NestedSampler(LevelSampler):
    """Level l takes coarsest_cost · refinement^l inner samples, and costs that number.

    They fall into `refinement` equal groups. The coarse value is the first group's output or, if
    `antithetic`, the mean of all groups' outputs, which cancels wherever the output is linear.
    """

    model: NestedModel
    antithetic: bool
    values: Mapping[str, float]

    @property
    def identity(self) -> tuple[NestedModel]:
        return (self.model,)

    def members(self, coupled: bool) -> tuple[int, int]:
        return 1, coupled * (self.refinement if self.antithetic else 1)

    def parameters(self) -> np.ndarray:
        grid = [self.refinement, self.coarsest_cost, self.antithetic]
        return np.array(grid + [self.values[name] for name in self.model.parameters], float)

    def kernel(self, per_path: bool = False) -> Any:
        return generated_kernel(
            "mlsa.samplers.nested_source", (*self.identity, per_path, self.apart)
        )
