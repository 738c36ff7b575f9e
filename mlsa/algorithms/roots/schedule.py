"""The levels and sample counts of step n, and what they cost. Each estimator is a subclass.

The formulas take one step inside a kernel, or an array of steps in NumPy. So the cost that is
checked against the budget, before anything compiles, is the cost that the kernel then counts.
`growth` is 1, or 1 + |θ| where bias and noise grow with θ (eq. 103).
"""

import bisect
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mlsa.kernels.blocks import PIECE_OVERHEAD
from mlsa.kernels.cache import by_class, inner

_EXACT_STEPS = 20_000
_DEEPEST = 200  # levels beyond this cost more than any budget
_TWO_DIGITS = sorted({digits * 10**power for digits in range(1, 100) for power in range(12)})


class _ScheduleFields(NamedTuple):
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
    coupled: bool  # a sample above level 0 is a difference of two levels
    coupled_factor: float  # of such a sample's cost, since an antithetic level has two fine paths
    head_start: float  # the finest level of step n has the accuracy of step n + head_start
    deepest: int  # the sampler's finest level
    exact: bool  # level 0 has no bias
    grows: bool  # bias and noise grow with θ, and so must the counts


class Schedule(_ScheduleFields):
    """A subclass says how many samples each level gets."""

    name: ClassVar[str]
    label: ClassVar[str]  # in formulas

    def sample_count(self, n: Any, finest: Any, level: Any, growth: float) -> Any:
        raise NotImplementedError

    @property
    def rates(self) -> tuple[float, float, float]:
        """α, β and γ."""
        return self.bias_rate, self.variance_rate, self.cost_rate

    @property
    def biased(self) -> bool:
        return not self.exact

    @property
    def random_cost(self) -> bool:
        return self.grows

    def deepest_needed(self, steps: int) -> int:
        return int(finest_level(self, float(steps)))

    def cost_of(self, n: np.ndarray, weights: np.ndarray, growth: float) -> tuple[float, float]:
        """The weighted sum of these steps' costs, and that of their counts of levels."""
        finest, cost, levels = finest_level(self, n, growth), 0.0, 0.0
        if not finest[-1] <= _DEEPEST:
            return np.inf, np.inf
        for level in range(int(finest[-1]) + 1):
            counts = np.where(level <= finest, self.sample_count(n, finest, level, growth), 0.0)
            if counts.any():
                cost += float(np.sum(weights * counts) * sample_cost(self, np.float64(level)))
                levels += float(np.sum(weights[counts > 0]))
        return cost, levels


class Multilevel(Schedule):
    """The cheapest counts that give step n its variance (eq. 61 and 62)."""

    name = label = "multilevel"

    def sample_count(self, n: Any, finest: Any, level: Any, growth: float) -> Any:
        precision, rate = plain_count(self, n, growth), (self.variance_rate + self.cost_rate) / 2
        if self.variance_rate == self.cost_rate:
            precision = precision * (finest + 1)
        shortfall = max(self.cost_rate - self.variance_rate, 0.0) / 2 * (finest + 1)
        return _ceiling(precision * self.refinement ** (shortfall - rate * (level + 1)))


class SingleLevel(Schedule):
    """Plain samples, all on the finest level (Remark 3.5)."""

    name = label = "single-level"

    def sample_count(self, n: Any, finest: Any, level: Any, growth: float) -> Any:
        return _ceiling(plain_count(self, n, growth)) * (level == finest)


class FixedSchedule(Schedule):
    """Counts that follow from the finest level alone, as in Dereich's talk (2016)."""

    name, label = "fixed-schedule", "fixed schedule"

    def sample_count(self, n: Any, finest: Any, level: Any, growth: float) -> Any:
        rate = (self.variance_rate + self.cost_rate) / 2
        return _ceiling(
            self.refinement ** (rate * (finest - level)) * growth**2 / self.noise_scale**2
        )


