"""Hessians from noisy second differences, for Newton's variant and for calibrating a gain."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.observed import ObservedTask

_MOST_CALIBRATING = 20_000  # observations, unless one sweep takes more
_MOST_COORDINATES = 2**20  # of the points that a function is given at a time
_GROWTH = 1.25  # of the step number, between two of Newton's estimates


def sweep_cost(dimension: int) -> int:
    """Four observations for each entry of a triangle, in each of two halves."""
    return 4 * dimension * (dimension + 1)


class Curvature:
    """Running estimates of the Hessian, one for each lane.

    Each is kept as two independent halves. Their sum is the estimate, and their difference shows
    how much of it is noise.
    """

    def __init__(self, task: ObservedTask, common: bool, count: int, seed: int) -> None:
        size = len(task.start)
        self._task, self._common, self._random = task, common, np.random.default_rng(seed)
        self._halves, self._weight = np.zeros((2, count, size, size)), 0.0
        self.blind = False  # whether a user's function had no value in all sweeps of some entry

    def observe(self, x: np.ndarray, span: float, sweeps: int) -> Iterator[None]:
        """Take in more sweeps, each of which probes every entry once. It yields after each row.

        `x` has a column for each lane. Near a box's edge the probes move inward together.
        """
        box, size = self._task.box, len(x)
        reach = np.minimum(span, (box.upper - box.lower) / 4)
        centre = np.clip(x.T, box.lower + 2 * reach, box.upper - 2 * reach).T
        weight = sweeps * float(reach.min()) ** 4  # inverse to the variance
        self._weight += weight
        signs = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
        for i in range(size):
            for j in range(i + 1):
                points = np.repeat(centre[:, None], 4, axis=1)
                points[i] += reach[i] * signs[0, :, None]
                points[j] += reach[j] * signs[1, :, None]
                with np.errstate(all="ignore"):
                    second = self._second_differences(points, sweeps)
                    second = np.nan_to_num(second / (4 * reach[i] * reach[j]), posinf=0, neginf=0)
                mean = self._halves[:, :, i, j]
                mean += weight / self._weight * (second - mean)
            yield

    def _second_differences(self, points: np.ndarray, sweeps: int) -> np.ndarray:
        """Their means over the sweeps, by half and lane. Points are by unknown, probe and lane."""
        task, (size, _, count) = self._task, points.shape
        if not task.function:
            values = task.surface.values(points.reshape(size, -1)).reshape(4, count)
            # The sweeps probe the same points, so their mean noise is drawn at once.
            noise = 0.0 if self._common else 2 * task.noise / math.sqrt(sweeps)
            return _second_difference(values) + self._random.normal(0, noise, (2, count))
        total, sound = np.zeros((2, 2, count))
        at_once = max(_MOST_COORDINATES // (2 * points.size), 1)
        for first in range(0, sweeps, at_once):
            repeated = np.tile(points, 2 * min(at_once, sweeps - first))
            key = self._random.integers(2**64, dtype=np.uint64)
            values = task.function.observe(repeated, key, self._common)
            seconds = _second_difference(values).reshape(-1, 2, count)
            total += np.nansum(seconds, axis=0)
            sound += np.isfinite(seconds).sum(axis=0)
        self.blind |= not sound.any()
        return total / sound

    def spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The eigenvalues' sizes, their axes, and how large noise alone would make them."""
        one, other = self._halves / 2
        values, axes = np.linalg.eigh(one + other)
        return abs(values), axes, abs(np.linalg.eigvalsh(one - other)).max(axis=1)

    def inverse(self, step: int, held: np.ndarray) -> np.ndarray:
        """The inverse Hessians, by row, column and lane.

        They are positive definite, since each eigenvalue is raised to a floor that falls as the run
        goes on. Unknowns that are `held` at an edge of the box are uncoupled from the others,
        which their gradient would otherwise push.
        """
        values, axes, noise = self.spectrum()
        floor = np.maximum(np.maximum(noise, values.max(axis=1) / min(step + 2, 1e10)), 1e-100)
        hessians = np.einsum("njk,nk,nlk->njl", axes, np.maximum(values, floor[:, None]), axes)
        coupled = ~(held.T[:, None] | held.T[:, :, None]) | np.eye(len(held), dtype=bool)
        return np.linalg.inv(hessians * coupled).transpose(1, 2, 0)


def _second_difference(values: np.ndarray) -> np.ndarray:
    return values[0] - values[1] - values[2] + values[3]


def newton_schedule(steps: int, observations: int, dimension: int) -> dict[int, int]:
    """Sweeps by the step after which they come. They cost about half of what the gradients do."""
    schedule, each = {0: 1}, sweep_cost(dimension)
    times = (math.ceil(_GROWTH**k) for k in itertools.count())
    for step in itertools.takewhile(lambda step: step < steps, times):
        if (sweeps := step * observations // (2 * each) + 1 - sum(schedule.values())) > 0:
            schedule[step] = sweeps
    return schedule


class Calibration(NamedTuple):
    curvatures: np.ndarray
    observations: int
    clear: bool  # the flattest curvature was measured, and not replaced by a floor


@functools.lru_cache(maxsize=64)  # a study plans more than once, and calls may be costly
def calibrate(
    task: ObservedTask, start: tuple[float, ...], span: float, common: bool
) -> Calibration:
    """Probe the start until the flattest direction stands out from the noise, or for long enough.

    It has a seed of its own, so that all replications share the constants that it leads to.
    """
    curvature, each, sweeps = Curvature(task, common, 1, 0), sweep_cost(len(start)), 0
    while True:
        more = max(sweeps, 2)
        list(curvature.observe(np.array(start)[:, None], span, more))
        if curvature.blind and task.function:
            raise InputError(
                f"{' '.join(task.function.calls.failures)} That is a probe for the default gain,"
                f" with method.span = {span:g}. Keep the probes where the function has a value,"
                " with problem.lower and problem.upper or with a smaller span."
            )
        sweeps += more
        [values], _, [noise_size] = curvature.spectrum()
        if task.function and not common:  # in few unknowns, the two halves can agree by chance
            reach = min(span, *(task.box.upper - task.box.lower) / 4)
            noise_size = max(noise_size, task.noise * math.sqrt(2 / sweeps) / (4 * reach**2))
        if values.min() > 4 * noise_size or 2 * sweeps * each > _MOST_CALIBRATING:
            floor = max(noise_size, values.max() / 1e4, 1e-9)
            clear = bool(values.min() > max(3 * noise_size, floor))
            return Calibration(np.maximum(values, floor), sweeps * each, clear)
