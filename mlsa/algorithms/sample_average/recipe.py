"""The recipe of a sample average approximation, which picks the sample for its objective."""

from dataclasses import replace
from typing import Self

import numpy as np

from mlsa.algorithms.sample_average.sample import Sample, SampleSettings
from mlsa.algorithms.sample_average.searched import ReplayedSample, StoredSample
from mlsa.algorithms.sample_average.tail import TailSample
from mlsa.problems.objectives import Drawn, Shortfall
from mlsa.samplers.levels import LevelSampler

_POINTS_PER_SEARCH = 10  # about how often a local search evaluates the objective


class SampleRecipe(SampleSettings):
    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> Sample:
        kinds: dict[type, type[Sample]] = {Shortfall: TailSample, Drawn: ReplayedSample}
        kind = kinds.get(type(self.task.objective), StoredSample)
        return kind(self, sampler, key, coupled)

    @property
    def passes(self) -> float:
        """About how often each sample is drawn."""
        return _POINTS_PER_SEARCH * (self.starts + 1) if type(self.task.objective) is Drawn else 1

    def starting_at(self, width: float) -> Self:
        """With another step on level 0, and the same finest step."""
        sampler = self.finest.starting_at(width)
        return replace(
            self,
            task=replace(self.task, sampler=sampler),
            max_level=self.max_level - (self.finest.finest_level - sampler.finest_level),
        )
