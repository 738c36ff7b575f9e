"""The probes around a point from which a gradient and a Hessian are estimated.

A *frame* has a column for each direction of probing, and that column's length is the span. All
derivatives are in units of these spans. Each direction is probed at one span and at half a span, to
both sides: Fabian's design, whose gradient is free of the bias of the third derivative.
"""

from typing import NamedTuple, Self

import numpy as np

from mlsa.algorithms.functions.calls import Calls
from mlsa.algorithms.functions.estimates import Noisy, rounding_of

_LARGE_CUBIC = 0.2  # over the curvature, in units of the span


def sweep_size(directions: int) -> int:
    return 4 * directions + 1


def cross_size(directions: int) -> int:
    """The evaluations for the Hessian's entries off its diagonal."""
    return 2 * directions * (directions - 1)


class Probed(NamedTuple):
    """By sweep and direction."""

    gradient: np.ndarray  # Fabian's
    central: np.ndarray  # the plain central difference, with less noise and more bias
    curvature: np.ndarray  # the second difference over the whole span
    near_curvature: np.ndarray  # the same, with the fourth derivative's part removed
    values: np.ndarray  # at the centre, by sweep alone

    @classmethod
    def around(cls, calls: Calls, centre: np.ndarray, frame: np.ndarray, count: int) -> Self:
        offsets = np.vstack([share * frame.T for share in (1, -1, 0.5, -0.5)])
        values = calls.sweeps(np.vstack([centre, centre + offsets]), count)[..., 0]
        middle = values[:, :1]
        ahead, behind, half_ahead, half_behind = np.split(values[:, 1:], 4, axis=1)
        central, near = (ahead - behind) / 2, half_ahead - half_behind
        wide, narrow = ahead + behind - 2 * middle, 4 * (half_ahead + half_behind - 2 * middle)
        return cls((4 * near - central) / 3, central, wide, (4 * narrow - wide) / 3, values[:, 0])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def noisy(self, sweeps: np.ndarray) -> Noisy:
        return Noisy.of(sweeps, rounding_of(self.values))

    @property
    def best_gradient(self) -> np.ndarray:
        """The central difference, corrected toward Fabian's as far as its bias clearly shows."""
        return self.noisy(self.central).mean + self.noisy(self.gradient - self.central).shrunk

    def best_curvature(self, sweeps: slice = slice(None)) -> np.ndarray:
        """Likewise, the second difference corrected for the fourth derivative."""
        excess = self.near_curvature - self.curvature
        share = self.noisy(excess).shrunk / (self.noisy(excess).mean + 1e-300)
        return self.noisy((self.curvature + share * excess)[sweeps]).mean

    def kink_bias(self) -> np.ndarray:
        """In spans. A lopsided kink shows as more curvature near the centre, with a cubic term."""
        size = abs(self.noisy(self.curvature).mean) + 1e-300
        excess = self.noisy(self.near_curvature - self.curvature).mean
        cubic = 4 * abs(self.noisy(self.central - self.gradient).mean)
        return 0.6 * np.minimum(np.maximum(excess, 0), cubic) / size

    def curvature_jump_bias(self) -> np.ndarray:
        """In spans. A curvature that differs between the two sides looks like a cubic term.

        Fabian's gradient then keeps a bias, of half its distance from the central difference. The
        spans make a true cubic term small, so only a large one is given that much weight.
        """
        size = abs(self.noisy(self.curvature).mean) + 1e-300
        cubic = self.noisy(self.central - self.gradient).surely(2) / size
        return 0.5 * cubic * np.minimum(cubic / _LARGE_CUBIC, 1) ** 2

    def irregularity(self, errors: float) -> np.ndarray:
        """How far each direction is from a parabola over its span: 0 for one, and 1 for a kink.

        It estimates the ratio of successive terms of the Taylor series. Each term counts by its
        size less this many standard errors.
        """
        size = np.maximum(abs(self.noisy(self.curvature).mean), abs(self.noisy(self.central).mean))
        cubic = 2 * self.noisy(self.central - self.gradient).surely(errors) / (size + 1e-300)
        quartic = self.noisy(self.curvature - self.near_curvature).surely(errors) / (size + 1e-300)
        return np.minimum(np.maximum(cubic, np.sqrt(quartic)), 1.0)


def remaining_bias(irregularity: np.ndarray) -> np.ndarray:
    """In spans, how far the fifth derivative may move the zero of Fabian's gradient.

    It is twice what a Taylor series gives whose terms shrink by this ratio.
    """
    return irregularity**3 / 4


def cross_terms(calls: Calls, centre: np.ndarray, frame: np.ndarray, count: int) -> np.ndarray:
    """The Hessian with an empty diagonal, by sweep, row and column."""
    size = frame.shape[1]
    rows, columns = np.triu_indices(size, 1)
    terms = np.zeros((count, size, size))
    if len(rows) and count:
        both, against = (
            (frame.T[rows] + frame.T[columns]) / 2,
            (frame.T[rows] - frame.T[columns]) / 2,
        )
        values = calls.sweeps(centre + np.vstack([both, -both, against, -against]), count)[..., 0]
        corners = np.split(values, 4, axis=1)
        terms[:, rows, columns] = corners[0] + corners[1] - corners[2] - corners[3]
    return terms + terms.transpose(0, 2, 1)


def fitted_in_box(calls: Calls, x: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A centre near x and a frame no larger than this one, whose probes all lie in the box."""
    excess = (abs(frame) / ((calls.upper - calls.lower)[:, None] / 4)).max(axis=0)
    frame = frame / np.maximum(excess, 1)
    reach = abs(frame).max(axis=1)
    return np.clip(x, calls.lower + reach, calls.upper - reach), frame
