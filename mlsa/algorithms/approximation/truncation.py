"""The talk's truncated average, which leaves out iterates that lie far from the latest."""

import numpy as np

LARGEST_HISTORY = 2**24  # numbers that one batch may keep


def truncated_average(iterates: np.ndarray, weight_exponent: float, reach: float) -> np.ndarray:
    """For iterates by lane, step and unknown.

    The talk divides by all weights, which drags the average toward the origin. Dividing by those
    that are kept has the same limit, and does not depend on where the origin is.
    """
    gaps = iterates - iterates[:, -1:]
    steps = np.arange(1.0, iterates.shape[1] + 1)
    weights = steps**weight_exponent * ((gaps * gaps).sum(axis=2) <= reach * reach)
    return iterates[:, -1] + np.einsum("ls,lsu->lu", weights, gaps) / weights.sum(axis=1)[:, None]
