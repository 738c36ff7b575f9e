"""The last check of a root: the function must cross zero there, at about the assumed slope.

Steps that only creep look settled too. That happens where the function tends to 0 without reaching
it, at a flat root, and at a kink, and the interval is then wrong.
"""

import numpy as np

from mlsa.algorithms.functions.calls import Calls
from mlsa.algorithms.functions.estimates import Noisy

CHECK_SHARE = 0.1  # of the evaluations that are left after the search
_DISTANCE = 5.5  # of the two probes from the root, in standard errors of their own means
_LEAST_DISTANCE = 1e-3  # in spans
# Slopes, over the assumed one: the least on either side, and the least beside a far steeper side.
_FLATTEST, _FLATTEST_AT_A_KINK, _KINK = 0.35, 0.6, 3.0


def doubt_of_the_crossing(
    calls: Calls, x: np.ndarray, newton: np.ndarray, spans: np.ndarray, noise: np.ndarray
) -> str:
    """Probe both sides of x, in the direction where it is least certain. Empty if all is well.

    `newton` is the inverse Jacobian. The rows of `noise` scatter as one evaluation's step does.
    """
    count = calls.left // 2
    _, sizes, directions = np.linalg.svd(np.diff(noise, axis=0) / spans, full_matrices=False)
    error = sizes[0] / np.sqrt(2 * len(noise) * count)
    move = max(_DISTANCE * error, _LEAST_DISTANCE) * directions[0] * spans
    points = np.clip([x + move, x - move], calls.lower, calls.upper)
    distances = (points - x) / spans @ directions[0]
    steps = Noisy.of(calls.sweeps(points, count) @ newton.T / spans @ directions[0])
    slopes = steps.mean / distances
    # A probe that a bound has cut short, or whose evaluations failed, says nothing.
    usable = abs(distances) > 0.7 * np.linalg.norm(move / spans)
    kinked = (slopes < _FLATTEST_AT_A_KINK) & (slopes[::-1] > _KINK * slopes)
    if not (usable & ((slopes < _FLATTEST) | kinked)).any():
        return ""
    return (
        "The function's mean does not cross zero at x with one clear slope. It may only tend to 0,"
        " or be flat or have a kink at its root, so x has no interval. If it is smooth and does"
        " cross zero, give more evaluations."
    )
