"""The batches of the averaging phase, and the interval that they give for a minimiser.

Each batch gives an estimate: its centre, less the inverse Hessian times its gradient. The scatter
of these gives the interval. The errors that do not scatter are estimated, and added to it.
"""

from typing import NamedTuple

import numpy as np

from mlsa.algorithms.functions.design import Probed, remaining_bias
from mlsa.algorithms.functions.estimates import Noisy, rounding_of
from mlsa.scipy_parts import special

FEWEST_BATCHES = 10
_WORST_HESSIAN = 0.5  # its relative error, in the direction where that is largest
_ROUGHEST = 0.7  # irregularity, beyond which no bias can be estimated
_FURTHEST = 1.5  # in spans, from the centres to the answer
MORE = "Give more evaluations, and start from this x."
DRIFTING = f"The iterates were still drifting at the end. {MORE}"


class NoInterval(Exception):
    """The message says why these batches give no interval that could be trusted."""


class Interval(NamedTuple):
    """It is centred on the estimate from Fabian's gradient. `best` uses a less noisy gradient."""

    centre: np.ndarray
    margin: np.ndarray
    best: np.ndarray


class AveragingBatches:
    """`crosses` are the sweeps of the Hessian's cross terms, and may be none."""

    def __init__(self, frame: np.ndarray, crosses: np.ndarray) -> None:
        self.centres: list[np.ndarray] = []
        self._frame, self._crosses, self._batches = frame, crosses, list[Probed]()

    def add(self, centre: np.ndarray, batch: Probed) -> None:
        self.centres.append(centre)
        self._batches.append(batch)

    @property
    def probed(self) -> Probed:
        return Probed.joined(self._batches)

    def next_centre(self) -> np.ndarray:
        """Newton's step from the mean centre, by at most a span. NaN if evaluations have failed."""
        found = self.probed
        curvature = found.noisy(found.curvature)
        hessian = np.nan_to_num(self._hessian(curvature.mean))
        sizes, axes = hessian.diagonal(), np.eye(len(hessian))
        if len(self._crosses):
            sizes, axes = np.linalg.eigh(hessian)
        lengths = axes.T @ found.best_gradient / np.maximum(sizes, 2 * curvature.error.max())
        return np.mean(self.centres, axis=0) - self._frame @ axes @ np.clip(lengths, -1, 1)

    def interval(self) -> Interval:
        found, frame = self.probed, self._frame
        gradients = np.array([Noisy.of(batch.gradient).mean for batch in self._batches])
        usable = np.isfinite(gradients).all(axis=1)
        if (count := int(usable.sum())) < FEWEST_BATCHES:
            raise NoInterval(f"Too many evaluations failed. {MORE}")
        hessian, error = self._checked_hessian(found)
        if found.irregularity(2).max() > _ROUGHEST:
            raise NoInterval(
                "Between its probes the function is far from a parabola, as at a kink, so x may be"
                " biased by an unknown amount. Give more evaluations, or smooth the function."
            )
        centres, inverse = np.array(self.centres)[usable], np.linalg.inv(hessian)
        estimates = centres - gradients[usable] @ (frame @ inverse).T
        distance = abs(inverse @ gradients[usable].mean(axis=0))  # from the centres, in spans
        if distance.max() > _FURTHEST or self._drifts(estimates):
            raise NoInterval(DRIFTING)
        scatter = estimates.std(axis=0, ddof=1) / count**0.5
        # A noisy Hessian carries the gradient from the centres to the answer, and scales the rest.
        carried = np.linalg.norm(frame, axis=1) * error * np.sqrt(np.mean(distance**2))
        margin = special.stdtrit(count - 1, 0.975) * np.hypot(scatter, carried) * (1 + error / 2)
        margin += np.linalg.norm(frame @ inverse * _bias(found, hessian, distance), axis=1)
        best = centres.mean(axis=0) - frame @ inverse @ found.best_gradient
        return Interval(estimates.mean(axis=0), margin, best)

    def _hessian(self, diagonal: np.ndarray, sweeps: slice = slice(None)) -> np.ndarray:
        crosses = self._crosses[sweeps]
        return np.diag(diagonal) + (Noisy.of(crosses).mean if len(crosses) else 0)

    def _checked_hessian(self, found: Probed) -> tuple[np.ndarray, float]:
        """With its relative error, from the gap between two halves of the sweeps."""
        parts = slice(None), slice(0, None, 2), slice(1, None, 2)
        hessian, even, odd = (self._hessian(found.best_curvature(k), k) for k in parts)
        if np.isfinite(even - odd).all():
            sizes, axes = np.linalg.eigh(hessian)
            whitening = (axes / np.sqrt(np.maximum(sizes, 1e-12 * abs(sizes).max() + 1e-300))).T
            gap = np.linalg.norm(np.nan_to_num(whitening @ (even - odd) @ whitening.T), 2) / 2
            # A fourth derivative that is hidden in the noise would make a curvature seem too large.
            hidden = found.noisy(found.near_curvature).error * np.square(whitening).sum(axis=0)
            if sizes[0] > 0 and (error := max(gap, hidden.max())) < _WORST_HESSIAN:
                return hessian, float(error)
        raise NoInterval(
            "Near x, the function does not clearly curve upward in every direction. Either the"
            f" search had not arrived, or the minimum is too flat for this noise. {MORE}"
        )

    def _drifts(self, estimates: np.ndarray) -> bool:
        """Whether the later batches' estimates clearly differ from the earlier ones'."""
        halves = np.array_split(estimates, 2)
        error = np.sqrt(sum(half.var(axis=0, ddof=1) / len(half) for half in halves))
        slight = 1e-4 * abs(self._frame).max(axis=1) + 1e-14 * abs(estimates[0])
        return bool(
            (abs(halves[0].mean(axis=0) - halves[1].mean(axis=0)) > 5 * error + slight).any()
        )


def _bias(found: Probed, hessian: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Of the gradient: from the design, its bend on the way to the answer, and rounding."""
    rough = np.maximum(found.kink_bias(), found.curvature_jump_bias())
    design = np.maximum(remaining_bias(found.irregularity(1)), rough)
    bend = 3 * abs(found.noisy(found.central - found.gradient).mean) * distance**2
    return design * hessian.diagonal() + bend + rounding_of(found.values)
