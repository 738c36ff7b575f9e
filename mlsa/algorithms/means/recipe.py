"""The four estimators of a mean, and the recipe that applies one of them to a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from mlsa.algorithms.means.bias import extrapolation_weights
from mlsa.algorithms.means.points import POINTS, RandomPoints
from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import CostUnit, LevelSampler
from mlsa.sampling.tally import LevelMoments, Tally, VectorTally

_FIRST_CORRECTIONS = 8  # the levels whose samples cost up to this many of level 0
_T = TypeVar("_T")


@dataclass(frozen=True)
class MultilevelEstimator:
    """Y = mean(P_0) + Σ mean(P_l - P_{l-1}). The other estimators override what they change.

    `own` is always the problem's own sampler, and `finest` the last level L.
    """

    name: ClassVar[str] = "multilevel"
    coupled: ClassVar[bool] = True  # it samples differences between levels, and not plain values
    # Its own terms say nothing of its bias, so L is found first, from samples that are not kept.
    probes: ClassVar[bool] = False
    cancels_bias = False  # its weights remove the leading powers of h from the bias

    def samplers(self, own: LevelSampler) -> tuple[LevelSampler, LevelSampler]:
        """That of the scheme whose bias remains in the estimate, and that of the last term."""
        return own, own

    def weights(self, finest: int, decay: float) -> Sequence[float]:
        """Of levels 0 to L, where the bias falls by the factor `decay` from level to level."""
        return [1.0] * (finest + 1)


class SingleLevelEstimator(MultilevelEstimator):
    """Y = mean(P_L), which is plain Monte Carlo."""

    name = "single-level"
    coupled = False
    probes = True


@dataclass(frozen=True)
class AcceleratedEstimator(MultilevelEstimator):
    """The fine path of the last difference has a scheme of higher order (Debrabant and Rößler)."""

    name = "accelerated"
    probes = True
    higher_order: LevelSampler  # that scheme on both paths
    mixed_scheme: LevelSampler  # that scheme on the fine path, and the problem's on the coarse one

    def samplers(self, own: LevelSampler) -> tuple[LevelSampler, LevelSampler]:
        return self.higher_order, self.mixed_scheme


@dataclass(frozen=True)
class ExtrapolatedEstimator(MultilevelEstimator):
    """Y = mean(P_0) + Σ W_l mean(P_l - P_{l-1}), with Richardson-Romberg weights."""

    name = "extrapolated"
    cancels_bias: bool  # only if the problem declares that its bias expands in powers of h^α

    def weights(self, finest: int, decay: float) -> Sequence[float]:
        return extrapolation_weights(finest, decay)


@dataclass(frozen=True)
class LowerBounds:
    """What a level survey has shown, and an estimate's own first samples could miss."""

    finest_size: float  # the least steps, cells or inner samples of the finest level
    # By a level's size, and whether it is a difference: the surveyed variance in the answer's
    # units, and the count of samples from which the estimate trusts its own variance instead.
    variances: Mapping[tuple[float, bool], tuple[float, float]]
    kurtoses: Mapping[tuple[float, bool], float] = field(default_factory=dict)  # by the same keys
    # The variance and the chance of far values that only a search for rare events has met.
    far_values: tuple[float, float] = (0.0, 0.0)

    def variance(self, tally: LevelMoments, level: int, points: RandomPoints) -> float:
        term = tally.sampler.size(level), level > 0
        variance, samples = self.variances.get(term, (0.0, 0.0))
        count = tally.count(level)
        if not points.sobol:
            return variance if count < samples else 0.0
        # Sobol points take so few samples that they can miss at any count what the survey has met.
        if term in self.kurtoses:
            variance *= points.least_share(count, self.kurtoses[term])
        elif count >= samples:
            variance = 0.0
        far, chance = self.far_values
        # Coarse paths may not reach the far values, which then belong to the first corrections.
        far *= min(_FIRST_CORRECTIONS * tally.costs[0] / tally.costs[level], 1)
        return max(variance, far * points.least_share(count, 1 / chance) if chance else 0.0)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """An estimator, a sampler and every setting that does not depend on the tolerance.

    It holds nothing of the answer, so studies and `solve` can both use it.
    """

    sampler: LevelSampler
    unknowns: np.ndarray  # where the sampler is evaluated; empty if it has none
    scale: float  # a typical output's size, assumed for levels whose samples have not yet varied
    estimator: MultilevelEstimator = MultilevelEstimator()
    points: RandomPoints = POINTS["random"]
    bias_share: float  # q: the squared bias may take q ε², and the variance the rest
    pilot: int
    max_level: int
    unit: CostUnit = "steps"
    leverage: float = 1.0  # the error of the answer, per unit of error in the mean
    # The matrix multiplies a vector of outputs. That for one output enters as the `leverage`.
    matrix: np.ndarray = field(default_factory=lambda: np.eye(1))
    # Only `solve` sets these. A study shows the algorithm as it is published.
    lower_bounds: LowerBounds | None = None

    @cached_property
    def finest(self) -> LevelSampler:
        """The sampler of the scheme whose bias remains."""
        return self.estimator.samplers(self.sampler)[0]

    @cached_property
    def last(self) -> LevelSampler:
        """The sampler of the last term."""
        return self.estimator.samplers(self.sampler)[1]

    @cached_property
    def decay(self) -> float:
        """The factor by which one more level multiplies the bias."""
        return self.finest.refinement**-self.finest.rates.bias_rate

    def with_lower_bounds(self, bounds: LowerBounds) -> Self:
        """It shares the cached properties of this recipe, none of which reads the bounds."""
        other = replace(self, lower_bounds=bounds)
        vars(other).update(vars(self) | vars(other))
        return other

    def bias_limit(self, tolerance: float) -> float:
        """The largest bias whose square is within its share of the squared tolerance."""
        return self.bias_share**0.5 * tolerance / self.leverage

    @property
    def variance_share(self) -> float:
        """Of the squared tolerance: all of it, where there is no bias."""
        return 1.0 if self.sampler.one_level else 1 - self.bias_share

    def variance_limit(self, tolerance: float) -> float:
        return self.variance_share * (tolerance / self.leverage) ** 2

    def sample_costs(self, levels: Sequence[int]) -> list[float]:
        """The cost of one sample on each level of an estimate."""
        samplers = [self.sampler] * (len(levels) - 1) + [self.last]
        return [
            sampler.cost(level, self.estimator.coupled and level > 0, self.unit)
            for level, sampler in zip(levels, samplers, strict=True)
        ]

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> LevelMoments:
        """One without samples. It copies a blank one, which is far quicker than making it."""

        def blank() -> Tally:
            kind, matrix = (VectorTally, self.matrix) if len(self.matrix) > 1 else (Tally, None)
            return kind(
                sampler,
                self.unknowns,
                key,
                coupled=coupled,
                unit=self.unit,
                matrix=matrix,
                sobol=self.points.sobol,
            )

        return self.made_once(sampler, coupled, blank).with_key(key)

    def made_once(self, sampler: LevelSampler, coupled: bool, make: Callable[[], _T]) -> _T:
        """What all of this recipe's tallies of a sampler share. It must keep that sampler alive."""
        name = id(sampler), coupled
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    @cached_property
    def _made(self) -> dict[tuple[int, bool], Any]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        """What tallies share holds addresses of machine code, which another process cannot use."""
        return {name: value for name, value in vars(self).items() if name != "_made"}

    def prepare(self) -> None:
        """Compile, as making a tally does."""
        for sampler in {id(each): each for each in (self.sampler, self.finest, self.last)}.values():
            self.tally(sampler, root_key(0))
