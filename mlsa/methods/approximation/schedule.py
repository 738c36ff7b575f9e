"""Levels and sample counts of step n (eq. 60 to 62, and Remark 3.5), and what they cost.

The formulas take one step inside a kernel, or an array of steps in NumPy. So the cost that is
checked against the budget, before anything compiles, is the cost that the kernel then counts.
"""

import bisect
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from mlsa.kernels.blocks import PIECE_OVERHEAD

_EXACT_STEPS = 20_000
_DEEPEST = 200  # levels beyond this cost more than any budget


class Schedule(NamedTuple):
    single_level: bool
    noise_exponent: float
    noise_scale: float
    bias_exponent: float
    bias_scale: float
    bias_rate: float
    variance_rate: float
    cost_rate: float
    refinement: float
    coarsest_cost: float
    coupled_factor: float  # antithetic levels cost two fine paths


@register_jitable
def _ceiling(x: Any) -> Any:
    """At least 1. The formulas hit whole numbers exactly, and rounding must not add one."""
    return np.maximum(1.0, np.ceil(x * (1 - 1e-13)))


@register_jitable
def finest_level(s: Schedule, n: Any) -> Any:
    """The first level whose bias bound is within bias_scale / n^bias_exponent."""
    accuracy = s.bias_exponent * np.log(n) - np.log(s.bias_scale)
    return _ceiling(accuracy / (s.bias_rate * np.log(s.refinement))) - 1


@register_jitable
def sample_count(s: Schedule, n: Any, finest: Any, level: Any) -> Any:
    """Samples of a level up to the finest, for a variance of noise_scale² / n^noise_exponent."""
    precision = n**s.noise_exponent / s.noise_scale**2
    if s.single_level:
        return _ceiling(precision) * (level == finest)
    if s.variance_rate == s.cost_rate:
        precision = precision * (finest + 1)
    shortfall = max(s.cost_rate - s.variance_rate, 0.0) * (finest + 1)
    decay = (s.variance_rate + s.cost_rate) * (level + 1)
    return _ceiling(precision * s.refinement ** ((shortfall - decay) / 2))


@register_jitable
def sample_cost(s: Schedule, level: Any) -> Any:
    factor = s.coupled_factor if level > 0 and not s.single_level else 1.0
    return factor * s.coarsest_cost * s.refinement ** (s.cost_rate * level)


def predicted_cost(schedule: Schedule, steps: int) -> tuple[float, float]:
    """One replication's cost, and its work with overheads. Beyond 20,000 steps, by quadrature."""
    n = np.arange(1.0, min(steps, _EXACT_STEPS) + 1)
    weights = np.ones_like(n)
    if steps > _EXACT_STEPS:
        edges = np.geomspace(_EXACT_STEPS + 0.5, steps + 0.5, 4000)
        n = np.concatenate([n, (edges[1:] + edges[:-1]) / 2])
        weights = np.concatenate([weights, np.diff(edges)])
    finest = finest_level(schedule, n)
    if finest[-1] > _DEEPEST:
        return np.inf, np.inf
    cost = pieces = 0.0
    with np.errstate(over="ignore"):
        for level in range(int(finest[-1]) + 1):
            counts = np.where(level <= finest, sample_count(schedule, n, finest, level), 0.0)
            if counts.any():
                cost += float(np.sum(weights * counts) * sample_cost(schedule, np.float64(level)))
                pieces += float(np.sum(weights[counts > 0]))
    return cost, cost + PIECE_OVERHEAD * pieces


def affordable_steps(schedule: Schedule, steps: int, budget: float) -> int:
    """The most steps, up to `steps` and with two significant digits, that fit; 0 if none does."""
    if predicted_cost(schedule, steps)[0] <= budget:
        return steps
    ladder = sorted({digits * 10**power for digits in range(1, 100) for power in range(12)})
    ladder = [0, *(rung for rung in ladder if rung < steps)]
    over = bisect.bisect(ladder, budget, lo=1, key=lambda n: predicted_cost(schedule, n)[0])
    return ladder[over - 1]
