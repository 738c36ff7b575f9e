"""Checks of an estimate. Unlike the pilot's survey, they take more samples as ε shrinks."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.solving.outcome import NEGLIGIBLE, Measured, NotSolved
from mlsa.survey import (
    Draws,
    LevelSurvey,
    Mean,
    Moments,
    Quantity,
    compare_off_grid,
    examine_tail,
    prime_steps,
    warnings,
)

_BATCH_COST, _BATCH_SAMPLES = 2**21, 2**16
_FEWEST_PATHS, _FIRST_PATHS, _LEAST_STEPS = 12, 64, 256
# In steps. A grid longer than the first is compared with one that is hardly finer. One longer than
# the second is not compared at all, since its noise would fill the memory.
_LONG_GRID, _LONGEST_GRID = 2**16, 2**22
_OFF_GRID_SHARE, _OFF_GRID_COST = 0.08, 1e5  # of the estimate's cost, or at least this much
_SUSPICIOUS, _SURE = 2.0, 3.5  # standard errors
# The limits of the telescoping check's standard error, over ε.
_LEAST_STANDARD_ERROR, _LARGEST_STANDARD_ERROR = 0.6, 1.25
_ENOUGH_FOR_A_TAIL, _MOST_FOR_A_TAIL = 400, 2**20  # samples


class _RunningMean:
    """The mean of a growing sample. `draw(count)` gives a batch, by output and sample.

    A sample has this `cost`, and all together may take a `share` of the budget that is left.
    """

    def __init__(
        self, draws: Draws, draw: Callable[[int], np.ndarray], cost: float, share: float = 1.0
    ) -> None:
        self._draw, self._cost = draw, cost
        self._most = max(share * (draws.budget - draws.cost) / cost, _FEWEST_PATHS)
        self._batches: list[Moments] = []
        self.count = 0

    def extend(self, count: float) -> Iterator[None]:
        count = int(min(count, self._most))
        while self.count < count:
            batch = min(count - self.count, max(_BATCH_COST / self._cost, 4), _BATCH_SAMPLES)
            self._batches.append(Moments.of(self._draw(int(batch))))
            self.count += int(batch)
            yield
        counts, means, variances = map(np.array, zip(*self._batches, strict=True))
        mean = counts @ means / self.count
        with np.errstate(all="ignore"):
            variance = counts @ (variances + np.square(means - mean)) / self.count
        self.mean = Mean(mean, np.sqrt(variance / self.count))

    def test(self, count: float, allowed: float) -> Generator[None, None, float]:
        """A lower confidence bound for the mean's length.

        If the mean is probably but not surely above `allowed`, the sample first grows.
        """
        yield from self.extend(count)
        for _ in range(2):
            if self._lower_bound(_SUSPICIOUS) > allowed >= self._lower_bound(_SURE):
                yield from self.extend(4 * self.count)
        return self._lower_bound(_SURE)

    def _lower_bound(self, errors: float) -> float:
        """The mean's length, less this many standard errors in each component."""
        return math.hypot(*self.mean.surely(errors)) if self.mean.finite else math.inf


def bias_off_grid(
    draws: Draws, quantity: Quantity, measured: Measured, tolerance: float
) -> Generator[None, None, tuple[float, int]]:
    """A lower bound for the bias, from a finer grid with other points, and that grid's steps.

    The levels' grids are nested, so all of them can miss the same feature of the model.
    The check aims at a standard error of half the tolerance, within a share of the estimate's cost.
    """
    steps = int(measured.finest_size)
    other = prime_steps(steps, min(max(2 * steps, _LEAST_STEPS), _LONG_GRID))
    spare = max(_OFF_GRID_SHARE * measured.cost, _OFF_GRID_COST)
    most = min(spare, (draws.budget - draws.cost) / 5) / (steps + other)
    if steps > _LONGEST_GRID:
        return 0.0, other
    running = _RunningMean(
        draws,
        lambda paths: compare_off_grid(draws, quantity, steps, other, paths).differences,
        steps + other,
    )
    yield from running.extend(min(max(most, _FEWEST_PATHS), _FIRST_PATHS))
    if not running.mean.finite:
        return math.inf, other
    needed = running.count * np.square(2 * running.mean.error / tolerance).sum()
    # Differences that are all zero may be rare ones, so they get all that can be spared.
    return (yield from running.test(min(needed or most, most), measured.bias)), other


def check_coupling(
    draws: Draws, quantity: Quantity, survey: LevelSurvey, tolerance: float, cost: float
) -> Iterator[None]:
    """The telescoping check on a user's first three levels together, to about the tolerance.

    A level's coarse values must have the mean of the fine values one level down. A small mistake
    in that coupling can pass the survey's smaller samples, and still matter at this tolerance.
    """
    pair = survey.first + 1
    level, gap = survey.levels[pair], survey.gap(pair)
    if gap is None or math.hypot(*gap.error) <= tolerance / 4:
        return
    # A wrong coupling moves the answer by a few corrections. So the check is most precise where
    # those are about a tolerance, and where they are 0, which is right only for an exact sampler.
    identical = not (level.variance or level.correction)
    harmless = not identical and level.correction + 2 * level.correction_error < tolerance / 8
    least, most = _LEAST_STANDARD_ERROR * tolerance, _LARGEST_STANDARD_ERROR * tolerance
    precision = most if harmless else min(max(level.correction / 4, least), most)
    precision /= 2 if identical else 1

    def draw(count: int) -> np.ndarray:
        stream = draws.fresh_stream()
        fine, coarse = zip(
            *(draws.pairs(quantity, k, count, stream) for k in range(3)), strict=True
        )
        return coarse[2] - fine[1] + coarse[1] - fine[0]

    each = sum(quantity.sampler.cost(k, k > 0) for k in range(3))
    running = _RunningMean(draws, draw, each, share=0.6)
    yield from running.extend(max(level.fine_variance / precision**2 / 2, _FEWEST_PATHS))
    needed = running.count * np.square(running.mean.error / precision).sum()
    negligible = NEGLIGIBLE * tolerance
    if (yield from running.test(max(needed, cost / 3 / each), negligible)) > negligible:
        sharper = replace(survey, sharper_gaps=survey.sharper_gaps | {pair: running.mean})
        raise NotSolved(warnings.telescoping_failure(sharper, [pair, pair + 1]))
    blunt = math.hypot(*running.mean.error) > 1.5 * precision
    if identical and (blunt or running.mean.surely(_SUSPICIOUS).any()):
        raise NotSolved(
            "The coarse values equal the fine ones, although the levels differ. That is right only"
            " for an exact sampler, and the samples could not show that this is one. Compute the"
            " coarse value one level coarser, or raise the budget."
        )


def check_tail(draws: Draws, quantity: Quantity, survey: LevelSurvey, measured: Measured) -> None:
    """Look for a heavy tail in a sample of the estimate's size, where the survey's was small."""
    affordable = (draws.budget - draws.cost) / quantity.sampler.cost(0, False)
    count = int(min(measured.samples, affordable, _MOST_FOR_A_TAIL))
    if survey.tail and count >= max(_ENOUGH_FOR_A_TAIL, 2 * survey.tail.samples):
        values = draws.plain(quantity, 0, count, draws.fresh_stream())
        tail = examine_tail(draws, quantity, 0, values, min(4 * count, affordable))
        if tail and tail.heavy:
            raise NotSolved(warnings.heavy_tail(tail))
