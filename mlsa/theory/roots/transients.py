"""What the first steps do to the error, by the linearised recursion with the plain step rule."""

import math

import numpy as np

from mlsa.algorithms.recursion import Recursion, step_size
from mlsa.problems.base import RootTask

_TOLERABLE_GROWTH = 100.0  # of the first errors; the paper's averaged run has 10


def is_stiff(task: RootTask) -> bool:
    """Whether f is far steeper in some directions than in the one that sets the rate."""
    return task.linear and task.steepness > 3 * task.attraction


def stiffest_slope(task: RootTask) -> float:
    """The largest slope of f that is known to be met near the root."""
    return task.steepness if task.linear else task.attraction


def steepest(task: RootTask, recursion: Recursion) -> float:
    """The largest slope that a step meets, the pull back to the domain included."""
    return max(stiffest_slope(task), recursion.constraint.extension * task.domain.bounded)


def is_free(recursion: Recursion) -> bool:
    """Whether the iterates can go anywhere, so that overshooting blows them up."""
    return recursion.constraint.extended or not recursion.constraint.domain.bounded


def start_fading(task: RootTask, recursion: Recursion, n: float) -> float:
    """Around step n, the start's part of the error falls like a power of n with this exponent."""
    return n * step_size(recursion.step_sizes, n) * task.attraction


def working_gain(task: RootTask, recursion: Recursion, rate: float, first: int) -> float:
    """A gain with which the start fades well faster than the error, from step `first` on.

    An average remembers longer, so it needs more headroom. The paper's gains have 1.7 and 3.7.
    """
    (_, r1, offset, _), averaged = recursion.step_sizes, recursion.average.enabled
    pull = max(task.attraction, 1e-12) * first ** (1 - r1)
    gain = (3.5 if averaged else 2.0) * max(rate, 0.5) / pull
    if is_stiff(task) and averaged:
        return min(gain, 1.5 * (1 + offset) ** r1 / task.steepness)
    return gain


def overshooting_steps(task: RootTask, recursion: Recursion, window: tuple[float, float]) -> int:
    """How many of the first steps overshoot; 0 if they are too few to do harm."""
    first, last = window
    sizes = step_size(recursion.step_sizes, np.arange(1.0, min(last, 100_000) + 1))
    factors = sizes * steepest(task, recursion) - 1
    wild = factors[factors > 1]
    blows_up = is_free(recursion) and np.log(wild).sum() > math.log(_TOLERABLE_GROWTH)
    return len(wild) if blows_up or len(wild) > max(first / 2, 3) else 0