class Randomised(Schedule):
    """Each sample is one difference on a random level, divided by that level's probability."""

    name, label = "randomised", "random level"
    biased, random_cost = False, True

    def sample_count(self, n: Any, finest: Any, level: Any, growth: float) -> Any:
        return _ceiling(plain_count(self, n, growth))

    @property
    def probabilities(self) -> np.ndarray:
        """A geometric law. The deepest level takes the tiny rest of it."""
        ratio = self.refinement ** (-(self.variance_rate + self.cost_rate) / 2)
        return np.array(
            [ratio**k * (1 - ratio) for k in range(self.deepest)] + [ratio**self.deepest]
        )

    def deepest_needed(self, steps: int) -> int:
        return 0

    def cost_of(self, n: np.ndarray, weights: np.ndarray, growth: float) -> tuple[float, float]:
        each = sum(self.probabilities * sample_costs(self))
        return float(each * np.sum(weights * _ceiling(plain_count(self, n)))), 0.0


SCHEDULES = {kind.name: kind for kind in (Multilevel, SingleLevel, FixedSchedule, Randomised)}
sample_count = by_class("sample_count")


@inner
def _ceiling(x: Any) -> Any:
    """At least 1. The formulas hit whole numbers exactly, and rounding must not add one."""
    return np.maximum(1.0, np.ceil(x * (1 - 1e-13)))


@inner
def finest_level(s: Schedule, n: Any, growth: float = 1.0) -> Any:
    """The first level whose bias bound is within bias_scale / n^bias_exponent (eq. 60)."""
    if s.exact:
        return 0.0 * n
    accuracy = s.bias_exponent * np.log(n + s.head_start)
    accuracy = accuracy + s.noise_decay / 2 * n**s.decay_exponent + np.log(growth / s.bias_scale)
    finest = _ceiling(accuracy / (s.bias_rate * np.log(s.refinement))) - 1
    return np.maximum(finest, 1.0 if s.last_weight > 1 else 0.0)


@inner
def plain_count(s: Schedule, n: Any, growth: float = 1.0) -> Any:
    """The samples that a single level would need for step n's variance, not yet rounded."""
    fading = np.exp(s.noise_decay * n**s.decay_exponent)
    return n**s.noise_exponent * fading * growth**2 / s.noise_scale**2


def sample_cost(s: Schedule, level: Any) -> Any:
    factor = s.coupled_factor if level > 0 and s.coupled else 1.0
    return factor * s.coarsest_cost * s.refinement ** (s.cost_rate * level)


def sample_costs(s: Schedule) -> np.ndarray:
    """Of one sample on each level that the sampler has."""
    return np.array([sample_cost(s, level) for level in range(s.deepest + 1)])


def predicted_cost(schedule: Schedule, steps: int, growth: float) -> tuple[float, float]:
    """One replication's cost, and its work with overheads. Beyond 20,000 steps, by quadrature."""
    n = np.arange(1.0, min(steps, _EXACT_STEPS) + 1)
    weights = np.ones_like(n)
    if steps > _EXACT_STEPS:
        edges = np.geomspace(_EXACT_STEPS + 0.5, steps + 0.5, 4000)
        n = np.concatenate([n, (edges[1:] + edges[:-1]) / 2])
        weights = np.concatenate([weights, np.diff(edges)])
    with np.errstate(over="ignore", invalid="ignore"):
        cost, levels = schedule.cost_of(n, weights, growth)
    return (cost, cost + PIECE_OVERHEAD * levels) if np.isfinite(cost) else (np.inf, np.inf)


def affordable_steps(
    schedule: Schedule, growth: float, budget: float, ladder: Sequence[int] = _TWO_DIGITS
) -> int:
    """The most steps on the ladder that fit the budget; 0 if none does."""
    over = bisect.bisect(ladder, budget, key=lambda n: predicted_cost(schedule, n, growth)[0])
    return ladder[over - 1] if over else 0
