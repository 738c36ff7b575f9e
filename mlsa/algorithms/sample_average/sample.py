"""A sampled objective, which looks to an estimator like the levels of a mean.

Its moments are those of the objective at the `anchor`, which is the latest minimiser.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mlsa.algorithms.means import Correction, Recipe
from mlsa.kernels import moments
from mlsa.kernels.streams import prepare_keys
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Objective
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.scenarios import CHUNK
from mlsa.sampling.service import SampleRange
from mlsa.sampling.tally import LevelMoments
from mlsa.survey import OverBudget

FIRST_SCENARIOS = CHUNK // 2  # a level's first samples end with the chunk that keeps this many
_REGROWTH = 3  # the anchor is found again when the sample's cost has grown by this factor
_SETTLED = 50  # the anchor stays once the first level has this many times the pilot's samples
# A batch may have this many times the variance of an optimal value, and no more: its minimum is too
# low by up to a third of its error, and no number of batches averages that away.
_BATCH_VARIANCE = 3


class OverMemory(OverBudget):
    """The limit that the next samples would pass is that of memory, and not of cost."""


@dataclass(frozen=True, kw_only=True)
class SampleRecipe(Recipe):
    """A mean's recipe, with the settings of the minimisation. It starts at the `unknowns`."""

    objective: Objective
    box: Domain
    summed: int = 0  # the first so many unknowns are weights that sum to 1
    sample_class: Callable[..., "Sample"]  # the one that suits the objective
    starts: int  # of local searches
    memory_limit: float  # megabytes
    precision: float  # a change of the objective that matters, unless an estimation knows better
    candidate: tuple[float, ...] = ()  # the point whose optimality gap is estimated, if any
    batches: int = 1  # the independent samples that a gap is averaged over
    confidence: float = 0.95  # of a gap's upper bound

    @property
    def batch_variance(self) -> int:
        """The variance that one sample may have, over that allowed to an optimal value."""
        return min(self.batches, _BATCH_VARIANCE)

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> "Sample":
        return self.sample_class(self, sampler, key, coupled)

    def starting_at(self, width: float) -> Self:
        """With another step on level 0, and the same finest step."""
        sampler = self.finest.starting_at(width)
        return replace(
            self,
            sampler=sampler,
            max_level=self.max_level - (self.finest.finest_level - sampler.finest_level),
        )


class Sample(LevelMoments):
    """If not `coupled`, the objective is that of the finest level that has samples.

    A level's variance is that of its first samples. Its row has a mean of NaN until that is known.
    """

    def __init__(
        self, recipe: SampleRecipe, sampler: LevelSampler, key: np.uint64, coupled: bool
    ) -> None:
        super().__init__(sampler, coupled)
        self.anchor = recipe.unknowns
        self._recipe, self._key, self._coupled = recipe, key, coupled
        self._sampled: set[int] = set()  # the levels that have samples, or are drawing their first
        # Each draw's level, and its counts before and after, so that it can be repeated.
        self._history: list[SampleRange] = []
        self._next_solve, self.budget, self.precision = 0.0, math.inf, recipe.precision
        prepare_keys()

    @abstractmethod
    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
        """As `extend`, but without renewing the anchor and the moments."""

    @abstractmethod
    def solve(self) -> Iterator[None]:
        """Move the anchor to the minimiser."""

    @abstractmethod
    def level_mean(self, level: int, x: np.ndarray) -> float:
        """The level's term of the objective at x."""

    @abstractmethod
    def _side_squares(self, level: int) -> tuple[float, float]:
        """The first samples' sums of squared deviations: of the fine values, and of the coarse."""

    @abstractmethod
    def _contrast_sums(self, level: int, x: np.ndarray) -> tuple[int, float, float]:
        """The first samples' count, mean and squares, of the term at x less that at the anchor."""

    @property
    def levels(self) -> list[int]:
        return sorted(self._sampled) if self._coupled else sorted(self._sampled)[-1:]

    def megabytes(self, counts: Mapping[int, float]) -> float:
        """The memory that grows with these counts."""
        return 0.0

    def objective(self, x: np.ndarray) -> float:
        return math.fsum(self.level_mean(level, x) for level in self.levels)

    def objectives(self, points: np.ndarray) -> list[float]:
        """At each row."""
        return [self.objective(x) for x in points]

    def mean(self, level: int) -> float:
        row = self._rows[level]
        if math.isnan(row[moments.MEAN]):
            row[moments.MEAN] = self.level_mean(level, self.anchor)
        return row[moments.MEAN]

    def variance_ratio(self, level: int) -> float:
        """The variance of a level's fine values, over that of its coarse ones."""
        fine, coarse = self._side_squares(level)
        return fine / coarse if coarse else 1.0

    def contrast(self, level: int) -> tuple[Correction, float]:
        """A level's term at the candidate less that at the anchor, and one sample's variance."""
        count, mean, squares = self._contrast_sums(level, np.array(self._recipe.candidate))
        return Correction(mean, math.sqrt(squares) / count), squares / count

    @property
    def on_edge(self) -> bool:
        return self._recipe.box.depth(self.anchor) <= 0

    def _plan_next_solve(self) -> None:
        """Set the cost at which `extend` finds the anchor again."""
        settled = self.count(self.levels[0]) >= _SETTLED * self._recipe.pilot
        self._next_solve = math.inf if settled else _REGROWTH * self.cost

    def _require_memory(self, megabytes: float) -> None:
        if megabytes > self._recipe.memory_limit:
            raise OverMemory(f"method.memory_limit = {self._recipe.memory_limit:g} MB")
