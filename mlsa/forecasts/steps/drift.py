"""The mean of a step's estimate, for every θ and every finest level, from a response survey."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.forecasts.level_means import IRREGULAR, carried, filtered, remaining_biases
from mlsa.problems.base import RootTask
from mlsa.survey import Mean
from mlsa.survey.response import ResponseSurvey

LEVELS = 200  # no run reaches the last of these, which stands for the limit without any bias
_PRECISE = 0.02  # a secant with this relative error is used as it was measured


@dataclass(frozen=True, eq=False)
class Drift:
    """With finest level L, the mean is offsets[L] + Σ_j secants[L, j](x_j) · x_j at centre + x.

    A secant is interpolated linearly between the nodes, so a parabola is exact.
    """

    offsets: np.ndarray  # by finest level and output
    secants: np.ndarray  # by finest level, axis, node and output
    offset_errors: np.ndarray  # the standard error of each offset
    slope_error: float  # the relative standard error of the secants
    miss: float  # how many standard errors the survey puts f(centre) from zero

    @classmethod
    def of(cls, survey: ResponseSurvey, task: RootTask) -> Self:
        decay = (
            0.0 if task.sampler.exact else task.sampler.refinement**-task.sampler.rates.bias_rate
        )
        measured = [level.difference.at_centre for level in survey.levels]
        # At a root the levels' means sum to zero, which suggests level 1's from level 0's.
        offsets, errors = remaining_biases(measured, carried(measured[0], decay - 1), decay)
        total = sum(mean.value for mean in measured) - offsets[-1]
        total_error = np.sqrt(sum(mean.error**2 for mean in measured) + errors[-1] ** 2)

        secants, slope_error = _secants(survey, task, decay)
        fading = decay ** np.arange(1, LEVELS - len(measured) + 1)
        fading[-1] = 0.0
        remaining = secants[-2] - secants[-1]
        return cls(
            np.concatenate([offsets, np.outer(fading, offsets[-1])]),
            np.concatenate([secants[:-1], secants[-1] + np.multiply.outer(fading, remaining)]),
            np.concatenate([errors, np.outer(fading, errors[-1])]),
            slope_error,
            float(np.max(abs(total) / (total_error + 1e-9 * abs(secants[-1]).max() + 1e-300))),
        )

    def extrapolated(self, weight: float, decay: float) -> "Drift":
        """Where the finest difference has this weight, which cancels the leading bias.

        The survey is too coarse to show the bias that then remains. It counts as an error.
        """

        def weighted(table: np.ndarray) -> np.ndarray:
            below = np.concatenate([table[:1], table[:-1]])
            return below + weight * (table - below)

        remaining = np.outer(decay ** (2.0 * np.arange(LEVELS)), abs(self.offsets[0])) / 2
        errors = np.hypot(weighted(self.offset_errors), remaining)
        return Drift(
            weighted(self.offsets), weighted(self.secants), errors, self.slope_error, self.miss
        )

    def moved_by_its_errors(self) -> "Drift":
        offsets = self.offsets + np.copysign(self.offset_errors, self.offsets)
        secants = self.secants * (1 - min(self.slope_error, 0.5))
        return Drift(offsets, secants, self.offset_errors, self.slope_error, self.miss)

    def slopes(self, half: int) -> np.ndarray:
        """Minus the Jacobian of f at the centre, whose node has the index `half`."""
        return -self.secants[-1, :, half].T


def _secants(survey: ResponseSurvey, task: RootTask, decay: float) -> tuple[np.ndarray, float]:
    """Those of each surveyed finest level, and then of the limit; and their relative error."""
    half, shifts = survey.axes.half, survey.axes.shifts
    usable = _usable_nodes(survey.levels[0].secant, half)

    def smoothed(table: np.ndarray) -> np.ndarray:
        result = np.empty_like(table)
        for axis, output in np.ndindex(len(table), table.shape[2]):
            at, known = shifts[axis], usable[axis]
            result[axis, :, output] = np.interp(at, at[known], table[axis, known, output])
        return result

    measured = [Mean(*map(smoothed, level.secant)) for level in survey.levels]
    size = np.linalg.norm(measured[0].value, axis=2, keepdims=True) + 0 * measured[0].value
    levels = filtered(measured, Mean(0 * size, IRREGULAR * size), decay)
    beyond = (
        carried(levels[-1], decay / (1 - decay)) if len(levels) > 1 else Mean(0 * size, 0 * size)
    )
    secants = np.cumsum([term.value for term in (*levels, beyond)], axis=0)
    errors = np.sqrt(sum(term.error**2 for term in (*levels, beyond)))[:, half]
    slopes = secants[-1, :, half]
    error = float(np.linalg.norm(errors) / (np.linalg.norm(slopes) + 1e-300))
    if len(shifts) == 1 and task.guess is None:  # the problem knows its slope at the root exactly
        gap = -task.attraction - slopes[0, 0]
        if abs(gap) <= (4 * error + 0.05) * abs(task.attraction):
            nearest = abs(shifts[0, usable[0]]).min()
            blurred = not usable[0, [half - 1, half + 1]].all()
            secants += gap / (1 + blurred * (shifts[:, :, None] / nearest) ** 2)
            error /= 4
    return secants, error


def _usable_nodes(secant: Mean, half: int) -> np.ndarray:
    """By axis and node: where the secant is precise, and everywhere further out.

    An indicator's secant over a short distance rests on the few samples that jump within it.
    """
    size, error = (np.linalg.norm(array, axis=2) for array in secant)
    relative = np.divide(error, size, out=np.full_like(size, np.inf), where=size > 0)
    usable = np.zeros(size.shape, bool)
    for outward in (np.arange(half - 1, -1, -1), np.arange(half + 1, 2 * half + 1)):
        side = relative[:, outward]
        limit = np.maximum(_PRECISE, 1.5 * side.min(axis=1, keepdims=True))
        usable[:, outward] = np.logical_or.accumulate(side <= limit, axis=1)
    return usable
