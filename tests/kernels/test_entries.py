from typing import NamedTuple

import numpy as np

from mlsa.kernels.cache import lean_kernel
from mlsa.kernels.entries import entry_for


class Scaled(NamedTuple):
    values: np.ndarray
    factor: float


@lean_kernel
def scale_one(scaled, place):
    scaled.values[place] *= scaled.factor
    return place, scaled.values[place]


def test_an_entry_does_what_its_kernel_does():
    entry, values = entry_for(scale_one, Scaled(np.zeros(0), 0.0), 0), np.array([1.0, 2.0])
    assert entry(Scaled(values, 3.0), 1) == (1, 6.0)
    assert values.tolist() == [1.0, 6.0]
