"""The kernel for a pair of recursions that share their samples. Its lanes are replications."""

from typing import Any

import numpy as np

from mlsa.algorithms.approximation.one_sample import add_samples
from mlsa.algorithms.approximation.recursion import Lanes, Recursion, take_step
from mlsa.kernels.cache import kernel
from mlsa.kernels.streams import branch


@kernel
def advance(
    draw: Any,
    parameters: np.ndarray,
    recursion: Recursion,
    level: int,
    each: float,
    steps: int,
    key: Any,
    fine: Lanes,
    coarse: Lanes,
    quota: float,
) -> None:
    """Do about `quota` units of work. On level 0 only the fine recursion runs."""
    cursor, members = fine.cursors[0], np.arange(fine.ledger.shape[1])
    pause_at = cursor["work"] + quota
    while cursor["step"] < steps and cursor["work"] < pause_at:
        # One key gives both the same noise, each at its own θ.
        step_key = branch(key, cursor["step"])
        add_samples(draw, parameters, fine, members, level, each, step_key, level > 0, 1.0, 0.0)
        take_step(recursion, fine)
        if level > 0:
            add_samples(draw, parameters, coarse, members, level, each, step_key, True, 0.0, 1.0)
            take_step(recursion, coarse)
