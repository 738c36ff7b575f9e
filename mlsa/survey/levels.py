"""The outcome of a level survey: where the levels begin to be useful, and how they decay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Mean
from mlsa.survey.level import Level, check_of
from mlsa.survey.off_grid import OffGrid
from mlsa.survey.search import Search
from mlsa.survey.tails import Tail

FEWEST_LEVELS = 3  # fewer say too little about the bias
_FINE_SIZE = 16  # steps, cells or inner samples of a level that stands in for the model
_BLOW_UP = 1e8  # a level is unstable if its mean square is this many times the last level's
_RARE_DIFFERENCES = 40  # above this kurtosis, a level's variance comes from rare samples
_SAMPLES_PER_KURTOSIS = 5  # needed before a level's sample variance is trusted
_SIGNIFICANT = 2.5  # standard errors
_SLOWEST_FALL = 0.93  # a mean correction that keeps more of its size has not begun to fall
_FROM_THE_TAIL = "scale", "effort"  # the only cached properties that read what `examined` adds


@dataclass(frozen=True, eq=False)
class LevelSurvey:
    """Levels 0, 1, ... of a sampler, with the further evidence that was gathered on them.

    A level's correction is the mean difference of its fine and coarse values.
    """

    sampler: LevelSampler
    levels: Sequence[Level]
    # By level: gaps for the telescoping check that paired or repeated samples gave more precisely.
    sharper_gaps: dict[int, Mean] = field(default_factory=dict)
    negligible_gap: float = 0.0
    off_grid: OffGrid | None = None  # only if it disagrees with the finest level
    least_steps: float = 0.0  # with fewer, an implicit scheme damps the model's oscillations
    tail: Tail | None = None
    search: Search | None = None
    shrunk: bool = False  # a small `pilot` or budget left it under half of its usual samples
    # For a model with a stop: how many of some paths reached the horizon instead, and of how many.
    unstopped: tuple[int, int] | None = None

    def examined(
        self, tail: Tail, search: Search | None, unstopped: tuple[int, int] | None
    ) -> Self:
        """With this further evidence. What follows from the levels alone is not computed again."""
        survey = replace(self, tail=tail, search=search, unstopped=unstopped)
        known = vars(self).keys() - vars(survey).keys() - set(_FROM_THE_TAIL)
        vars(survey).update({name: vars(self)[name] for name in known})
        return survey

    @property
    def fully_searched(self) -> bool:
        """Whether the search for rare events has covered all of the noise. It leaves out jumps."""
        jumps = isinstance(self.sampler, SdeSampler) and self.sampler.model.jumps
        return bool(self.search) and not jumps

    def gap(self, level: int) -> Mean | None:
        """This level's coarse mean less the fine mean of the level before, which should be 0."""
        own, before = self.levels[level], self.levels[level - 1]
        if own.coarse is None or not (own.finite and before.finite):
            return None
        return self.sharper_gaps.get(level) or own.coarse.gap_to(before.fine)

    def check(self, level: int) -> float:
        """The telescoping check, which a level fails above 1. NaN where there is none."""
        return self._checks[level]

    @cached_property
    def _checks(self) -> list[float]:
        gaps = map(self.gap, range(len(self.levels)))
        return [
            check_of(gap, self.negligible_gap + 1e-12 * self.levels[k - 1].size ** 0.5)
            if gap
            else math.nan
            for k, gap in enumerate(gaps)
        ]

    @cached_property
    def miscoupled(self) -> list[int]:
        """The levels that fail the telescoping check."""
        return [level for level in range(1, len(self.levels)) if self.check(level) > 1]

    @cached_property
    def broken(self) -> list[int]:
        """The levels with a sample that is not finite."""
        return [k for k, level in enumerate(self.levels) if level.samples > 1 and not level.finite]

    @cached_property
    def unstable(self) -> list[int]:
        """The levels whose values are not finite, or have grown to dwarf those of the last."""
        sizes = [level.size for level in self.levels if level.finite] or [0.0]
        return [
            k
            for k, level in enumerate(self.levels)
            if k in self.broken or (level.size > _BLOW_UP * sizes[-1] > 0 and level.size > sizes[0])
        ]

    @cached_property
    def first(self) -> int:
        """The level to start a hierarchy from."""
        first, last = self._first_useful, max(len(self.levels) - FEWEST_LEVELS, 0)
        if first > last and self.sampler.users_code and not self.unstable:
            return 0  # its pairs are hardly coupled on any level, so a finer start saves nothing
        return min(first, last)

    @property
    def surprise(self) -> int:
        """The last level whose correction is far larger than the two before it, or 0."""
        sound = (k for k in range(3, len(self.levels)) if self.levels[k].finite)
        return max(filter(self._is_a_surprise, sound), default=0)

    @cached_property
    def last_rise(self) -> int:
        """The last level whose correction is clearly no smaller than the one before, or 0."""
        levels = range(max(self.first + 1, 2), len(self.levels))
        return max([self._variance_peak, *filter(self._mean_rises, levels)])

    @cached_property
    def settled(self) -> bool:
        """Whether the survey has reached stable levels whose corrections and variances fall."""
        last = len(self.levels) - 1
        if self.off_grid or self.sampler.size(last) < self.least_steps:
            return False
        if self._first_useful > self.first and (self.unstable or not self.sampler.users_code):
            return False
        if any(map(self._mean_rises, range(max(last - 1, 2), last + 1))):
            return False
        peak = self._variance_peak
        return not peak or self.levels[last].variance < self.levels[peak].variance / 2

    @cached_property
    def hierarchy(self) -> LevelSampler:
        """The sampler, from its first useful level on."""
        return self.sampler.starting_at(self.sampler.width(self.first))

    @cached_property
    def useful(self) -> Sequence[Level]:
        return self.levels[self.first :]

    @cached_property
    def fine_level(self) -> int:
        """Of the `hierarchy`: a cheap level that can stand in for the model."""
        sampler = self.hierarchy
        sizes = sampler.level_sizes
        fine = max(int(sizes.searchsorted(_FINE_SIZE)), 2, self.last_rise + 1 - self.first)
        return min(fine, sampler.finest_level, len(self.useful) - 1)

    @cached_property
    def scale(self) -> float:
        """A typical size of the outputs that cause the variance, however rare they are."""
        first = self.useful[0]
        rarity = first.kurtosis / 3 if first.kurtosis > 3 else 1
        variance = max(level.fine_variance for level in self.useful) or self._tail_variance
        return math.sqrt(variance * rarity) or 1e-6 * first.size**0.5 or 1.0

    @property
    def variances(self) -> list[float]:
        """Of the hierarchy's terms: the first level's values, and the later ones' differences."""
        first, *later = self.useful
        return [first.fine_variance or self._tail_variance, *(level.variance for level in later)]

    @cached_property
    def effort(self) -> float:
        """(Σ √(V_l C_l))²: the cost of a multilevel estimate with variance 1, at optimal counts."""
        sampler, terms = self.hierarchy, enumerate(self.variances)
        return sum(math.sqrt(variance * sampler.cost(k, k > 0)) for k, variance in terms) ** 2

    def guarded_variances(self) -> list[tuple[float, float]]:
        """Cautious variances for the hierarchy's differences, from level 1 to its finest.

        Each comes with the number of samples from which a level's own estimate can replace it.

        Where rare differences cause a level's variance, they are rarer still on the next level, and
        a sample without any understates the variance. Such a level gets the variance that the one
        before predicts, at the rate of a discontinuous output.
        """
        rate = min(max(self.sampler.rates.variance_rate / 2, 0.5), 1)
        fall, guarded = self.sampler.refinement**rate, []
        variance = kurtosis = 0.0
        for k in range(1, self.hierarchy.finest_level + 1):
            rare = kurtosis > _RARE_DIFFERENCES
            variance, kurtosis = rare * variance / fall, rare * kurtosis * fall
            level, samples = self.useful[k] if k < len(self.useful) else None, 0
            if level:
                samples = level.samples
                if samples >= _SAMPLES_PER_KURTOSIS * kurtosis or level.variance > variance:
                    variance, kurtosis = level.variance, level.kurtosis if level.variance else 0.0
            guarded.append((variance, max(samples, _SAMPLES_PER_KURTOSIS * kurtosis)))
        return guarded

    def least_size(self, bias_limit: float) -> float:
        """The steps, cells or inner samples that an estimate's finest level must at least have.

        It must lie beyond the last rise, and hold every correction that is surely over the limit.
        """
        large = [
            k
            for k, level in enumerate(self.levels)
            if k > self.first
            and level.correction - _SIGNIFICANT * level.correction_error > bias_limit
        ]
        return float(self.sampler.size(max([self.last_rise + 1, *large])))

    @property
    def _tail_variance(self) -> float:
        """The variance of the largest sample drawn, which may have varied where no level did."""
        return self.tail.variance if self.tail else 0.0

    @cached_property
    def _first_useful(self) -> int:
        """The first level after all useless ones.

        A level is useless if it is not finite, or if the next level's differences vary more than
        the values themselves do, so that it only adds noise.
        """
        first, levels = 0, self.levels
        variances = [(k, level.fine_variance) for k, level in enumerate(levels) if level.finite]
        for k, level in enumerate(levels):
            later = sorted([variance for own, variance in variances if own >= k])
            if not level.finite:
                first = k + 1  # either of its two paths may have broken
            elif (
                k and level.variance > (later[len(later) // 2] + later[~(len(later) // 2)]) / 2 > 0
            ):
                first = max(first, k)
            elif k and level.correction > 1e6 * levels[-1].size ** 0.5 > 0:
                first = max(first, k)  # the sum of the levels would lose its digits
            elif k > 2 and self._is_a_surprise(k):
                first = max(first, k - 1)
        return first

    @cached_property
    def _variance_peak(self) -> int:
        """The level with the largest variance from the last clear rise on, or 0 if none rose."""
        levels = range(max(self.first + 1, 2), len(self.levels))
        if not (rise := max(filter(self._variance_rises, levels), default=0)):
            return 0
        return max(range(rise, len(self.levels)), key=lambda k: self.levels[k].variance)

    def _is_a_surprise(self, k: int) -> bool:
        """Whether level k's correction is significantly over twice those of the two before it.

        Grids that are all too coarse for an event agree with each other, and an estimator would
        stop at them.
        """
        level, before = self.levels[k], self.levels[k - 2 : k]
        if not all(each.finite for each in before):
            return False
        earlier = max(each.correction + each.correction_error for each in before)
        size = level.correction - 4 * level.correction_error
        return size > 2 * earlier + 1e-10 * level.size**0.5

    def _mean_rises(self, k: int) -> bool:
        before, level = self.levels[k - 1 : k + 1]
        if not (before.finite and level.finite):
            return False
        least = level.correction - _SIGNIFICANT * level.correction_error - 1e-10 * level.size**0.5
        return least > _SLOWEST_FALL * (before.correction + _SIGNIFICANT * before.correction_error)

    def _variance_rises(self, k: int) -> bool:
        before, level = self.levels[k - 1 : k + 1]
        if not (before.finite and level.finite and before.variance):
            return False
        error = math.hypot(before.variance_error, level.variance_error)
        return level.variance > before.variance * math.exp(0.1 + 3 * error)
