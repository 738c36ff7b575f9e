"""One estimator on one problem: its samplers and its settings, with nothing left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mlsa.kernels.streams import root_key
from mlsa.problems.base import MeanTask
from mlsa.samplers.levels import CostUnit, LevelSampler
from mlsa.sampling.tally import LevelMoments, Tally

Kind = Literal["single-level", "multilevel", "accelerated", "extrapolated"]


@dataclass(frozen=True)
class Caution:
    """What a survey knows better than an estimate's own first samples, in the answer's units."""

    least_size: float  # of the finest level, in steps, cells or inner samples
    # By a level's size, and whether it is a difference: a variance, and the samples that it takes
    # to know better.
    variances: Mapping[tuple[float, bool], tuple[float, float]]

    def least_variance(self, tally: LevelMoments, level: int) -> float:
        variance, samples = self.variances.get((tally.sampler.size(level), level > 0), (0.0, 0.0))
        return variance if tally.count(level) < samples else 0.0


@dataclass(frozen=True, kw_only=True)
class Recipe:
    kind: Kind
    task: MeanTask
    finest: LevelSampler  # the scheme whose bias remains
    junction: LevelSampler  # that scheme on the fine path, and the task's on the coarse one
    bias_share: float  # q: the squared bias may take q ε², and the variance the rest
    pilot: int
    max_level: int
    unit: CostUnit
    a_priori: bool = False
    leverage: float = 1.0  # the error of the answer, per unit of error in the mean
    caution: Caution | None = None  # for `solve`; a study shows the algorithm as it is published

    @property
    def probes(self) -> bool:
        """Whether an estimate first finds its level from samples that it does not keep."""
        return self.kind in ("single-level", "accelerated") and not self.a_priori

    def bias_limit(self, tolerance: float) -> float:
        return self.bias_share**0.5 * tolerance / self.leverage

    def variance_limit(self, tolerance: float) -> float:
        return (1 - self.bias_share) * (tolerance / self.leverage) ** 2

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> LevelMoments:
        return Tally(
            sampler, np.array(self.task.unknowns, float), key, coupled=coupled, unit=self.unit
        )

    def prepare(self) -> None:
        for sampler in (self.task.sampler, self.finest, self.junction):
            self.tally(sampler, root_key(0)).prepare()
