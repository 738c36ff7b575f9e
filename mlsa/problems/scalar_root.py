"""The theory's constants for a root in one unknown, from its exact mean function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mlsa.problems.base import RootTask
from mlsa.problems.domain import Domain
from mlsa.samplers.levels import LevelSampler


def scalar_root(
    sampler: LevelSampler,
    mean: Callable[[float], float],
    root: float,
    interval: tuple[float, float],
    **more: Any,
) -> RootTask:
    """L and 1/L' are the flattest and the steepest secant through the root, found on a grid."""
    lower, upper = interval
    step = 1e-5 * max(abs(root), 1e-3)
    attraction = (mean(root - step) - mean(root + step)) / (2 * step)
    grid = [x for x in np.linspace(lower, upper, 41).tolist() if abs(x - root) > step]
    secants = [attraction, *(mean(x) / (root - x) for x in grid)]
    return RootTask(
        sampler=sampler,
        reference=np.array([root]),
        domain=Domain.of(1, lower, upper),
        start=(lower + (upper - lower) / 3,),
        attraction=attraction,
        contraction=min(secants),
        steepness=max(*secants, 1e-12),
        **more,
    )
