"""A plain function as a surface. Its values bring their own noise, and nothing else is known."""

from collections.abc import Hashable
from typing import Any

import numba
import numpy as np

from mlsa.kernels.cache import compiled
from mlsa.kernels.streams import branch, root_key
from mlsa.samplers.function_sampler import call_keys
from mlsa.samplers.plain_function import PlainFunction, call_function
from mlsa.samplers.surfaces import EVALUATE, Surface

# The kernel's parameters end with these words, after the function's handle.
_KEY, _EVALUATIONS, _COMMON = range(-3, 0)


class FunctionSurface(Surface):
    """`repeatable` says that the function's noise comes from its generator alone."""

    quadratic = False

    def __init__(self, calls: PlainFunction, repeatable: bool) -> None:
        self.calls, self.repeatable = calls, repeatable

    @property
    def identity(self) -> Hashable:
        return "plain function", self.calls.serial

    def kernel(self) -> Any:
        return compiled(_evaluate, EVALUATE)

    def parameters(self) -> np.ndarray:
        return self.batch_parameters(root_key(0), common=False)

    def batch_parameters(self, key: np.uint64, common: bool) -> np.ndarray:
        words = np.array([key, 0, common], np.uint64)
        return np.concatenate([self.calls.handle, words.view(np.float64)])

    def values(self, points: np.ndarray) -> np.ndarray:
        """One call at each point, all with the same stream. NaN outside the box."""
        calls, keys = self.calls, np.full(points.shape[1], root_key(0, 0, 9))
        inside = ((calls.lower <= points.T) & (calls.upper >= points.T)).all(axis=1)
        return calls.values(np.where(inside, points, np.nan), keys)[0]

    def observe(self, points: np.ndarray, key: np.uint64, common: bool) -> np.ndarray:
        """One call at each of `points`, which are by unknown, probe and difference.

        With `common`, the probes of one difference share a stream.
        """
        size, probes, count = points.shape
        keys = np.tile(call_keys(key, count), probes) if common else call_keys(key, probes * count)
        return self.calls.values(points.reshape(size, -1), keys).reshape(probes, count)

    # Its derivatives are unknown, which the theory reads from their being NaN.
    def hessian(self, x: np.ndarray) -> np.ndarray:
        return np.full((len(x), len(x)), np.nan)

    def along_axes(self, x: np.ndarray, order: int) -> np.ndarray:
        return np.full(len(x), np.nan)


@numba.njit
def _evaluate(
    points: np.ndarray, parameters: np.ndarray, values: np.ndarray, spare: np.ndarray
) -> None:
    """The two halves of the points are the two probes of each lane's difference."""
    words, keys, count = parameters.view(np.uint64), spare.view(np.uint64), len(values)
    key = branch(words[_KEY], np.int64(words[_EVALUATIONS]))
    words[_EVALUATIONS] += np.uint64(1)
    for i in range(count):
        keys[i] = branch(key, i % (count // 2) if words[_COMMON] else i)
    call_function(parameters, points, keys, values.reshape(1, count))
