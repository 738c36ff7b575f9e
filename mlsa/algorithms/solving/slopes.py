"""One fixed sample as a model of a root's function: its Jacobian, and how far it is from linear."""

import math

import numpy as np

from mlsa.algorithms.solving.pilot import Pilot
from mlsa.problems.domain import Domain
from mlsa.problems.pilot import roots
from mlsa.problems.pilot.findings import fixed_sample, mixed_by
from mlsa.samplers.levels import LevelSampler
from mlsa.survey import Mean

# The relative error of a Newton step that is aimed at, by default and if the user sets `pilot`.
_TARGET_ERROR, _TARGET_ERROR_WITH_A_PILOT = 0.1, 0.2
_MOST_QUOTIENTS = 2**23
_FINER_LEVELS = 3


class LocalModel:
    """All points share their random numbers, so differences are far less noisy than values."""

    def __init__(
        self, pilot: Pilot, sampler: LevelSampler, level: int, count: int, domain: Domain
    ) -> None:
        self._pilot, self._sampler, self._domain = pilot, sampler, domain
        self._level, self._count = level, count
        self._last_level = min(level + _FINER_LEVELS, sampler.finest_level - 1)
        self._columns: list[roots.Column] = []
        self._start = np.array(pilot.question.start, float)
        self._kept: dict[tuple[object, ...], np.ndarray] = {}

    def values(self, point: np.ndarray) -> np.ndarray:
        """The outputs at a point, by output and sample. Those of the last point are cached."""
        key = (*point.tolist(), self._level, self._count)
        if key not in self._kept:
            self._kept = {key: self._levels[-1](point)}
        return self._kept[key]

    def could_vanish(self, point: np.ndarray) -> bool:
        """Whether the sample's noise and bias explain all that is left of the outputs here."""
        coarser, finer = Mean.of(self._levels[0](point)), Mean.of(self.values(point))
        return finer.finite and bool((finer.surely(3) <= abs(finer.value - coarser.value)).all())

    def jacobian(self, point: np.ndarray, anew: bool = False) -> np.ndarray:
        """Each difference quotient keeps its width for as long as that stays about as precise."""
        columns, levels, domain = [], self._levels, self._domain
        for j, scale in enumerate(roots.scales_of(point, self._start)):
            if self._columns and not anew:
                earlier = self._columns[j]
                again = roots.Column(
                    earlier.width, roots.quotients(levels, point, j, domain, earlier.width)
                )
                if _relative_error(again) <= 1.5 * _relative_error(earlier) < math.inf:
                    columns.append(again)
                    continue
            columns.append(roots.column(levels, point, j, domain, 1e-7 * scale))
        self._columns = columns
        return self._mean_quotients()

    def sharpened(self, point: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        """The last Jacobian with the relative error of its Newton steps in the free unknowns.

        Where the outputs tell the unknowns apart only weakly, a small error in the Jacobian is a
        large one in its inverse. The sample then grows, or moves to finer levels.
        """
        target = _TARGET_ERROR_WITH_A_PILOT if self._pilot.samples else _TARGET_ERROR
        while True:
            jacobian = self._mean_quotients()
            if not (free.any() and roots.is_regular(jacobian[np.ix_(free, free)])):
                return jacobian, math.inf if free.any() else 0.0
            noise, bias = self._errors(point, jacobian, free)
            each = 4 * len(point) * self._sampler.size(self._level + 1)
            most = min(_MOST_QUOTIENTS / len(point) ** 2, self._pilot.allowance / each / 4)
            count = int(min(self._count * min((1.5 * noise / target) ** 2, 16), most))
            if noise > target and count > 1.5 * self._count:
                self._count = count
            elif bias > target and self._level < self._last_level and 2 * self._count <= most:
                self._level += 1
            else:
                return jacobian, noise + bias
            self._columns = [
                roots.Column(width, roots.quotients(self._levels, point, j, self._domain, width))
                for j, (width, _) in enumerate(self._columns)
            ]

    def change(self, point: np.ndarray, move: np.ndarray, matrix: np.ndarray) -> Mean:
        """The mean change of the outputs times a matrix, over a move from the point."""
        with np.errstate(all="ignore"):
            return Mean.of(mixed_by(matrix)(self._levels[-1](point + move) - self.values(point)))

    def noisiest_direction(self, point: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The unit vector along which an estimate of the root is least certain."""
        values = mixed_by(matrix)(self.values(point))
        values -= values.mean(axis=1, keepdims=True)
        return np.linalg.eigh(np.einsum("jn,kn->jk", values, values))[1][:, -1]

    @property
    def _levels(self) -> list[roots.Sampled]:
        """The sample on its own level, and on the next, whose values are the ones used."""
        levels = self._level, min(self._level + 1, self._sampler.finest_level)
        return [fixed_sample(self._pilot.draws, self._sampler, k, self._count) for k in levels]

    def _mean_quotients(self) -> np.ndarray:
        return np.column_stack([column.quotients[-1].mean(axis=1) for column in self._columns])

    def _errors(
        self, point: np.ndarray, jacobian: np.ndarray, free: np.ndarray
    ) -> tuple[float, float]:
        """The relative errors of a Newton step through the Jacobian's noise and through its bias.

        The bias is the significant difference between two levels. Each unknown has its own unit.
        """
        to_steps = mixed_by(np.linalg.inv(jacobian[np.ix_(free, free)]))
        units = to_steps(self.values(point)[free]).std(axis=1) if free.sum() > 1 else np.ones(1)
        if not (units > 1e-6 * units.max()).all():
            units = roots.scales_of(point, self._start)[free]
        noise = bias = 0.0
        for unit, j in zip(units, np.flatnonzero(free), strict=True):
            coarser, finer = (Mean.of(to_steps(each[free])) for each in self._columns[j].quotients)
            apart = Mean(finer.value - coarser.value, np.hypot(finer.error, coarser.error))
            noise = max(noise, math.hypot(*(finer.error * unit / units)))
            bias = max(bias, math.hypot(*(apart.surely(2) * unit / units)))
        return noise, bias


def _relative_error(column: roots.Column) -> float:
    return max(Mean.of(column.quotients[-1]).relative_error, 0.01)
