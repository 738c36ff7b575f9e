"""An optimal value to one tolerance. Near its minimiser it is a mean, and is sampled as one."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.means.counts import Term
from mlsa.algorithms.means.estimators import FIRST_FINEST, Estimate, Estimation
from mlsa.algorithms.sample_average import counts
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.algorithms.sample_average.sample import Sample
from mlsa.samplers.levels import LevelSampler

Steps = Generator[None, None, Estimate]

_SCOUTING = 25  # the first look allows this many times the variance


class Minimisation(Estimation):
    """When it has ended, `sample` is the one that was minimised."""

    _recipe: SampleRecipe
    sample: Sample

    def __init__(
        self, recipe: SampleRecipe, tolerance: float, key: np.uint64, budget: float
    ) -> None:
        super().__init__(replace(recipe, precision=tolerance), tolerance, key, budget)
        self._tolerance, self._max_level, self._released = tolerance, recipe.max_level, 0.0

    @property
    def cost(self) -> float:
        return super().cost + self._released

    def adaptive(self) -> Steps:
        estimate = yield from self._allocate()
        solved = yield from self._solved()
        return solved._replace(bias=estimate.bias, variance=estimate.variance)

    def algorithm_1(self) -> Steps:
        width = counts.single_width(self._recipe, self._tolerance)
        self._recipe = self._recipe.starting_at(width)
        terms = [Term(self._fresh(coupled=False), 0)]
        yield from self._draw(terms, [self._recipe.pilot])
        target = counts.variance_target(self.sample.sampler, self._tolerance)
        yield from self._draw(terms, [self.sample.variance(0) / target])
        return (yield from self._solved())

    def algorithm_2(self) -> Steps:
        """The pilot's level 1 gives V₁ and, unless it is set, the bias constant."""
        recipe, pilot = self._recipe, self._fresh()
        sampler, rate = recipe.finest, recipe.finest.rates.bias_rate
        yield from self._draw([Term(pilot, 0), Term(pilot, 1)], [recipe.pilot] * 2)
        measured = abs(pilot.mean(1)) / (1 - self._decay) / sampler.coarsest_width**rate
        limit = self._tolerance / math.sqrt(1 + 2 * rate)
        finest = counts.level_for(sampler, recipe.bias_constant or measured, limit)
        variances = pilot.variance(0), pilot.variance(1)
        if not sum(variances):
            variances = 1e-300, 0.0  # nothing has varied, so one sample a level will do
        wanted = counts.table_counts(
            sampler, min(finest, recipe.max_level), variances, self._tolerance
        )
        estimate = yield from self.fixed(wanted)
        bias = (recipe.bias_constant or measured) * sampler.width(estimate.finest) ** rate
        return estimate._replace(bias=bias * (finest > recipe.max_level))

    def fixed(self, wanted: counts.Counts) -> Steps:
        sample = self._fresh(self._recipe.kind != "single-level")
        whole = {level: max(float(np.ceil(count)), 1.0) for level, count in wanted.items()}
        self._afford(sum(n * sample.costs[k] for k, n in whole.items()))
        yield from sample.draw(whole)
        return (yield from self._solved())

    def _allocate(self) -> Steps:
        """Sample until the mean at the pilot's minimiser meets the tolerance."""
        while (yield from self._scout()):
            self._recipe = self._recipe.starting_at(self._recipe.finest.width(1))
        return (yield from super().adaptive())

    def _scout(self) -> Generator[None, None, bool]:
        """A small multilevel sample, which is kept. True if leaving out its level 0 would pay."""
        recipe, sample = self._recipe, self._fresh()
        terms = [Term(sample, level) for level in range(FIRST_FINEST + 1)]
        while not (yield from self._refine(terms, _SCOUTING)):
            pass
        if recipe.kind == "single-level" or recipe.max_level <= FIRST_FINEST:
            return False
        efforts = [math.sqrt(sample.variance(t.level) * sample.costs[t.level]) for t in terms]
        # Halfway to 1, since level 1 has few samples and a wrong step cannot be taken back.
        plain = sample.variance(0) * (1 + sample.variance_ratio(1)) / 2
        shorter = math.sqrt(plain * sample.sampler.cost(1, False)) + sum(efforts[2:])
        saving = (sum(efforts) ** 2 - shorter**2) / self._variance_limit
        return saving > sample.cost * sample.sampler.refinement

    def _solved(self) -> Steps:
        yield from self.sample.solve()
        return Estimate(self.sample.objective(self.sample.anchor), self._finest, 0.0)

    @property
    def _finest(self) -> int:
        """Counted from the problem's own level 0."""
        return self.sample.levels[-1] + self._max_level - self._recipe.max_level

    def _tally(self, sampler: LevelSampler, coupled: bool = True) -> Sample:
        return self.sample if coupled else self._fresh(coupled)

    def _fresh(self, coupled: bool = True) -> Sample:
        """A new sample in place of the last, whose memory is freed and whose cost stays."""
        sample = self._recipe.tally(self._recipe.finest, next(self._keys), coupled)
        sample.budget = self._budget - self.cost
        if self._tallies:
            sample.anchor = self.sample.anchor
        self._released, self._tallies, self.sample = self.cost, [sample], sample
        return sample
