"""Where the levels begin to be useful, and how fast they decay."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.pilot.draws import Draws, Mean, Transform
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelRates, LevelSampler

_LEVELS, _GROWTH = 4, 256  # a scan has at least so many levels, and grows so much in cost
_SAMPLES, _FEWEST = 20_000, 300
_FINE = 16  # steps, cells or inner samples of a level that stands in for the model
_SYMBOLS = {"bias_rate": "α", "variance_rate": "β"}


class Level(NamedTuple):
    """Of a level's differences, summed over the outputs, but for `plain`."""

    correction: Mean
    variance: float
    kurtosis: float
    plain: float  # the variance of the fine values
    size: float  # their mean square
    samples: int

    @classmethod
    def of(cls, fine: np.ndarray, differences: np.ndarray) -> "Level":
        squares = np.square(differences - differences.mean(axis=1, keepdims=True)).sum(axis=0)
        variance, size = float(squares.mean()), float(np.square(fine).sum(axis=0).mean())
        kurtosis = float(np.square(squares / variance).mean()) if variance > 0 else math.nan
        variance *= not variance < 1e-24 * size  # rounding
        plain = float(fine.var(axis=1).sum())
        return cls(Mean.of(differences), variance, kurtosis, plain, size, fine.shape[1])


@dataclass(frozen=True)
class Scan:
    sampler: LevelSampler  # from its first useful level on
    levels: list[Level]

    @classmethod
    def of(
        cls,
        draws: Draws,
        sampler: LevelSampler,
        at: np.ndarray,
        work: float,
        transform: Transform = np.asarray,
    ) -> Self:
        """A level is useless if it is not finite, or if it only adds noise to the next."""
        for attempt in range(2):
            levels = _measured(draws, sampler, at, work, transform)
            first = _first_useful(levels)
            room = sampler.finest_level - first
            if len(levels) - first > 2 or (first < len(levels) and (attempt or room < 2)):
                first = max(min(first, sampler.finest_level - 2), 0)
                return cls(sampler.starting_at(sampler.width(first)), levels[first:])
            further = min(len(levels) - 2, sampler.finest_level - 2)
            sampler = sampler.starting_at(sampler.width(further))
        where = f" at the unknowns {at.tolist()}" if len(at) else ""
        raise InputError(
            f"The problem's samples are not finite{where}, even on fine levels. Look for an"
            f" overflow, or for a root or a logarithm of a negative number: write sqrt(max(x, 0)),"
            f" say. For a stiff SDE, raise problem.coarsest_steps."
        )

    @property
    def fine_level(self) -> int:
        sampler = self.sampler
        sizes = sampler.size(np.arange(sampler.finest_level + 1))
        return min(max(int(sizes.searchsorted(_FINE)), 2), sampler.finest_level)

    @property
    def scale(self) -> float:
        """Of the outputs that make the variance, however rare they are."""
        first = self.levels[0]
        rarity = max(np.nan_to_num(first.kurtosis) / 3, 1)
        return (
            math.sqrt(max(level.plain for level in self.levels) * rarity)
            or 1e-6 * first.size**0.5
            or 1.0
        )

    @property
    def effort(self) -> float:
        """About what a variance of 1 costs."""
        variances = [self.levels[0].plain, *(level.variance for level in self.levels[1:])]
        return sum(math.sqrt(v * self.sampler.cost(k, k > 0)) for k, v in enumerate(variances)) ** 2

    def rates(self, question: Question) -> tuple[LevelRates, str]:
        """With a note on those that were estimated, which are rounded to halves."""
        given, finer = self.sampler.rates, list(enumerate(self.levels))[1:]
        variances = [
            (k, x.variance, (x.kurtosis / x.samples) ** 0.5) for k, x in finer if x.variance
        ]
        # The finer half of those that varied: rare differences can be missing from the finest.
        variances = variances[min(len(variances) // 2, max(len(variances) - 3, 0)) :]
        means = [
            (k, float(np.linalg.norm(x.correction.value)), x.correction.blur)
            for k, x in finer
            if x.correction.blur < 0.3 and np.linalg.norm(x.correction.value) > 1e-12 * x.size**0.5
        ]
        fitted = {
            "variance_rate": self._slope(variances, 2),
            "bias_rate": self._slope(means[-3:], 3),
        }
        rates, words = given, list[str]()
        for name in sorted(question.unknown_rates, reverse=True):
            usual = (1 if variances else 2) if name == "variance_rate" else question.usual_bias_rate
            seen = fitted[name]
            rate = usual or min(rates.variance_rate / 2, 1) if seen is None else round(2 * seen) / 2
            rate = min(max(rate, 0.5), getattr(given, name))
            rates = replace(rates, **{name: rate})
            evidence = "too small to fit" if seen is None else f"fitted as {seen:.2f}"
            words.insert(0, f"{_SYMBOLS[name]} = {rate:g} ({evidence})")
        note = (
            f"Estimated by a separate pilot, and not known: {' and '.join(words)}. To declare"
            f" rates, set problem.bias_rate and problem.variance_rate."
        )
        return rates, note * bool(words)

    def _slope(self, points: list[tuple[int, float, float]], fewest: int) -> float | None:
        if len(points) < fewest:
            return None
        levels, values, blurs = np.array(points).T
        steps = -levels * math.log(self.sampler.refinement)
        return float(np.polyfit(steps, np.log(values), 1, w=1 / np.hypot(blurs, 0.1))[0])


def _measured(
    draws: Draws, sampler: LevelSampler, at: np.ndarray, work: float, transform: Transform
) -> list[Level]:
    levels = []
    for level in range(sampler.finest_level + 1):
        if level >= _LEVELS and sampler.size(level) > max(_GROWTH, 16 * sampler.coarsest_cost):
            break
        count = int(min(max(work / sampler.size(level), _FEWEST), max(work / 50, _SAMPLES)))
        fine, coarse = draws.pairs(sampler, level, count, at, level > 0)
        with np.errstate(all="ignore"):
            fine = transform(fine)
            levels.append(Level.of(fine, fine - transform(coarse) if level else fine))
    return levels


def _first_useful(levels: list[Level]) -> int:
    first = 0
    for k, level in enumerate(levels):
        if not math.isfinite(level.variance + level.size):
            first = k + 1  # either of its two paths may have broken
        elif k and level.variance > np.median([x.plain for x in levels[k:]]) > 0:
            first = max(first, k)
        elif k > 2 and _is_a_surprise(level, levels[k - 2 : k]):
            first = max(first, k - 1)
    return first


def _is_a_surprise(level: Level, before: list[Level]) -> bool:
    """Grids that are all too coarse for an event agree, and an estimator would stop at them."""
    size, error = map(np.linalg.norm, level.correction)
    earlier = max(sum(map(np.linalg.norm, each.correction)) for each in before)
    return bool(size - 4 * error > 2 * earlier + 1e-10 * level.size**0.5)
