"""The variances and biases that a study of a mean can expect, read from level surveys.

They forecast the study's cost, and give the constants of the a-priori counts (Theorem 2.1). The
samples are those of the method's own estimator, with a seed of their own. Adaptive estimates never
read them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.algorithms.means.bias import Correction, extrapolation_weights, remaining_bias
from mlsa.algorithms.means.counts import guarded_variance, optimal_counts
from mlsa.algorithms.means.estimators import FIRST_FINEST, LATE_PILOT, bias_precision
from mlsa.algorithms.means.recipe import Recipe
from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.survey.level import Level

_SAMPLES, _WORK, _LARGEST_SIZE = 10_000, 2e6, 256


@dataclass(frozen=True)
class Profile:
    """One sampler's levels: measured where that is cheap, and carried on by its declared rates."""

    sampler: LevelSampler
    variances: tuple[float, ...]
    biases: tuple[float, ...]
    kurtosis: float  # the largest

    @classmethod
    def measure(cls, recipe: Recipe, sampler: LevelSampler, coupled: bool = True) -> Self:
        tally = recipe.tally(sampler, root_key(0, 0, 0), coupled)
        cheap = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(sampler.finest_level))
        levels = range(max(cheap if coupled else 0, FIRST_FINEST + 1))
        counts = {level: min(max(_WORK // sampler.size(level), 2), _SAMPLES) for level in levels}
        for _ in tally.extend(counts):
            pass
        surveyed = [Level.of_moments([tally.row(level)], coupled=level > 0) for level in levels]
        variances = [guarded_variance(tally, level, recipe.task.scale) for level in levels]
        corrections = [
            Correction(level.difference.mean[0], math.sqrt(variance / level.samples)).shrunk()
            for level, variance in zip(surveyed[1:], variances[1:], strict=True)
        ]
        last = remaining_bias(corrections, sampler.refinement**-sampler.rates.bias_rate)
        biases = [last + sum(abs(c.mean) for c in corrections[level:]) for level in levels]
        kurtosis = max(np.nan_to_num([level.kurtosis for level in surveyed]))
        return cls(sampler, tuple(variances), tuple(biases), kurtosis)

    def variance(self, level: int) -> float:
        return self._carried(self.variances, level, self.sampler.rates.variance_rate)

    def bias(self, level: int) -> float:
        return self._carried(self.biases, level, self.sampler.rates.bias_rate)

    @property
    def bias_constant(self) -> float:
        """The least c with bias ≤ c h^α on every level."""
        return self._constant(self.biases, self.sampler.rates.bias_rate, first=0)

    @property
    def variance_constant(self) -> float:
        """The least c with variance ≤ c h^β on every level but 0."""
        return self._constant(self.variances, self.sampler.rates.variance_rate, first=1)

    def _carried(self, values: tuple[float, ...], level: int, rate: float) -> float:
        known = min(level, len(values) - 1)
        return values[known] * self.sampler.refinement ** (-rate * (level - known))

    def _constant(self, values: tuple[float, ...], rate: float, first: int) -> float:
        return max(
            values[level] / self.sampler.width(level) ** rate for level in range(first, len(values))
        )


@dataclass(frozen=True)
class Profiles:
    base: Profile
    finest: Profile
    junction: Profile  # for a single level, the plain values

    @classmethod
    def of(cls, recipe: Recipe) -> Self | BrokenSample:
        """The survey, or the broken sample that ended it."""
        try:
            base = finest = junction = Profile.measure(recipe, recipe.task.sampler)
            if recipe.kind == "single-level":
                junction = Profile.measure(recipe, recipe.finest, coupled=False)
            if recipe.kind == "accelerated":
                finest, junction = (
                    Profile.measure(recipe, s) for s in (recipe.finest, recipe.junction)
                )
        except BrokenSample as broken:
            return broken
        return cls(base, finest, junction)

    def bias_bound(self, level: int) -> float:
        sampler = self.finest.sampler
        return self.finest.bias_constant * sampler.width(level) ** sampler.rates.bias_rate

    def a_priori_level(self, recipe: Recipe, tolerance: float) -> int:
        """The first level whose bias bound is within its share, even if that is past the last."""
        sampler, rate = recipe.finest, recipe.finest.rates.bias_rate
        excess = (
            self.finest.bias_constant * sampler.coarsest_width**rate / recipe.bias_limit(tolerance)
        )
        return max(math.ceil(math.log(max(excess, 1), sampler.refinement) / rate), 1)

    def a_priori_counts(self, recipe: Recipe, tolerance: float) -> list[float]:
        """Eq. 2.3: the optimal counts, were every variance at its bound."""
        finest = min(self.a_priori_level(recipe, tolerance), recipe.max_level)
        profiles = [self.base] * finest + [self.junction]
        variances = [
            p.variance_constant * p.sampler.width(level) ** p.sampler.rates.variance_rate
            for level, p in enumerate(profiles)
        ]
        variances[0] = self.base.variance(0)
        counts = optimal_counts(
            variances, _costs(recipe, profiles), recipe.variance_limit(tolerance)
        )
        return np.maximum(np.ceil(counts), 1).tolist()

    def counts(self, recipe: Recipe, tolerance: float) -> dict[int, float]:
        """About what one estimate will draw on each level, probes aside."""
        if recipe.a_priori:
            return dict(enumerate(self.a_priori_counts(recipe, tolerance)))
        finest, target = self._finest_level(recipe, tolerance), recipe.variance_limit(tolerance)
        if recipe.kind == "single-level":
            return {finest: max(self.junction.variances[-1] / target, recipe.pilot)}
        finest = max(finest, FIRST_FINEST)
        weights: tuple[float, ...] = (1.0,) * (finest + 1)
        if recipe.kind == "extrapolated":
            if recipe.task.smooth_bias:
                finest = min(finest, math.ceil(math.sqrt(2 * finest)) + 1)
            weights = extrapolation_weights(
                finest, recipe.finest.refinement**-recipe.finest.rates.bias_rate
            )
        profiles = [self.base] * finest + [self.junction]
        variances = [weights[level] ** 2 * p.variance(level) for level, p in enumerate(profiles)]
        costs = _costs(recipe, profiles)
        pilots = [
            recipe.pilot if level <= FIRST_FINEST else LATE_PILOT for level in range(finest + 1)
        ]
        return dict(
            enumerate(np.maximum(optimal_counts(variances, costs, target), pilots).tolist())
        )

    def probe_cost(self, recipe: Recipe, tolerance: float) -> float:
        """About what it costs to find the level first, for the estimates that must."""
        if not recipe.probes:
            return 0.0
        sampler, finest = recipe.finest, max(self._finest_level(recipe, tolerance), FIRST_FINEST)
        decay = sampler.refinement**-sampler.rates.bias_rate
        precision, cost = bias_precision(recipe.bias_limit(tolerance), decay), 0.0
        for level in range(1, finest + 1):
            needed = self.finest.variance(level) * (decay ** (finest - level) / precision) ** 2
            pilot = recipe.pilot if level <= FIRST_FINEST else LATE_PILOT
            cost += max(needed, pilot) * sampler.cost(level, True, recipe.unit)
        return cost

    def _finest_level(self, recipe: Recipe, tolerance: float) -> int:
        limit, levels = recipe.bias_limit(tolerance), range(recipe.max_level)
        return next((k for k in levels if self.finest.bias(k) <= limit), recipe.max_level)

    def cost(self, recipe: Recipe, counts: Mapping[int, float]) -> float:
        if recipe.kind == "single-level":
            return sum(
                n * recipe.finest.cost(level, False, recipe.unit) for level, n in counts.items()
            )
        costs = _costs(recipe, [self.base] * (len(counts) - 1) + [self.junction])
        return float(np.dot(list(counts.values()), costs))


def _costs(recipe: Recipe, profiles: list[Profile]) -> list[float]:
    return [p.sampler.cost(level, level > 0, recipe.unit) for level, p in enumerate(profiles)]
