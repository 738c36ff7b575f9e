"""What a recursion reports as its estimate: the last iterate, or a weighted mean of all."""

from typing import NamedTuple

import numpy as np

from mlsa.algorithms.recursion.lanes import Lanes
from mlsa.kernels.cache import inner

LARGEST_HISTORY = 2**24  # numbers that one batch may keep for a truncated average


class Average(NamedTuple):
    """If `enabled`, the estimate is Σ k^r θ_k / Σ k^r, where r is the `weight_exponent`."""

    enabled: bool = False
    weight_exponent: float = 0.0
    # If not, it is Dippon and Renz's eq. 1.2: Σ k^r θ_{k-1}, divided by n^(1 + r) / (1 + r).
    normalised: bool = True
    truncation: float = 0.0  # if not 0, only iterates this near to the latest count

    def truncated(self, iterates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The truncated average of Dereich's talk (2016), of iterates by lane, step and unknown.

        The talk divides by all weights, which drags the average toward the origin. Dividing by
        those that are kept has the same limit, and does not depend on where the origin is.
        """
        gaps = iterates - iterates[:, -1:]
        near = (gaps * gaps).sum(axis=2) <= self.truncation * self.truncation
        weights = weights * near
        shift = np.einsum("ls,lsu->lu", weights, gaps) / weights.sum(axis=1)[:, None]
        return iterates[:, -1] + shift


@inner
def update_average(average: Average, lanes: Lanes, n: float) -> None:
    """Take in the iterate of step n or, if the average is not normalised, the one before it."""
    theta, mean, cursor = lanes.iterate, lanes.average, lanes.cursors[0]
    weight = n**average.weight_exponent
    cursor["weight"] += weight
    share = weight / cursor["weight"]
    for j in range(len(theta) if average.enabled and average.normalised else 0):
        for i in range(theta.shape[1]):
            mean[j, i] += share * (theta[j, i] - mean[j, i])
    for j in range(len(theta) if average.enabled and not average.normalised else 0):
        for i in range(theta.shape[1]):
            mean[j, i] += share * (lanes.history[i, 0, j] - mean[j, i])
            lanes.history[i, 0, j] = theta[j, i]
    for j in range(len(theta) if average.truncation else 0):
        for i in range(theta.shape[1]):
            lanes.history[i, int(n) - 1, j] = theta[j, i]


@inner
def estimate_factor(average: Average, lanes: Lanes, n: float) -> float:
    """The estimate after step n is the running mean, or the iterate, times this."""
    if average.normalised or not average.enabled:
        return 1.0
    power = 1 + average.weight_exponent
    return lanes.cursors[0]["weight"] * power / n**power
