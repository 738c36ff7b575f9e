"""Levels and sample counts of step n, for each estimator, and what they cost.

The formulas take one step inside a kernel, or an array of steps in NumPy. So the cost that is
checked against the budget, before anything compiles, is the cost that the kernel then counts.
`size` is 1, or 1 + |θ| where bias and noise grow with θ (eq. 103).
"""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from mlsa.kernels.blocks import PIECE_OVERHEAD

MULTILEVEL, SINGLE_LEVEL, FIXED_SCHEDULE, RANDOMISED = range(4)

_EXACT_STEPS = 20_000
_DEEPEST = 200  # levels beyond this cost more than any budget
_TWO_DIGITS = sorted({digits * 10**power for digits in range(1, 100) for power in range(12)})


class Schedule(NamedTuple):
    kind: int
    noise_exponent: float
    noise_scale: float
    bias_exponent: float
    bias_scale: float
    noise_decay: float  # the variance has a further factor exp(-noise_decay n^decay_exponent)
    decay_exponent: float
    last_weight: float  # of the finest difference; above 1 it extrapolates
    bias_rate: float  # of the estimate, so doubled by extrapolation
    variance_rate: float
    cost_rate: float
    refinement: float
    coarsest_cost: float
    coupled_factor: float  # antithetic levels cost two fine paths
    deepest: int  # the sampler's finest level
    exact: bool  # level 0 has no bias
    grows: bool


@register_jitable
def _ceiling(x: Any) -> Any:
    """At least 1. The formulas hit whole numbers exactly, and rounding must not add one."""
    return np.maximum(1.0, np.ceil(x * (1 - 1e-13)))


@register_jitable
def finest_level(s: Schedule, n: Any, size: float = 1.0) -> Any:
    """The first level whose bias bound is within bias_scale / n^bias_exponent (eq. 60)."""
    if s.exact:
        return 0.0 * n
    accuracy = s.bias_exponent * np.log(n + 1.0 if s.kind == FIXED_SCHEDULE else n)
    accuracy = accuracy + s.noise_decay / 2 * n**s.decay_exponent + np.log(size / s.bias_scale)
    finest = _ceiling(accuracy / (s.bias_rate * np.log(s.refinement))) - 1
    return np.maximum(finest, 1.0 if s.last_weight > 1 else 0.0)


@register_jitable
def plain_count(s: Schedule, n: Any, size: float = 1.0) -> Any:
    """Not yet rounded: the samples that one level would need for step n's variance."""
    fading = np.exp(s.noise_decay * n**s.decay_exponent)
    return n**s.noise_exponent * fading * size**2 / s.noise_scale**2


@register_jitable
def sample_count(s: Schedule, n: Any, finest: Any, level: Any, size: float = 1.0) -> Any:
    """Samples of a level up to the finest (eq. 61 and 62, Remark 3.5, or the talk's schedule)."""
    rate = (s.variance_rate + s.cost_rate) / 2
    if s.kind == FIXED_SCHEDULE:
        return _ceiling(s.refinement ** (rate * (finest - level)) * size**2 / s.noise_scale**2)
    precision = plain_count(s, n, size)
    if s.kind != MULTILEVEL:
        return _ceiling(precision) * (level == finest)
    if s.variance_rate == s.cost_rate:
        precision = precision * (finest + 1)
    shortfall = max(s.cost_rate - s.variance_rate, 0.0) / 2 * (finest + 1)
    return _ceiling(precision * s.refinement ** (shortfall - rate * (level + 1)))


@register_jitable
def sample_cost(s: Schedule, level: Any) -> Any:
    factor = s.coupled_factor if level > 0 and s.kind != SINGLE_LEVEL else 1.0
    return factor * s.coarsest_cost * s.refinement ** (s.cost_rate * level)


@register_jitable
def level_chance(s: Schedule, level: int) -> float:
    """For randomised levels. The deepest takes the tiny rest of the geometric law."""
    ratio = s.refinement ** (-(s.variance_rate + s.cost_rate) / 2)
    return ratio**level * (1.0 if level == s.deepest else 1 - ratio)


def predicted_cost(schedule: Schedule, steps: int, size: float) -> tuple[float, float]:
    """One replication's cost, and its work with overheads. Beyond 20,000 steps, by quadrature."""
    n = np.arange(1.0, min(steps, _EXACT_STEPS) + 1)
    weights = np.ones_like(n)
    if steps > _EXACT_STEPS:
        edges = np.geomspace(_EXACT_STEPS + 0.5, steps + 0.5, 4000)
        n = np.concatenate([n, (edges[1:] + edges[:-1]) / 2])
        weights = np.concatenate([weights, np.diff(edges)])
    cost = pieces = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        if schedule.kind == RANDOMISED:
            levels = range(schedule.deepest + 1)
            each = sum(level_chance(schedule, k) * sample_cost(schedule, k) for k in levels)
            cost = each * float(np.sum(weights * _ceiling(plain_count(schedule, n))))
            return cost, cost
        finest = finest_level(schedule, n, size)
        if not finest[-1] <= _DEEPEST:
            return np.inf, np.inf
        for level in range(int(finest[-1]) + 1):
            counts = np.where(level <= finest, sample_count(schedule, n, finest, level, size), 0.0)
            if counts.any():
                cost += float(np.sum(weights * counts) * sample_cost(schedule, np.float64(level)))
                pieces += float(np.sum(weights[counts > 0]))
    return (cost, cost + PIECE_OVERHEAD * pieces) if np.isfinite(cost) else (np.inf, np.inf)


def affordable_steps(
    schedule: Schedule, size: float, budget: float, ladder: Sequence[int] = _TWO_DIGITS
) -> int:
    """The most steps on the ladder that fit the budget; 0 if none does."""
    over = bisect.bisect(ladder, budget, key=lambda n: predicted_cost(schedule, n, size)[0])
    return ladder[over - 1] if over else 0
