"""The means and covariances of a sampler's levels at one point, continued by its rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mlsa.samplers.levels import LevelSampler
from mlsa.survey.draws import Draws, Quantity
from mlsa.survey.levels import FEWEST_LEVELS

MOST_SAMPLES = 2**18  # on one level; they give a normal variance to 0.3%
_FEWEST_SAMPLES = 100
_LEVEL_WORK = 2**22  # steps, cells or inner samples that one level may take
_LARGEST_SIZE = 256  # of a level that is drawn, beyond the first few
_FITTED_LEVELS = 3  # the last ones give the constant of the bias


class _Sample(NamedTuple):
    """Of one level. On level 0 the difference is the value itself."""

    size: int
    mean: np.ndarray  # of the difference
    covariance: np.ndarray  # of the difference
    fine_covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class LevelCovariances:
    """A `LevelSurvey` has each output's variance alone. A law in several unknowns needs more."""

    sampler: LevelSampler
    samples: Sequence[_Sample]

    @classmethod
    def drawn(cls, draws: Draws, quantity: Quantity) -> Self | None:
        """None if a sample was not finite."""
        sampler, samples = quantity.sampler, []
        for level in range(1 if sampler.exact else sampler.finest_level + 1):
            if level >= FEWEST_LEVELS and sampler.size(level) > _LARGEST_SIZE:
                break
            size = int(np.clip(_LEVEL_WORK / sampler.size(level), _FEWEST_SAMPLES, MOST_SAMPLES))
            fine, coarse = draws.pairs(quantity, level, size)
            with np.errstate(all="ignore"):
                difference = fine if coarse is None else fine - coarse
                covariances = _covariance(difference), _covariance(fine)
            if not np.isfinite(covariances).all():
                return None
            samples.append(_Sample(size, difference.mean(axis=1), *covariances))
        return cls(sampler, samples)

    def plain(self, level: int) -> np.ndarray:
        """The covariance of a level's own values."""
        return self.samples[min(level, len(self.samples) - 1)].fine_covariance

    def difference(self, level: int) -> np.ndarray:
        """The covariance of a level's difference."""
        last = len(self.samples) - 1
        fall = float(self.sampler.refinement) ** -self.sampler.rates.variance_rate
        return self.samples[min(level, last)].covariance * fall ** max(level - last, 0)

    def correction(self, level: int) -> np.ndarray:
        """The mean of a level's difference, for a level above 0."""
        if level < self._first_fitted:
            return self.samples[level].mean
        return self._correction_constant * self._decay**level

    def bias(self, level: int) -> np.ndarray:
        """A level's mean less the exact one: minus the sum of all later corrections."""
        first = max(level + 1, self._first_fitted)
        measured = sum(map(self.correction, range(level + 1, first)))
        return -(measured + self.correction(first) / (1 - self._decay))

    @property
    def _decay(self) -> float:
        return float(self.sampler.refinement) ** -self.sampler.rates.bias_rate

    @property
    def _first_fitted(self) -> int:
        return max(len(self.samples) - _FITTED_LEVELS, 1)

    @cached_property
    def _correction_constant(self) -> np.ndarray:
        """The c in c M^(-α l), from the last levels, each weighted by its precision."""
        levels = range(self._first_fitted, len(self.samples))
        if not levels:
            return np.zeros(self.sampler.outputs)
        fall = self.sampler.refinement**self.sampler.rates.variance_rate * self._decay**2
        constants = [self.samples[k].mean / self._decay**k for k in levels]
        return np.average(constants, 0, [self.samples[k].size * fall**k for k in levels])


def _covariance(values: np.ndarray) -> np.ndarray:
    """Of values by output and sample. Equal values have a covariance of exactly zero."""
    shifted = values - values[:, :1]
    centred = shifted - shifted.mean(axis=1, keepdims=True)
    return np.einsum("in,jn->ij", centred, centred) / (values.shape[1] - 1)
