"""An optimal value to one tolerance. Near its minimiser it is a mean, and is sampled as one."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.means.counts import Counts, Term
from mlsa.algorithms.means.estimators import FIRST_FINEST, Estimate, Estimation, Steps
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.algorithms.sample_average.sample import Sample
from mlsa.samplers.levels import LevelSampler

_SCOUTING = 25  # the first sample may have this many times the variance that the tolerance allows


class Minimisation(Estimation):
    """When it has ended, `sample` is the one that was minimised."""

    recipe: SampleRecipe
    sample: Sample

    def __init__(
        self, recipe: SampleRecipe, tolerance: float, key: np.uint64, budget: float
    ) -> None:
        super().__init__(replace(recipe, precision=tolerance), tolerance, key, budget)
        self._max_level, self._discarded_cost = recipe.max_level, 0.0

    @property
    def cost(self) -> float:
        return super().cost + self._discarded_cost

    def adaptive(self) -> Steps:
        estimate = yield from self._allocate()
        solved = yield from self.minimised()
        return solved._replace(bias=estimate.bias, variance=estimate.variance)

    def with_counts(self, counts: Counts) -> Steps:
        sample = self.new_sample(self.recipe.estimator.coupled)
        whole = {level: max(float(np.ceil(count)), 1.0) for level, count in counts.items()}
        self._afford(sum(n * sample.costs[k] for k, n in whole.items()))
        yield from sample.draw(whole)
        return (yield from self.minimised())

    def _allocate(self) -> Steps:
        """Sample until the mean at the pilot's minimiser meets the tolerance."""
        while (yield from self._scout()):
            self.recipe = self.recipe.starting_at(self.recipe.finest.width(1))
        return (yield from super().adaptive())

    def _scout(self) -> Generator[None, None, bool]:
        """A small multilevel sample, which is kept. True if leaving out its level 0 would pay."""
        recipe, sample = self.recipe, self.new_sample()
        terms = [Term(sample, level) for level in range(FIRST_FINEST + 1)]
        while not (yield from self._refine(terms, _SCOUTING)):
            pass
        if not recipe.estimator.coupled or recipe.max_level <= FIRST_FINEST:
            return False
        efforts = [math.sqrt(sample.variance(t.level) * sample.costs[t.level]) for t in terms]
        # The variance of plain values on level 1. Its ratio to level 0's is moved halfway to 1,
        # since level 1 has few samples, and a level that is left out cannot be taken back.
        plain = sample.variance(0) * (1 + sample.variance_ratio(1)) / 2
        shorter = math.sqrt(plain * sample.sampler.cost(1, False)) + sum(efforts[2:])
        saving = (sum(efforts) ** 2 - shorter**2) / self._variance_limit
        return saving > sample.cost * sample.sampler.refinement

    def minimised(self) -> Steps:
        """Minimise the sample as it is. The bias is left at 0, for the caller to bound."""
        yield from self.sample.solve()
        return Estimate(self.sample.objective(self.sample.anchor), self._finest, 0.0)

    @property
    def _finest(self) -> int:
        """The sample's finest level, counted from the problem's own level 0."""
        return self.sample.levels[-1] + self._max_level - self.recipe.max_level

    def _tally(self, sampler: LevelSampler, coupled: bool = True) -> Sample:
        return self.sample if coupled else self.new_sample(coupled)

    def new_sample(self, coupled: bool = True) -> Sample:
        """A new sample in place of the last, whose memory is freed and whose cost stays."""
        sample = self.recipe.tally(self.recipe.finest, next(self._keys), coupled)
        sample.budget = self._budget - self.cost
        if self._tallies:
            sample.anchor = self.sample.anchor
        self._discarded_cost, self._tallies, self.sample = self.cost, [sample], sample
        return sample
