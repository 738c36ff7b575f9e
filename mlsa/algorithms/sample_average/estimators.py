"""An optimal value, or a candidate's optimality gap, to one tolerance.

Near its minimiser an optimal value is a mean, and it is sampled as one.
"""

import math
from collections.abc import Generator

import numpy as np

from mlsa.algorithms.means import (
    FIRST_FINEST,
    Correction,
    Counts,
    Estimate,
    Estimation,
    Steps,
    Term,
    least_bias,
    optimal_counts,
    remaining_bias,
)
from mlsa.algorithms.sample_average.sample import Sample, SampleRecipe
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments
from mlsa.scipy_parts import special

_SCOUTING = 25  # the first sample may have this many times the variance that the tolerance allows


class Minimisation(Estimation):
    """When it has ended, `sample` is the one that was minimised."""

    recipe: SampleRecipe
    sample: Sample

    def __init__(
        self, recipe: SampleRecipe, tolerance: float, key: np.uint64, budget: float
    ) -> None:
        super().__init__(recipe, tolerance, key, budget)
        self._max_level, self._discarded_cost = recipe.max_level, 0.0
        self._variance_limit *= recipe.batch_variance

    @property
    def cost(self) -> float:
        return self.sample.cost + self._discarded_cost if self._tallies else 0.0

    def adaptive(self) -> Steps:
        estimate = yield from self._allocate()
        return (yield from self.minimised(estimate.bias, estimate.variance))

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
        terms = [Term(sample, level) for level in range(min(FIRST_FINEST, recipe.max_level) + 1)]
        while not (yield from self._refine(terms, _SCOUTING)):
            pass
        # Sobol points gain most on level 0, which therefore stays.
        if not recipe.estimator.coupled or recipe.max_level <= FIRST_FINEST or recipe.points.sobol:
            return False
        efforts = [math.sqrt(sample.variance(t.level) * sample.costs[t.level]) for t in terms]
        # The variance of plain values on level 1. Its ratio to level 0's is moved halfway to 1,
        # since level 1 has few samples, and a level that is left out cannot be taken back.
        plain = sample.variance(0) * (1 + sample.variance_ratio(1)) / 2
        shorter = math.sqrt(plain * sample.sampler.cost(1, False)) + sum(efforts[2:])
        saving = (sum(efforts) ** 2 - shorter**2) / self._variance_limit
        return saving > sample.cost * sample.sampler.refinement

    def minimised(self, bias: float = 0.0, variance: float = math.nan) -> Steps:
        """Minimise the sample as it is. Only the caller can know the bias and the variance."""
        yield from self.sample.solve()
        levels = self.sample.levels
        self.terms = [Term(self.sample, level) for level in levels]
        # Levels are counted from the problem's own level 0, even if the sample starts further up.
        finest = levels[-1] + self._max_level - self.recipe.max_level
        return Estimate(self.sample.objective(self.sample.anchor), finest, bias, variance)

    def _tally(self, sampler: LevelSampler, coupled: bool = True) -> Sample:
        """Differences go on in the scouting sample. Plain values need a sample of their own."""
        return self.sample if coupled else self.new_sample(coupled)

    def new_sample(self, coupled: bool = True) -> Sample:
        """A new sample in place of the last, whose memory is freed and whose cost stays."""
        sample = self.recipe.tally(self.recipe.finest, next(self._keys), coupled)
        sample.budget, sample.precision = self._budget - self.cost, self.tolerance
        if self._tallies:
            sample.anchor = self.sample.anchor
        self._variances.clear()
        self._last_terms = []
        self._discarded_cost, self._tallies, self.sample = self.cost, [sample], sample
        return sample


class GapEstimation(Minimisation):
    """The gap from independent batches, with a one-sided bound (section 4.3).

    A pilot finds the levels and counts, which all batches then share.
    """

    upper_bound: float  # set when it ends

    def adaptive(self) -> Steps:
        pilot = yield from self._allocate()
        if self.recipe.sampler.one_level:
            self._bias_allowance = 0.0
        elif not self.recipe.estimator.probes:  # a probe sets the allowance itself
            self._allow_for_bias(pilot.finest)
        levels, candidate = self.sample.levels, np.array(self.recipe.candidate)
        variances = [  # a distant candidate's gap is noisier than the optimal value
            max(
                self._variance(self.sample, level),
                self.sample.contrast(level)[1],
                1e-300,
            )
            for level in levels
        ]
        costs = [self.sample.costs[level] for level in levels]
        wanted = dict(
            zip(levels, optimal_counts(variances, costs, self._variance_limit), strict=True)
        )
        gaps = []
        for _ in range(self.recipe.batches):
            least = yield from self.with_counts(wanted)
            gaps.append(max(self.sample.objective(candidate) - least.value, 0.0))
        gap, error = float(np.mean(gaps)), float(np.std(gaps, ddof=1)) / math.sqrt(len(gaps))
        margin = special.stdtrit(len(gaps) - 1, self.recipe.confidence) * error
        self.upper_bound = gap + margin + self._bias_allowance
        return Estimate(gap, least.finest, pilot.bias)

    def _probe(self) -> Generator[None, None, tuple[int, float]]:
        finest, bias = yield from super()._probe()
        self._allow_for_bias(finest)
        return finest, bias

    def _corrections(self, tally: LevelMoments, finest: int) -> list[Correction]:
        """The time step can bias a distant candidate's gap more than the optimal value."""
        own = super()._corrections(tally, finest)
        levels = range(finest + 1 - len(own), finest + 1)
        contrasts = [self.sample.contrast(level)[0].shrunk() for level in levels]
        return max(own, contrasts, key=lambda each: remaining_bias(each, self.recipe.decay))

    def _allow_for_bias(self, finest: int) -> None:
        """Bound the time step's bias in the gap, which can have either sign.

        The bias of minimising a sample needs no allowance, since it only enlarges the gap.
        """
        contrasts = (self.sample.contrast(level)[0] for level in self.sample.levels[1:])
        sizes = [Correction(abs(mean) + error, 0.0) for mean, error in contrasts]
        self._bias_allowance = least_bias(sizes, self.recipe.decay) + sum(
            c.mean for c in sizes[finest:]
        )
