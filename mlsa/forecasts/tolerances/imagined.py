"""Stand-ins for samples. A method's own rules run on them, and so choose levels and counts.

Each level's mean is drawn from the normal law that the survey gives it, so nothing is simulated.
"""

import math
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.means import Correction, Recipe
from mlsa.algorithms.sample_average import SampleRecipe
from mlsa.forecasts.tolerances.laws import LevelLaws
from mlsa.kernels import moments
from mlsa.samplers.levels import CostUnit, LevelSampler
from mlsa.sampling.tally import LevelMoments
from mlsa.survey.sobol import SobolGains


@dataclass(frozen=True)
class TermLaws:
    """Of a sampler's terms. With two schemes in one difference, three surveys are needed."""

    own: LevelLaws  # for the variances
    fine: LevelLaws  # for the bias of the fine values
    coarse: LevelLaws
    # For Sobol points: their gains on differences, and on plain values.
    gains: tuple[SobolGains, SobolGains] | None = None

    @classmethod
    def of(cls, laws: LevelLaws, gains: tuple[SobolGains, SobolGains] | None = None) -> "TermLaws":
        return cls(laws, laws, laws, gains)

    def variance(self, place: float, difference: bool, count: float) -> float:
        """The count times the variance of the term's mean."""
        share = self.gains[not difference].share(place, count) if self.gains else 1.0
        return share * self.own.variance(place, difference)

    def bias(self, place: float, difference: bool) -> float:
        """What the term adds to the estimate's bias."""
        return self.fine.bias(place) - (self.coarse.bias(place - 1) if difference else 0.0)


class ImaginedLevels(LevelMoments):
    def __init__(
        self, laws: TermLaws, sampler: LevelSampler, key: np.uint64, coupled: bool, unit: CostUnit
    ) -> None:
        super().__init__(sampler, coupled, unit)
        self.laws, self._coupled, self._random = laws, coupled, random.Random(int(key))
        self._first_place = laws.own.place_of(sampler.size(0))

    def term(self, level: int) -> tuple[float, bool]:
        """A level's place in the survey, and whether its samples are differences."""
        return self._first_place + level, self._coupled and level > 0

    def extend(self, counts: Mapping[int, float]) -> Iterator[None]:
        for level, count in counts.items():
            row, term = self._rows[level], self.term(level)
            if (more := count - row[moments.COUNT]) <= 0:
                continue
            variance = self.laws.own.variance(*term)
            self._spreads[level] = spread = self.laws.variance(*term, count)
            # A larger set of Sobol points makes up for the errors of the smaller one inside it.
            fresh = count if self.laws.gains else more
            mean = self.laws.bias(*term) + self._random.gauss(0, math.sqrt(spread / fresh))
            row[moments.COUNT] = count
            row[moments.MEAN] += (mean - row[moments.MEAN]) * fresh / count
            row[moments.SQUARES] = variance * (count - 1)
            self.cost += more * self.costs[level]
        return iter(())

    def kurtosis(self, level: int) -> float:
        return self.laws.own.kurtosis(*self.term(level))


class SampleLaws(NamedTuple):
    """Of an objective at its minimiser; and of its value at two other points, less that."""

    least: TermLaws
    rise: TermLaws  # at a point nearby
    gap: TermLaws  # at the candidate


class ImaginedSample(ImaginedLevels):
    """It also has what a minimisation asks of a `Sample`, whose minimiser it takes to be known."""

    def __init__(
        self,
        laws: SampleLaws,
        recipe: SampleRecipe,
        sampler: LevelSampler,
        key: np.uint64,
        coupled: bool,
    ) -> None:
        super().__init__(laws.least, sampler, key, coupled, "steps")
        self.all_laws, self.anchor, self.budget = laws, recipe.unknowns, math.inf

    def draw(self, counts: Mapping[int, float]) -> Iterator[None]:
        return self.extend(counts)

    @property
    def levels(self) -> list[int]:
        sampled = [level for level in range(len(self._rows)) if self.count(level)]
        return sampled if self._coupled else sampled[-1:]

    def solve(self) -> Iterator[None]:
        return iter(())

    def objective(self, x: np.ndarray) -> float:
        return 0.0

    def variance_ratio(self, level: int) -> float:
        fine, coarse = (self.laws.own.variance(self.term(k)[0], False) for k in (level, level - 1))
        return fine / coarse if coarse else 1.0

    def contrast(self, level: int) -> tuple[Correction, float]:
        gap, term = self.all_laws.gap, self.term(level)
        variance = gap.own.variance(*term)
        error = math.sqrt(variance / self.count(level))
        return Correction(self._random.gauss(gap.bias(*term), error), error), variance


@dataclass(frozen=True, kw_only=True)
class _ImaginedRecipe(Recipe):
    laws: Callable[[LevelSampler], TermLaws]

    def tally(self, sampler: LevelSampler, key: np.uint64, coupled: bool = True) -> LevelMoments:
        return ImaginedLevels(self.laws(sampler), sampler, key, coupled, self.unit)


def imagined_mean(recipe: Recipe, laws: Callable[[LevelSampler], TermLaws]) -> Recipe:
    return _ImaginedRecipe(laws=laws, **{f.name: getattr(recipe, f.name) for f in fields(recipe)})


def imagined_minimum(recipe: SampleRecipe, laws: SampleLaws) -> SampleRecipe:
    def sample(*arguments: Any) -> Any:
        return ImaginedSample(laws, *arguments)

    return replace(recipe, sample_class=sample)
