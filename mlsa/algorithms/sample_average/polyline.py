"""The exact minimum of x + Σ w (z - x)₊ / tail on an interval, for weights of either sign.

The sum is linear between the points z, so its least value is at one of them or at an end. Bounds on
its slope rule out most of the points, and only the others are sorted.
"""

import numpy as np
from numba import uint64

from mlsa.kernels.cache import inner, reduction

_ROUNDING = 1e-13  # values that differ by no more, for their size, count as equal
_MARGIN = 100 * _ROUNDING  # by which a bound must pass the best value, to rule out a point
_FEW = 24  # points that are quicker to sort than to rule out
_BUCKETS = 64
# What a bucket holds: the sums of its weights, of weights times points, and of negative weights;
# and a lower bound of the function there.
_MASS, _MOMENT, _NEGATIVE, _BOUND = range(4)
BUCKETS_SHAPE = _BUCKETS, 4


@reduction
def excess(points: np.ndarray, weights: np.ndarray, size: int, x: float) -> float:
    """Σ w (z - x)₊ over the first `size` points."""
    total = 0.0
    for i in range(size):
        total += weights[i] * _above(points[i], x)
    return total


@inner
def _above(point: float, x: float) -> float:
    """In a function of its own, so that a sum's freedom to reorder cannot move the subtraction."""
    return point - x if point > x else 0.0


@inner
def minimum_of(
    points: np.ndarray,
    weights: np.ndarray,
    size: int,
    tail: float,
    lower: float,
    upper: float,
    buckets: np.ndarray,
) -> tuple[float, float]:
    """The smallest minimiser, as the value at risk is defined, and the value there.

    It overwrites all three arrays.
    """
    at_lower = lower + excess(points, weights, size, lower) / tail
    at_upper = upper + excess(points, weights, size, upper) / tail
    # The sums of w and of w z over the points that lie above all that are left.
    size, mass, moment = _keep_between(points, weights, size, lower, upper)
    before = size + 1
    while _FEW < size < before:
        low, high = _bracket(points, weights, size, mass, moment, tail, buckets)
        before = size
        size, more_mass, more_moment = _keep_between(points, weights, size, low, high)
        mass, moment = mass + more_mass, moment + more_moment
    _sort(points, weights, size)

    values, best, least = weights, upper, at_upper
    for i in range(size - 1, -1, -1):
        point, weight = points[i], weights[i]
        values[i] = point + (moment - point * mass) / tail
        mass, moment = mass + weight, moment + weight * point
        if values[i] <= least:
            best, least = point, values[i]
    least += _ROUNDING * (abs(least) + abs(best)) / tail
    if at_lower <= least:
        return lower, at_lower
    for i in range(size):
        if values[i] <= least:
            return points[i], values[i]
    return upper, at_upper


@inner
def _keep_between(
    points: np.ndarray, weights: np.ndarray, size: int, low: float, high: float
) -> tuple[int, float, float]:
    """Move the points inside the open interval to the front.

    Returns their number, and the sums of w and of w z over the points above them.
    """
    kept, mass, moment = 0, 0.0, 0.0
    for i in range(size):  # without a branch, which would be mispredicted
        point, weight = points[i], weights[i]
        points[uint64(kept)], weights[uint64(kept)] = point, weight
        kept += (point > low) & (point < high)
        weight *= point >= high
        mass, moment = mass + weight, moment + weight * point
    return kept, mass, moment


@inner
def _bracket(
    points: np.ndarray,
    weights: np.ndarray,
    size: int,
    mass: float,
    moment: float,
    tail: float,
    buckets: np.ndarray,
) -> tuple[float, float]:
    """An open interval that holds every point whose value can be the least among these points.

    Their range is cut into equal buckets. The value is known at a bucket's upper end, and below
    that it falls no faster than if all of the bucket's negative weight stood at that end.
    """
    low = high = points[0]
    for i in range(size):
        low, high = min(low, points[i]), max(high, points[i])
    width = (high - low) / _BUCKETS
    density = 1 / width
    if not 0 < density < np.inf:
        return -np.inf, np.inf
    for k in range(_BUCKETS):
        buckets[k, _MASS] = buckets[k, _MOMENT] = buckets[k, _NEGATIVE] = 0.0
    for i in range(size):
        place = uint64(min(int((points[i] - low) * density), _BUCKETS - 1))
        buckets[place, _MASS] += weights[i]
        buckets[place, _MOMENT] += weights[i] * points[i]
        buckets[place, _NEGATIVE] += min(weights[i], 0.0)
    least = np.inf
    for k in range(_BUCKETS - 1, -1, -1):
        end = low + (k + 1) * width
        value = end + (moment - end * mass) / tail
        buckets[k, _BOUND] = value + width * min((mass + buckets[k, _NEGATIVE]) / tail - 1, 0.0)
        least = min(least, value)
        mass, moment = mass + buckets[k, _MASS], moment + buckets[k, _MOMENT]
    rounding = _MARGIN * (abs(low) + abs(high))
    least += (_MARGIN * abs(least) + rounding) / tail
    first, last = 0, _BUCKETS - 1
    while first < last and buckets[first, _BOUND] > least:
        first += 1
    while first < last and buckets[last, _BOUND] > least:
        last -= 1
    return low + first * width - rounding, low + (last + 1) * width + rounding


@inner
def _sort(points: np.ndarray, weights: np.ndarray, size: int) -> None:
    """Shell's sort, by the points. numba's own sorts take seconds to compile."""
    gap = size
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, size):
            point, weight, place = points[i], weights[i], i
            while place >= gap and points[place - gap] > point:
                points[place], weights[place] = points[place - gap], weights[place - gap]
                place -= gap
            points[place], weights[place] = point, weight
