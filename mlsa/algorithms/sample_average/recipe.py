"""One sample average approximation on one problem, with nothing left out."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from mlsa.algorithms.means.recipe import Recipe
from mlsa.algorithms.sample_average.replayed import POINTS_PER_START, ReplayedSample
from mlsa.algorithms.sample_average.sample import Sample
from mlsa.algorithms.sample_average.stored import StoredSample
from mlsa.algorithms.sample_average.tail import TailSample
from mlsa.problems.base import MinimumTask
from mlsa.problems.objectives import SampledObjective, Shortfall
from mlsa.samplers.levels import LevelSampler

Allocation = Literal["adaptive", "a-priori", "theoretical"]


@dataclass(frozen=True, kw_only=True)
class SampleRecipe(Recipe):
    task: MinimumTask
    starts: int
    memory_limit: float
    precision: float  # a change of the objective that matters
    allocation: Allocation = "adaptive"
    bias_constant: float | None = None
    candidate: tuple[float, ...] = ()

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> Sample:
        kinds: dict[type, type[Sample]] = {Shortfall: TailSample, SampledObjective: ReplayedSample}
        kind = kinds.get(type(self.task.objective), StoredSample)
        return kind(self, sampler, key, coupled)

    @property
    def probes(self) -> bool:
        return super().probes and self.allocation == "adaptive"

    @property
    def passes(self) -> float:
        """About how often each sample is drawn."""
        return (
            POINTS_PER_START * (self.starts + 1)
            if isinstance(self.task.objective, SampledObjective)
            else 1
        )

    def starting_at(self, width: float) -> Self:
        """With another step on level 0, and the same finest step."""
        sampler = self.finest.starting_at(width)
        return replace(
            self,
            task=replace(self.task, sampler=sampler),
            finest=sampler,
            junction=sampler,
            max_level=self.max_level - (self.finest.finest_level - sampler.finest_level),
        )
