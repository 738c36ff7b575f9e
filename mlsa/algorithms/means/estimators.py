"""One estimate of a mean, as a generator that yields after each slice of sampling."""

import itertools
import math
import operator
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mlsa.algorithms.means.bias import (
    Correction,
    has_begun_to_fall,
    is_regular,
    least_bias,
    remaining_bias,
)
from mlsa.algorithms.means.counts import Counts, Term, guarded_variance
from mlsa.algorithms.means.recipe import Recipe
from mlsa.kernels.streams import split_key
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments
from mlsa.survey import OverBudget

FIRST_FINEST = 2  # the finest level to begin with: fewer corrections say too little about the bias
LATE_PILOT = 3  # the first samples on a finer level, whose variance the coarser ones predict
_LONE_PILOT = 50  # the first samples on a finest level whose variance no coarser one predicts
# The most that a count is multiplied by in one round, so that a poor estimate of a variance is
# corrected before it becomes costly.
_GROWTH = 8
_BIAS_PRECISION = 0.4  # the standard error of an estimated bias, over its limit


class Estimate(NamedTuple):
    value: float
    finest: int
    bias: float  # as estimated; above its limit only where the levels ran out
    variance: float = math.nan


Steps = Generator[None, None, Estimate]
E = TypeVar("E", bound="Estimation")


