"""How many levels a tolerance needs, and how many samples each of them needs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.tally import LevelMoments

Counts = Mapping[int, float]  # of samples, by level


class Term(NamedTuple):
    """One level's mean, as a part of an estimate."""

    tally: LevelMoments
    level: int
    weight: float = 1.0


def guarded_variance(tally: LevelMoments, level: int, scale: float) -> float:
    """The sample variance, raised where it rests on few samples that differ.

    All zeros do not mean zero variance: the event may be rare. Such a level gets at least what the
    levels before it predict or, without them, what one unseen sample of the output's scale adds.
    """
    if tally.is_trusted(level):
        return tally.variance(level)
    return _guarded_pair(tally, level, scale, trusted=False, with_previous=False)[1]


def _guarded_pair(
    tally: LevelMoments, level: int, scale: float, trusted: bool, with_previous: bool
) -> tuple[float, float]:
    """The guarded variances of the level before (NaN if unknown or not needed), and of this one."""
    count, measured = tally.count(level), tally.variance(level)
    if level < 2 or not tally.count(level - 1):
        return math.nan, measured if trusted else max(measured, scale * scale / count)
    if trusted and not with_previous:
        return math.nan, measured
    older, previous = _guarded_pair(
        tally, level - 1, scale, tally.is_trusted(level - 1), with_previous=not trusted
    )
    refinement = tally.sampler.refinement
    decay = refinement**-tally.sampler.rates.variance_rate
    if previous < decay * older:  # with little noise, variances fall faster than declared
        decay = max(previous / older, decay / refinement)
    return previous, measured if trusted else max(measured, previous * decay)


def level_for(sampler: LevelSampler, bias_constant: float, limit: float) -> int:
    """The first level with c h^α ≤ limit, even if the sampler has no level that fine."""
    rate = sampler.rates.bias_rate
    excess = max(bias_constant * sampler.coarsest_width**rate / limit, 1)
    return math.ceil(math.log(excess, sampler.refinement) / rate - 1e-9)


def optimal_counts(
    variances: Sequence[float], costs: Sequence[float], target: float
) -> list[float]:
    """The cheapest counts, not yet rounded, whose means have variances that sum to `target`."""
    effort = sum(math.sqrt(v * c) for v, c in zip(variances, costs, strict=True)) / target
    return [effort * math.sqrt(v / c) for v, c in zip(variances, costs, strict=True)]
