"""Objectives f(x, ζ) of a decision x and a scenario ζ.

An array of scenarios has one column for each, and one row for each output of the sampler. Sums go
through einsum, because BLAS would start threads that compete with the run.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

Block = tuple[np.ndarray, np.ndarray]  # scenarios, and their weights in a sum


class Objective(ABC):
    lipschitz: ClassVar[bool] = False  # one Lipschitz constant in x is known for all scenarios

    @abstractmethod
    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        """f(x, ζ) for each scenario."""


class DifferentiableObjective(Objective):
    """An objective with a gradient in x, so that a local search can minimise its sample mean."""

    @abstractmethod
    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The weighted sum of the values, and its gradient in x."""

    def exact_minimiser(self, blocks: Iterable[Block]) -> np.ndarray | None:
        """Of the weighted sum over these scenarios; None if only a search can find it."""
        return None


@dataclass(frozen=True)
class Shortfall(Objective):
    """x + (loss - x)₊ / (1 - level). Its least mean is the CVaR, and is attained at the VaR."""

    lipschitz: ClassVar[bool] = True
    level: float

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        values = np.maximum(scenarios[0] - x[0], 0.0)
        values *= 1 / (1 - self.level)
        values += x[0]
        return values


@dataclass(frozen=True)
class LostProfit(DifferentiableObjective):
    """The negative of price · min(order, demand) - unit_cost · order."""

    lipschitz: ClassVar[bool] = True
    price: float
    unit_cost: float

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self.unit_cost * x[0] - self.price * np.minimum(scenarios[0], x[0])

    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        outlay, demand = self.unit_cost * weights.sum(), scenarios[0]
        sold = np.einsum("n,n", weights, np.minimum(demand, x[0]))
        short = np.einsum("n,n", weights, demand > x[0])
        return outlay * x[0] - self.price * sold, np.array([outlay - self.price * short])


class SquaredResidual(DifferentiableObjective):
    """(response - x · regressors)² / 2. A scenario's first row is the response."""

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self._residuals(x, scenarios) ** 2 / 2

    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        residuals = self._residuals(x, scenarios)
        weighted = weights * residuals
        return np.einsum("n,n", weighted, residuals) / 2, -np.einsum(
            "jn,n", scenarios[1:], weighted
        )

    @staticmethod
    def _residuals(x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return scenarios[0] - np.einsum("j,jn", x, scenarios[1:])


class SampledObjective(Objective):
    """An objective that only the sampler can evaluate, since the paths depend on x.

    The sampler takes x as its unknowns. Its first output is the objective, and the others are the
    gradient, so each new x needs the sample to be drawn again.
    """

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return scenarios[0]
