"""A surface in other units: g(z) = f(lengths · z) / height, with a length for each unknown."""

from collections.abc import Hashable
from typing import Any

import numba
import numpy as np

from mlsa.kernels.cache import compiled
from mlsa.kernels.numba_internals import address_of
from mlsa.kernels.streams import root_key
from mlsa.samplers.function_surface import FunctionSurface
from mlsa.samplers.surfaces import EVALUATE, Surface, evaluate_at


class RescaledSurface(Surface):
    """The lengths must be powers of two, so that changing the units rounds nothing."""

    def __init__(self, original: Surface, lengths: np.ndarray, height: float) -> None:
        self._original, self._lengths, self._height = original, lengths, height
        self.quadratic = original.quadratic

    @property
    def identity(self) -> Hashable:
        return "rescaled", self._original.identity

    def kernel(self) -> Any:
        return compiled(_evaluate, EVALUATE)

    def parameters(self) -> np.ndarray:
        return self.batch_parameters(root_key(0), common=False)

    def batch_parameters(self, key: np.uint64, common: bool) -> np.ndarray:
        address = np.array([address_of(self._original.kernel())], np.int64).view(np.float64)
        own = [address, [self._height], self._lengths]
        return np.concatenate([*own, self._original.batch_parameters(key, common)])

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._original.values(points * self._lengths[:, None]) / self._height

    def hessian(self, x: np.ndarray) -> np.ndarray:
        factors = np.outer(self._lengths, self._lengths) / self._height
        return self._original.hessian(x * self._lengths) * factors

    def along_axes(self, x: np.ndarray, order: int) -> np.ndarray:
        factors = self._lengths**order / self._height
        return self._original.along_axes(x * self._lengths, order) * factors


class RescaledFunction(RescaledSurface, FunctionSurface):
    """The same for a user's noisy function."""

    def __init__(self, original: FunctionSurface, lengths: np.ndarray, height: float) -> None:
        super().__init__(original, lengths, height)
        self._function, self.calls, self.repeatable = original, original.calls, original.repeatable

    def observe(self, points: np.ndarray, key: np.uint64, common: bool) -> np.ndarray:
        lengths = self._lengths[:, None, None]
        return self._function.observe(points * lengths, key, common) / self._height


@numba.njit
def _evaluate(
    points: np.ndarray, parameters: np.ndarray, values: np.ndarray, spare: np.ndarray
) -> None:
    """The parameters are the original kernel's address, the height, the lengths, and its own."""
    size, count = points.shape
    for j in range(size):
        for i in range(count):
            points[j, i] *= parameters[2 + j]
    evaluate_at(parameters.view(np.int64)[0])(points, parameters[2 + size :], values, spare)
    for j in range(size):
        for i in range(count):
            points[j, i] /= parameters[2 + j]
    for i in range(count):
        values[i] /= parameters[1]
