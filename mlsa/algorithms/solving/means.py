"""The mean of a sampler's outputs, times a matrix, to a tolerance."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.means.counts import Term
from mlsa.algorithms.means.estimators import FIRST_FINEST, Estimate, Estimation
from mlsa.algorithms.means.recipe import Recipe
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments, VectorTally

# The variances are estimates too, and sampling stops when they look small enough.
_ALLOWANCE = 1.08


class Measured(NamedTuple):
    """One multilevel estimate, in the units of the answer."""

    value: np.ndarray
    errors: np.ndarray  # standard errors
    bias: float
    finest_size: float  # the steps, cells or inner samples of its finest level
    samples: float  # on level 0

    @property
    def margin(self) -> np.ndarray:
        """For 95% on all components together, with the estimated bias on top."""
        z = NormalDist().inv_cdf(1 - 0.025 / len(self.value))
        student = z + (z**3 + z) / (4 * max(self.samples - 2, 1))
        return _ALLOWANCE * student * self.errors + self.bias


@dataclass(frozen=True, kw_only=True)
class MatrixRecipe(Recipe):
    """With one output the matrix is a number, and enters as the `leverage`."""

    matrix: np.ndarray

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> LevelMoments:
        if len(self.matrix) == 1:
            return super().tally(sampler, key, coupled)
        return VectorTally(sampler, np.array(self.task.unknowns), key, matrix=self.matrix)


class MatrixEstimation(Estimation):
    _recipe: MatrixRecipe

    def measured(self) -> Generator[None, None, Measured]:
        return self._in_units((yield from self.adaptive()))

    def so_far(self) -> Measured | None:
        """From the samples that the budget paid for, if they can judge their bias."""
        [tally] = self._tallies
        terms = [Term(tally, level) for level in range(len(tally.costs)) if tally.count(level)]
        if len(terms) <= FIRST_FINEST:
            return None
        finest, caution = terms[-1].level, self._recipe.caution
        bias = self._bias(tally, finest)
        if bias == math.inf or (caution and tally.sampler.size(finest) < caution.least_size):
            return None
        # The last corrections are not sharp yet, so their noise may hide a part of the bias.
        hidden = 2 * self._error(terms[-1]) * self._decay / (1 - self._decay)
        return self._in_units(self._estimate(terms, bias + hidden))

    def _in_units(self, estimate: Estimate) -> Measured:
        tally: Any = self._tallies[0]
        matrix, leverage = self._recipe.matrix, self._recipe.leverage
        value, shares = (
            (matrix[0] * estimate.value, np.ones(1)) if len(matrix) == 1 else tally.total()
        )
        errors = leverage * np.sqrt(shares * estimate.variance)
        size = tally.sampler.size(estimate.finest)
        return Measured(value, errors, leverage * estimate.bias, size, tally.count(0))
