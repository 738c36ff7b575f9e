"""Where a recursion is recorded, and where its slopes are fitted."""

import math

import numpy as np

_CHECKPOINTS_PER_DECADE = 20


def default_window(steps: int) -> tuple[int, int]:
    """The last decade, without the first steps. It depends on the run's size alone."""
    return math.ceil(max(steps / 10, min(15, steps / 4))), steps


def checkpoints(steps: int, window: tuple[int, int]) -> np.ndarray:
    """Geometrically spaced steps, with both ends of the default window among them."""
    powers = np.arange(_CHECKPOINTS_PER_DECADE * math.log10(steps)) / _CHECKPOINTS_PER_DECADE
    return np.unique([*np.rint(10**powers), *window, steps]).astype(np.int64)
