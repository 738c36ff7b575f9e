"""Replications that agree with each other only because none of them has arrived yet."""

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.notes import Caution

_SURE = 0.001  # the chance of a false alarm, for estimates that have settled


def still_moving(setup: DescentSetup, steps: np.ndarray, estimates: np.ndarray) -> str:
    """A caution if the estimates moved together, and further than they scatter, since step n/4.

    `estimates` are by replication, checkpoint and unknown.
    """
    from scipy import special  # slow to import

    count, rows, size = estimates.shape
    if count < 2 or rows < 2:
        return ""
    earlier = min(int(steps.searchsorted(steps[rows - 1] / 4)), rows - 2)
    moves, last = estimates[:, -1] - estimates[:, earlier], estimates[:, -1]
    shift, spread = abs(moves.mean(axis=0)), last.std(axis=0, ddof=1)
    chance = special.stdtrit(count - 1, 1 - _SURE / (2 * size)) * moves.std(axis=0, ddof=1)
    rounding = 1e-9 * abs(last - setup.start).max(axis=0)
    moving = shift > np.max([chance / count**0.5, spread, rounding], axis=0)
    if not moving.any():
        return ""
    j = int(moving.argmax())
    return Caution(
        f"The estimates have not settled. Since step {steps[earlier]:,}, x[{j}] has moved by"
        f" {shift[j]:.2g} on average, while the replications differ by only {spread[j]:.2g}. So the"
        " minimum may be much further away than their spread suggests. Use more steps, a larger"
        " gain or a smaller span, or start again from the estimate."
    )
