"""The mean of a sampler's outputs, times a matrix, to a tolerance."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.means import FIRST_FINEST, Estimate, Estimation, Recipe, Term, bias_limit
from mlsa.algorithms.solving.outcome import BIAS_SHARE, Answer
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments, VectorTally

# Intervals are widened by this factor: sampling stops when the estimated variances look small
# enough, so they tend to be too small.
_ALLOWANCE = 1.08


class Measured(NamedTuple):
    """One multilevel estimate, in the units of the answer."""

    value: np.ndarray
    errors: np.ndarray  # standard errors
    bias: float
    finest_size: float  # the steps, cells or inner samples of its finest level
    samples: float  # on level 0
    cost: float
    minimiser: np.ndarray | None = None  # where the value is an optimal one

    def too_biased(self, tolerance: float) -> bool:
        """Whether the bias is past its limit by more than rounding."""
        return self.bias > 1.001 * bias_limit(BIAS_SHARE, tolerance)

    def answer(self, other_error: float = 0.0) -> Answer:
        margin = self.margin + other_error
        return Answer(self.value, self.value - margin, self.value + margin, self.minimiser)

    @property
    def margin(self) -> np.ndarray:
        """The half widths of a 95% interval for all components together, plus the bias."""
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
    recipe: MatrixRecipe

    def measured(self) -> Generator[None, None, Measured]:
        return self._in_units((yield from self.adaptive()))

    def so_far(self) -> Measured | None:
        """The estimate when the budget has ended; None if its bias cannot be judged."""
        [tally] = self._tallies
        terms = [Term(tally, level) for level in range(len(tally.costs)) if tally.count(level)]
        if len(terms) <= FIRST_FINEST:
            return None
        bias = self._bias(tally, self._corrections(tally, terms[-1].level))
        if bias == math.inf or self._too_coarse(tally, terms[-1].level):
            return None
        # The last corrections are still imprecise, so their noise may hide a part of the bias.
        hidden = 2 * self._error(terms[-1]) * self.recipe.decay / (1 - self.recipe.decay)
        return self._in_units(self._estimate(terms, bias + hidden))

    def _in_units(self, estimate: Estimate) -> Measured:
        tally, matrix, leverage = self._tallies[0], self.recipe.matrix, self.recipe.leverage
        value, shares = (
            tally.total()
            if isinstance(tally, VectorTally)
            else (matrix[0] * estimate.value, np.ones(1))
        )
        errors = leverage * np.sqrt(shares * estimate.variance)
        size = tally.sampler.size(estimate.finest)
        return Measured(value, errors, leverage * estimate.bias, size, tally.count(0), self.cost)
