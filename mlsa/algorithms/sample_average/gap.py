"""The optimality gap of a candidate (section 4.3), with a one-sided bound from batches."""

import math
from collections.abc import Generator

import numpy as np

from mlsa.algorithms.means.bias import Correction, least_bias, remaining_bias
from mlsa.algorithms.means.counts import Term, optimal_counts
from mlsa.algorithms.means.estimators import Estimate, Steps
from mlsa.algorithms.sample_average.estimators import Minimisation
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.sampling.tally import LevelMoments

# A batch may have this many times the variance of an optimal value, and no more: its minimum is too
# low by up to a third of its error, and no number of batches averages that away.
BATCH_VARIANCE = 3


class GapEstimation(Minimisation):
    """A pilot finds the levels and counts, which all batches then share."""

    upper_bound: float
    _allowance: float  # what the bound adds for the bias of the time step

    def __init__(
        self,
        recipe: SampleRecipe,
        tolerance: float,
        key: np.uint64,
        budget: float,
        *,
        batches: int,
        confidence: float,
    ) -> None:
        super().__init__(recipe, tolerance, key, budget)
        self._batches, self._confidence = batches, confidence
        self._variance_limit *= min(batches, BATCH_VARIANCE)

    def adaptive(self) -> Steps:
        from scipy import special  # slow to import

        pilot = yield from self._allocate()
        if not self.recipe.estimator.probes:  # a probe sets the allowance itself
            self._allow_for_bias(pilot.finest)
        levels, candidate = self.sample.levels, np.array(self.recipe.candidate)
        variances = [  # a distant candidate's gap is noisier than the optimal value
            max(
                self._variance(Term(self.sample, level)),
                self.sample.contrast(level, candidate)[1],
                1e-300,
            )
            for level in levels
        ]
        costs = [self.sample.costs[level] for level in levels]
        wanted = dict(
            zip(levels, optimal_counts(variances, costs, self._variance_limit), strict=True)
        )
        gaps = []
        for _ in range(self._batches):
            least = yield from self.with_counts(wanted)
            gaps.append(max(self.sample.objective(candidate) - least.value, 0.0))
        gap, error = float(np.mean(gaps)), float(np.std(gaps, ddof=1)) / math.sqrt(len(gaps))
        margin = special.stdtrit(len(gaps) - 1, self._confidence) * error
        self.upper_bound = gap + margin + self._allowance
        return Estimate(gap, self._finest, pilot.bias)

    def _probe(self) -> Generator[None, None, tuple[int, float]]:
        finest, bias = yield from super()._probe()
        self._allow_for_bias(finest)
        return finest, bias

    def _corrections(self, tally: LevelMoments, finest: int) -> list[Correction]:
        """The time step can bias a distant candidate's gap more than the optimal value."""
        own, candidate = super()._corrections(tally, finest), np.array(self.recipe.candidate)
        levels = range(finest + 1 - len(own), finest + 1)
        contrasts = [self.sample.contrast(level, candidate)[0].shrunk() for level in levels]
        return max(own, contrasts, key=lambda each: remaining_bias(each, self._decay))

    def _allow_for_bias(self, finest: int) -> None:
        """Bound the time step's bias in the gap, which can have either sign.

        The bias of minimising a sample needs no allowance, since it only enlarges the gap.
        """
        candidate = np.array(self.recipe.candidate)
        contrasts = (self.sample.contrast(level, candidate)[0] for level in self.sample.levels[1:])
        sizes = [Correction(abs(mean) + error, 0.0) for mean, error in contrasts]
        self._allowance = least_bias(sizes, self._decay) + sum(c.mean for c in sizes[finest:])
