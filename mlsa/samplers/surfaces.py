"""Functions that methods see only through their values, and the contract of their kernels.

    evaluate(points, parameters, values, spare)

writes the value at each column of `points`, which has one row for each unknown. `spare` is scratch
space of the size of `values`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from numba import float64, void

from mlsa.kernels.numba_internals import function_at

EVALUATE = void(float64[:, ::1], float64[::1], float64[::1], float64[::1])
evaluate_at = function_at(EVALUATE)


class Surface(ABC):
    """A function to minimise. Only the theory reads its derivatives, and never a running method."""

    quadratic: bool

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """Equal for surfaces that share compiled code."""

    @abstractmethod
    def kernel(self) -> Any: ...

    @abstractmethod
    def parameters(self) -> np.ndarray: ...

    def batch_parameters(self, key: np.uint64, common: bool) -> np.ndarray:
        """For one batch of a run. Only a surface with noise of its own reads the arguments.

        `key` names the batch's streams, and `common` gives both probes of a difference the same.
        """
        return self.parameters()

    @abstractmethod
    def values(self, points: np.ndarray) -> np.ndarray:
        """As the kernel, in NumPy, with nothing to compile."""

    @abstractmethod
    def hessian(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def along_axes(self, x: np.ndarray, order: int) -> np.ndarray:
        """The derivative of this order, at least the third, along each axis."""

    def laplacian_gradient(self, x: np.ndarray) -> np.ndarray:
        """For each i, the sum over j of the third derivatives by i, j and j."""
        widths = 1e-5 * np.maximum(abs(x), 1e-2)
        changes = (self.hessian(x + step) - self.hessian(x - step) for step in np.diag(widths))
        return np.array(list(map(np.trace, changes))) / (2 * widths)
