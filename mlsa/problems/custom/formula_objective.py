"""A typed output as the objective of a sample average."""

from dataclasses import dataclass

import numpy as np

from mlsa.problems.objectives import DifferentiableObjective
from mlsa.samplers.formulas.tree import Node


@dataclass(frozen=True)
class FormulaObjective(DifferentiableObjective):
    """The output's formula on stored paths, for an SDE whose paths do not depend on x."""

    formula: Node
    unknowns: tuple[str, ...]
    others: tuple[str, ...]  # the names of the constants, and then of a scenario's rows
    constants: tuple[float, ...]

    def values(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self._evaluated("value", x, scenarios)[0]

    def totals(
        self, x: np.ndarray, scenarios: np.ndarray, weights: np.ndarray
    ) -> tuple[float, np.ndarray]:
        sums = [
            np.einsum("n,n", weights, part)
            for part in self._evaluated("value_and_gradient", x, scenarios)
        ]
        return sums[0], np.array(sums[1:])

    def _evaluated(self, what: str, x: np.ndarray, scenarios: np.ndarray) -> list[np.ndarray]:
        from mlsa.samplers.formula_surface import symbolic  # it loads SymPy

        function = getattr(symbolic(self.formula, self.unknowns, self.others), what)
        with np.errstate(all="ignore"):
            parts = function(*x, *np.array(self.constants), *scenarios)
        return [np.broadcast_to(part, scenarios.shape[1]) for part in parts]
