"""What every level sampler offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.kernels.blocks import LARGEST_SAMPLE_COST


@dataclass(frozen=True)
class LevelRates:
    """Powers of the step h: bias h^α, variance of a level difference h^β, cost h^-γ."""

    bias_rate: float
    variance_rate: float
    cost_rate: float = 1.0


@dataclass(frozen=True, kw_only=True)
class LevelSampler(ABC):
    """Level l = 0, 1, ... approximates the model with step h0 / refinement^l."""

    rates: LevelRates
    refinement: int
    coarsest_cost: float
    outputs: int

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """Equal for samplers that share compiled code."""

    @abstractmethod
    def parameters(self) -> np.ndarray:
        """The numbers that the kernel reads at run time, so that changing one compiles nothing."""

    @abstractmethod
    def kernel(self) -> Any:
        """The compiled `draw` function of `mlsa.kernels.blocks`. The first call may compile."""

    def cost(self, level: Any) -> Any:
        """The counted cost of one sample of a level, or of each of an array of levels."""
        return self.coarsest_cost * float(self.refinement) ** (self.rates.cost_rate * level)

    @property
    def finest_level(self) -> int:
        """The last level whose single samples are short enough to run."""
        growth = self.rates.cost_rate * math.log2(self.refinement)
        return int(math.log2(LARGEST_SAMPLE_COST / self.coarsest_cost) / growth)
