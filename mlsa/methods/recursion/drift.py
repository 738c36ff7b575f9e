"""Replications that agree with each other only because none of them has arrived yet."""

import numpy as np

from mlsa.notes import Caution
from mlsa.problems.pilot.roots import text
from mlsa.scipy_parts import special

_SURE = 0.001  # the chance of a false alarm, for estimates that have settled


def still_moving(start: np.ndarray, steps: np.ndarray, estimates: np.ndarray) -> str:
    """A caution if the estimates moved together since step n/4, by more than their spread.

    `estimates` are by replication, checkpoint and unknown.
    """
    count, rows, size = estimates.shape
    if count < 2 or rows < 2:
        return ""
    earlier = min(int(steps.searchsorted(steps[rows - 1] / 4)), rows - 2)
    moves, last = estimates[:, -1] - estimates[:, earlier], estimates[:, -1]
    shift, spread = abs(moves.mean(axis=0)), last.std(axis=0, ddof=1)
    chance = special.stdtrit(count - 1, 1 - _SURE / (2 * size)) * moves.std(axis=0, ddof=1)
    rounding = 1e-9 * abs(last - start).max(axis=0)
    moving = shift > np.max([chance / count**0.5, spread, rounding], axis=0)
    if not moving.any():
        return ""
    j = int(moving.argmax())
    return Caution(
        f"The estimates have not settled. Since step {steps[earlier]:,}, x[{j}] has moved by"
        f" {shift[j]:.2g} on average, while the replications differ by only {spread[j]:.2g}. So the"
        " answer may be much further away than their spread suggests. Use more steps or a larger"
        " gain, or start again from the estimate."
    )


def away_from_the_pilot(root: np.ndarray, error: float, estimates: np.ndarray) -> str:
    """A caution if the last estimates lie far from a pilot's `root` with this standard `error`."""
    if not estimates.size:
        return ""
    last = estimates[:, -1]
    distance = float(np.linalg.norm(last.mean(axis=0) - root))
    spread = float(np.linalg.norm(last.std(axis=0)))
    if len(last) < 2 or distance <= max(5 * error + 3 * spread, 1e-4 * np.linalg.norm(root)):
        return ""
    return Caution(
        f"The estimate is {distance:.2g} from the root that a separate pilot found, {text(root)},"
        f" while the replications differ by only {spread:.2g}. They have not arrived, or have found"
        " another root. Start nearer, or use more steps or a larger gain."
    )
