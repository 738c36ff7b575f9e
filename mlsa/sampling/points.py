"""The points behind the samples, to look at."""

import math

import numpy as np

from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.kernels.brownian import standard_normals


def unit_square(key: np.uint64, count: int, sobol: bool) -> np.ndarray:
    """Two coordinates of some points, a row each. Sobol points come from one randomisation."""
    if not sobol:
        return np.vectorize(math.erfc)(-standard_normals(key, 2, count) / math.sqrt(2)) / 2
    from mlsa.kernels.sobol import sobol_words  # it reads the direction numbers

    return (sobol_words(key, 0, count * RANDOMISATIONS, 2)[:, ::RANDOMISATIONS] + 0.5) / 2**32
