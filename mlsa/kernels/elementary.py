"""Elementary functions without a call or a branch, so that loops over them are vectorised."""

import math

import numpy as np

from mlsa.kernels.cache import kernel

_PI_REST = 1.2246467991473532e-16  # π less its nearest double
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


@kernel
def sine(x: float) -> float:
    """Right to about 2e-16 · max(1, |x|), which is as well as x itself is known."""
    turns = np.rint(x * (1 / math.pi))
    r = min(max((x - turns * math.pi) - turns * _PI_REST, -2.0), 2.0)
    square, series = r * r, 0.0
    for coefficient in _SINE:
        series = series * square + coefficient
    odd = turns - 2 * np.floor(turns / 2)
    return (r + r * square * series) * (1 - 2 * odd)
