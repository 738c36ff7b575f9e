"""The CVaR of a portfolio over the rows of a table, and its exact minimum."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.limits import Limits
from mlsa.problems.objectives import Block, DifferentiableObjective
from mlsa.scipy_parts import optimize


@dataclass(frozen=True, eq=False)
class TableShortfall(DifferentiableObjective):
    """θ + (loss - θ)₊ / tail at x = (weights, θ), where a scenario is a row's index."""

    lipschitz: ClassVar[bool] = True
    returns: np.ndarray  # by row and asset
    tail: float
    limits: Limits  # of the weights

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self.by_row(x)[scenarios[0].astype(int)]

    def by_row(self, x: np.ndarray) -> np.ndarray:
        return x[-1] + np.maximum(self._losses(x[:-1]) - x[-1], 0) / self.tail

    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        chances = self._chances([(scenarios, weights)])
        in_tail = chances * (self._losses(x[:-1]) > x[-1]) / self.tail
        slopes = np.append(-np.einsum("n,nj", in_tail, self.returns), chances.sum() - in_tail.sum())
        return float(np.einsum("n,n", chances, self.by_row(x))), slopes

    def exact_minimiser(self, blocks: Iterable[Block]) -> np.ndarray:
        return self.least(self._chances(blocks))

    def least(self, chances: np.ndarray) -> np.ndarray:
        """The best x where the rows have these probabilities (Rockafellar and Uryasev, 2000).

        HiGHS solves the dual of their linear programme, which has a constraint for each asset
        where theirs has one for each row. It seeks the worst probabilities q ≤ chances / tail:

            maximise λ + lower · a - upper · b,  with  Rᵀq + λ + a - b = 0,  Σ q = 1,  a, b ≥ 0.

        The weights are the multipliers of its first constraints.
        """
        box, drawn = self.limits.box, chances > 0
        table = self.returns[drawn] / (abs(self.returns).max() or 1)
        (rows, assets), each = table.shape, np.eye(table.shape[1])
        equations = np.block(
            [
                [table.T, np.ones((assets, 1)), each, -each],
                [np.ones(rows), np.zeros(1 + 2 * assets)],
            ]
        )
        lower = np.concatenate([np.zeros(rows), [-np.inf], np.zeros(2 * assets)])
        upper = np.append(chances[drawn] / self.tail, np.full(1 + 2 * assets, np.inf))
        found = optimize.linprog(
            np.concatenate([np.zeros(rows), [-1], -box.lower, box.upper]),
            A_eq=equations,
            b_eq=np.eye(assets + 1)[-1],
            bounds=np.column_stack([lower, upper]),
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not found.success:
            raise InputError(
                f"The linear programme for problem.returns was not solved: {found.message} Look for"
                " a return that is many orders of magnitude larger than the others."
            )
        weights = self.limits.nearest(-found.eqlin.marginals[:assets])
        return self.with_risk(self.limits.snapped(weights, np.ones(assets)), chances)

    def with_risk(self, weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """The weights, and then their value at risk."""
        losses = self._losses(weights)
        order = np.argsort(-losses)
        place = int(chances[order].cumsum()[:-1].searchsorted(self.tail * (1 + 1e-9)))
        return np.append(weights, losses[order[place]])

    def _losses(self, weights: np.ndarray) -> np.ndarray:
        return -np.einsum("nj,j->n", self.returns, weights)

    def _chances(self, blocks: Iterable[Block]) -> np.ndarray:
        rows = len(self.returns)
        return np.add.reduce(
            [np.bincount(x[0].astype(int), weights, rows) for x, weights in blocks]
        )
