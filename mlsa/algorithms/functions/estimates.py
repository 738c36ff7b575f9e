"""What both methods compute from sweeps: means with their noise, first spans, and safe steps."""

from typing import NamedTuple, Self

import numpy as np

from mlsa.algorithms.functions.calls import Calls, Located

MOST_FAILURES = 0.05  # of the calls in the averaging phase; more would likely bias its answer
FURTHEST = 1e30  # times the first span: a search that goes further has run away
_POOLED_SWEEPS = 4


class Noisy(NamedTuple):
    """The means of some quantities over sweeps, and the standard deviation of one sweep."""

    mean: np.ndarray
    deviation: np.ndarray
    sweeps: np.ndarray  # that did not fail

    @classmethod
    def of(cls, sweeps: np.ndarray, rounding: np.ndarray | float = 0.0) -> Self:
        """It skips NaN. Few sweeps say little of their noise, so the last axis pools it."""
        count = np.isfinite(sweeps).sum(axis=0)
        mean = np.nansum(sweeps, axis=0) / count
        squares, freedom = np.nansum((sweeps - mean) ** 2, axis=0), np.maximum(count - 1, 0)
        typical = 1.5 * np.median(squares / np.maximum(freedom, 1), axis=-1, keepdims=True)
        variance = (squares + _POOLED_SWEEPS * typical) / (freedom + _POOLED_SWEEPS)
        return cls(mean, np.hypot(np.sqrt(variance), rounding), count)

    @property
    def error(self) -> np.ndarray:
        return self.deviation / np.sqrt(self.sweeps)

    def surely(self, errors: float) -> np.ndarray:
        """The size of each mean, less this many standard errors."""
        return np.maximum(abs(self.mean) - errors * self.error, 0)

    @property
    def shrunk(self) -> np.ndarray:
        """Each mean if it is far above its noise, and less of it, down to 0, as it nears that."""
        return self.mean * np.maximum(1 - (2 * self.error / (abs(self.mean) + 1e-300)) ** 2, 0)


def sweeps_for_a_stage(budget: int, each: int) -> tuple[int, int]:
    """The fewest and the most. Too few take luck for a signal, and too many leave few steps."""
    fewest = int(np.clip(budget // (50 * each), 2, 32))
    return fewest, max(fewest, budget // (8 * each))


def rounding_of(values: np.ndarray) -> float:
    """The noise that floating point alone leaves in a difference of these values."""
    return 1e-14 * float(np.max(abs(np.nan_to_num(values)), initial=0)) + 1e-150


def first_spans(calls: Calls, start: np.ndarray) -> np.ndarray:
    """A first guess at each unknown's scale. The search corrects it within a few stages."""
    width = calls.upper - calls.lower
    guess = np.where(start != 0, abs(start), np.where(np.isfinite(width), width, 1.0))
    return np.minimum(guess, width) / 10


def without_interval(calls: Calls, x: np.ndarray, doubt: str, value: object = np.nan) -> Located:
    return Located(x, calls.lower.copy(), calls.upper.copy(), value, doubt)


def too_many_failures(calls: Calls, count: int, failures: int) -> str:
    """`count` and `failures` are those of the calls as the averaging phase began."""
    share = (calls.failures - failures) / max(calls.count - count, 1)
    if share <= MOST_FAILURES:
        return ""
    return (
        f"Near the answer, {share:.0%} of the evaluations failed, and leaving them out may bias it."
        " Give bounds that keep the function where it works."
    )