class Estimation:
    """One estimate to one tolerance. Every sample is counted, pilots and probes too."""

    estimate: Estimate  # these two are set when `run` ends
    terms: Sequence[Term]  # whose sum is the estimate

    def __init__(self, recipe: Recipe, tolerance: float, key: np.uint64, budget: float) -> None:
        self.recipe, self.tolerance, self._budget = recipe, tolerance, budget
        self._bias_limit = recipe.bias_limit(tolerance)
        self._variance_limit = recipe.variance_limit(tolerance)
        self._keys = (split_key(key, part) for part in itertools.count())
        self._tallies: list[LevelMoments] = []
        self._variances: dict[tuple[LevelMoments, int], float] = {}  # since the last draw
        self._last_terms: list[Term] = []

    @property
    def cost(self) -> float:
        return sum([tally.cost for tally in self._tallies])

    @property
    def components(self) -> np.ndarray:
        """The estimate as a vector. For several outputs, its `value` has no meaning."""
        if len(self.recipe.matrix) == 1:
            return np.array([self.estimate.value])
        return np.add.reduce([weight * tally.means(level) for tally, level, weight in self.terms])

    def run(self, steps: Steps) -> Iterator[None]:
        """The slices of one of the algorithms below, for a `for` loop, which drops the result."""
        self.estimate = yield from steps

    def adaptive(self) -> Steps:
        """Find the finest level and the counts while sampling."""
        if self.recipe.sampler.one_level:
            terms = self._new_terms(0)
            while not (yield from self._refine(terms)):
                pass
            return self._estimate(terms, 0.0)
        if self.recipe.estimator.probes:
            finest, bias = yield from self._probe()
            terms = self._new_terms(finest)
            yield from self.draw(terms[-1:], [min(self.recipe.pilot, _LONE_PILOT)])
            while not (yield from self._refine(terms)):
                pass
            return self._estimate(terms, bias)
        # Giles's algorithm: the estimate's own corrections tell when to add a level.
        tally = self._tally(self.recipe.sampler)
        finest, bias, _ = yield from self._find_level(
            tally, lambda finest: self._refine(self._weighted_terms(tally, finest))
        )
        return self._estimate(self._weighted_terms(tally, finest), bias)

    def with_counts(self, counts: Counts) -> Steps:
        """Draw these counts. The bias is left at 0, for the caller to bound."""
        terms = self.terms = self._new_terms(max(counts))
        yield from self.draw(terms, list(counts.values()))
        return Estimate(_value(terms), max(counts), 0.0)

    def _new_terms(self, finest: int) -> list[Term]:
        """The unweighted terms, without samples, of an estimate whose last level is fixed."""
        own, coupled = self.recipe.sampler, self.recipe.estimator.coupled
        tally = self._tally(own, coupled)
        last = tally if self.recipe.last is own else self._tally(self.recipe.last)
        return [*(Term(tally, level) for level in range(finest) if coupled), Term(last, finest)]

    def _find_level(
        self, tally: LevelMoments, one_round: Callable[[int], Generator[None, None, bool]]
    ) -> Generator[None, None, tuple[int, float, list[Correction]]]:
        """Add levels until the bias is within its limit.

        `one_round` samples the levels up to a given one, and tells whether they have enough.
        Returns the last level, its bias, and the corrections that the bias was judged from.
        """
        finest, last = FIRST_FINEST, self.recipe.max_level
        while True:
            enough = yield from one_round(finest)
            if finest < last and (
                self._too_coarse(tally, finest)
                or least_bias(self._corrections(tally, finest), self.recipe.decay)
                > self._bias_limit
            ):
                finest += 1  # the bias is surely too large, so sampling this level further is waste
            elif enough and not (yield from self._sharpen(tally, finest)):
                corrections = self._corrections(tally, finest)
                bias = self._bias(tally, corrections)
                if bias <= self._bias_limit or finest == last:
                    return finest, bias, corrections
                finest += 1

    def _probe(self) -> Generator[None, None, tuple[int, float]]:
        """The level for the finest scheme, and its bias, from that scheme on pairs of grids.

        The estimate cannot tell: a single level has no corrections, and the last correction of an
        accelerated estimate measures the cheap scheme's bias.
        """
        tally = self._tally(self.recipe.finest)

        def draw_pilots(finest: int) -> Generator[None, None, bool]:
            yield from self._draw_pilots([Term(tally, level) for level in _last_three(finest)])
            return True

        finest, bias, corrections = yield from self._find_level(tally, draw_pilots)
        # The probe always draws levels 1 and 2, but a loose tolerance may need neither.
        lowest = 1 if self.recipe.estimator.coupled else 0
        for correction in corrections[::-1] if finest == FIRST_FINEST else ():
            larger = bias + abs(correction.mean) + correction.error
            if larger > self._bias_limit or finest == lowest:
                break
            finest, bias = finest - 1, larger
        return finest, bias

    def _estimate(self, terms: Sequence[Term], bias: float) -> Estimate:
        self.terms, variance = terms, sum(self._error(term) ** 2 for term in terms)
        return Estimate(_value(terms), terms[-1].level, bias, variance)

    def _bias(self, tally: LevelMoments, corrections: Sequence[Correction]) -> float:
        """For `solve` it is infinite until the corrections fall, since their sum may diverge."""
        if self.recipe.lower_bounds and not has_begun_to_fall(corrections, tally.mean(0)):
            return math.inf
        return remaining_bias(corrections, self.recipe.decay)

    def _too_coarse(self, tally: LevelMoments, finest: int) -> bool:
        """Whether a level survey has shown that the finest level must be finer than this."""
        bounds = self.recipe.lower_bounds
        return bounds is not None and tally.sampler.size(finest) < bounds.finest_size

    def _sharpen(self, tally: LevelMoments, finest: int) -> Generator[None, None, bool]:
        """One round of samples that make the bias precise enough. False if it already was."""
        if self._extrapolates(tally, finest):
            return False  # its corrections span all levels, and so are as noisy as the estimate
        precision = bias_precision(self._bias_limit, self.recipe.decay)
        terms = [
            Term(tally, level, self.recipe.decay ** (finest - level))
            for level in _last_three(finest)
        ]
        needed = [
            self.recipe.points.reaching(
                tally.count(level), self._variance(tally, level) * (weight / precision) ** 2
            )
            for _, level, weight in terms
        ]
        return (yield from self._grow(terms, needed))

    def _refine(self, terms: Sequence[Term], slack: float = 1.0) -> Generator[None, None, bool]:
        """One round toward the optimal counts. True if the variance was small enough already."""
        counts = [tally.count(level) for tally, level, _ in terms]
        if min(counts) < self.recipe.pilot and any(map(operator.lt, counts, self._pilots(terms))):
            yield from self._draw_pilots(terms)
            counts = [tally.count(level) for tally, level, _ in terms]
        variances = [weight**2 * self._variance(tally, level) for tally, level, weight in terms]
        limit = slack * self._variance_limit
        if sum(map(operator.truediv, variances, counts)) <= 1.01 * limit:
            return True
        costs = [tally.costs[level] for tally, level, _ in terms]
        needed = self.recipe.points.next_counts(variances, counts, costs, limit)
        return not (yield from self._grow(terms, needed))

    def _grow(self, terms: Sequence[Term], needed: Sequence[float]) -> Generator[None, None, bool]:
        """Draw toward the needed counts, by at most `_GROWTH`. False if no term needed more."""
        counts = [tally.count(level) for tally, level, _ in terms]
        if not any(map(operator.gt, needed, counts)):
            return False
        before = self.cost
        capped = [min(n, _GROWTH * count) for n, count in zip(needed, counts, strict=True)]
        yield from self.draw(terms, capped)
        return self.cost > before

    def draw(self, terms: Sequence[Term], counts: Sequence[float]) -> Iterator[None]:
        """Bring each term up to its count, if the budget pays for all of them."""
        wanted: dict[LevelMoments, dict[int, float]] = {}
        whole, extra = self.recipe.points.whole, 0.0
        for (tally, level, _), count in zip(terms, counts, strict=True):
            if count > (before := tally.count(level)):
                wanted.setdefault(tally, {})[level] = after = whole(count)
                extra += (after - before) * tally.costs[level]
        if not wanted:
            return
        self._afford(extra)
        self._variances.clear()
        for tally in self._tallies:
            if tally in wanted:
                yield from tally.extend(wanted[tally])

    def _afford(self, extra: float) -> None:
        """Check the budget in floating point, before a huge count can overflow an integer."""
        if not self.cost + extra <= self._budget:
            raise OverBudget("the budget")

    def _plain_corrections(self, tally: LevelMoments, finest: int) -> list[Correction]:
        return [
            Correction(tally.mean(k), math.sqrt(self._variance(tally, k) / tally.count(k)))
            for k in _last_three(finest)
        ]

    def _extrapolates(self, tally: LevelMoments, finest: int) -> bool:
        """Whether the weights can be trusted to cancel the bias. If not, the plain bias counts."""
        return self.recipe.estimator.cancels_bias and is_regular(
            self._plain_corrections(tally, finest), self.recipe.decay
        )

    def _corrections(self, tally: LevelMoments, finest: int) -> list[Correction]:
        """What each of the last levels added to the estimate."""
        if not self._extrapolates(tally, finest):
            return self._plain_corrections(tally, finest)
        # These are as noisy as the estimate but fall very fast, so only clear ones count.
        corrections = []
        for last in (finest - 1, finest):
            change = np.subtract(self._weights(last), [*self._weights(last - 1), 0.0])
            terms = [Term(tally, level, weight) for level, weight in enumerate(change.tolist())]
            corrections.append(
                Correction(_value(terms), math.hypot(*map(self._error, terms))).shrunk(2.5)
            )
        return corrections

    def _weighted_terms(self, tally: LevelMoments, finest: int) -> list[Term]:
        terms = self._last_terms  # most rounds have the same ones
        if len(terms) != finest + 1 or terms[0].tally is not tally:
            terms = [Term(tally, *pair) for pair in enumerate(self._weights(finest))]
            self._last_terms = terms
        return terms

    def _weights(self, finest: int) -> Sequence[float]:
        return self.recipe.estimator.weights(finest, self.recipe.decay)

    def _tally(self, sampler: LevelSampler, coupled: bool = True) -> LevelMoments:
        self._tallies.append(self.recipe.tally(sampler, next(self._keys), coupled))
        return self._tallies[-1]

    def _draw_pilots(self, terms: Sequence[Term]) -> Iterator[None]:
        return self.draw(terms, self._pilots(terms))

    def _pilots(self, terms: Sequence[Term]) -> list[int]:
        first, late = self.recipe.pilot, min(self.recipe.pilot, LATE_PILOT)
        return [first if term.level <= FIRST_FINEST else late for term in terms]

    def _variance(self, tally: LevelMoments, level: int) -> float:
        """The count times the variance of a level's mean."""
        if (known := self._variances.get((tally, level))) is not None:
            return known
        recipe = self.recipe
        bounds, points = recipe.lower_bounds, recipe.points
        variance = points.variance(tally, level, guarded_variance(tally, level, recipe.scale))
        if bounds:
            variance = max(variance, bounds.variance(tally, level, points) / recipe.leverage**2)
        self._variances[tally, level] = variance
        return variance

    def _error(self, term: Term) -> float:
        tally, level, weight = term
        return abs(weight) * math.sqrt(self._variance(tally, level) / tally.count(level))


def bias_precision(bias_limit: float, decay: float) -> float:
    """The standard error that the last correction is sampled to, so that it can tell the bias."""
    return _BIAS_PRECISION * bias_limit * (1 - decay) / decay


def _last_three(finest: int) -> range:
    return range(max(finest - 2, 1), finest + 1)


def _value(terms: Sequence[Term]) -> float:
    return math.fsum(weight * tally.mean(level) for tally, level, weight in terms)
