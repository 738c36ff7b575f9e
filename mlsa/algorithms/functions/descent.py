"""The search for a minimum: Newton's steps with a line search, in stages that adapt the probes."""

from collections.abc import Iterator

import numpy as np

from mlsa.algorithms.functions.calls import Calls
from mlsa.algorithms.functions.design import (
    Probed,
    cross_size,
    cross_terms,
    fitted_in_box,
    remaining_bias,
    sweep_size,
)
from mlsa.algorithms.functions.estimates import (
    FURTHEST,
    Noisy,
    first_spans,
    rounding_of,
    sweeps_for_a_stage,
)

_PATIENCE = 24  # sweeps, before a span that shows nothing is widened
_LINE = np.array([1, 0, 0.1, 0.4, 2])  # multiples of a step; the first wins unless it clearly loses
_TINY_SPAN = 0.03
_AMPLE_RISE = 150  # a curvature this many times the gradient's noise needs no wider span


class NewtonSearch:
    """The spans are tuned for an averaging phase of about `final_sweeps` sweeps."""

    def __init__(self, calls: Calls, start: np.ndarray, final_sweeps: int) -> None:
        self.x, self.frame = start, np.diag(first_spans(calls, start))
        self.pinned = np.zeros(len(start), bool)  # on a bound, and clearly pushed against it
        self.ran_away, self._patience = False, _PATIENCE
        self._calls, self._final_sweeps = calls, max(final_sweeps, 1)
        self._first_spans = first_spans(calls, start)
        self._in_vain = np.zeros(len(start), int)  # widenings in a row that have shown nothing
        self._reach = 10.0  # the longest step, in spans

    @property
    def axis_frame(self) -> np.ndarray:
        """A frame along the axes, in which the function rises about as much as in `frame`."""
        if np.count_nonzero(self.frame) == len(self.frame):
            return self.frame
        return np.diag(1 / np.linalg.norm(np.linalg.inv(self.frame), axis=0))

    def stages(self, budget: int) -> Iterator[np.ndarray]:
        calls, size = self._calls, len(self.x)
        end, each, cross = calls.count + budget, sweep_size(size) + len(_LINE), cross_size(size)
        couples = 8 * cross <= budget  # otherwise only the Hessian's diagonal is used
        fewest, most = sweeps_for_a_stage(budget, each + couples * cross // 2)
        count, self._patience = fewest, min(most, _PATIENCE)
        while (left := end - calls.count) >= 2 * each and not self.ran_away:
            count = min(count, left // each)
            # The cross terms get one sweep, or as many as cost no more than the rest of the stage.
            crosses = min(count, max(count * each // max(cross, 1), 1)) * couples
            clear = self._stage(count, min(crosses, (left - count * each) // max(cross, 1)))
            count = max(count * 2 // 3, fewest) if clear else min(2 * count, most)
            extent = np.maximum(abs(self.x), abs(self.frame).max(axis=1))
            self.ran_away = bool((extent > FURTHEST * self._first_spans).any())
            yield self.x

    def _stage(self, count: int, crosses: int) -> bool:
        """Take one step, and adapt the frame. Returns whether more sweeps would have been waste."""
        calls = self._calls
        centre, frame = fitted_in_box(calls, self.x, self.frame)
        found = Probed.around(calls, centre, frame, count)
        gradient, curvature = found.noisy(found.central), found.noisy(found.curvature)
        failed = ~np.isfinite(found.gradient + found.curvature).any(axis=0)
        if failed.any():
            self.frame = frame * np.where(failed, 0.25, 1.0)
            return True
        gradient = gradient._replace(mean=found.best_gradient)
        hessian, noise = np.diag(curvature.mean), float(np.median(curvature.deviation))
        if crosses:
            terms = np.nan_to_num(Noisy.of(cross_terms(calls, centre, frame, crosses)).mean)
            hessian += terms * (abs(terms) > 2 * noise / crosses**0.5)
        moved = self._step(centre, frame, gradient, hessian, curvature.error, count)
        factors = self._span_factors(found)
        self.frame = frame * factors
        if not self.pinned.any():
            self.frame = self.frame @ _turn(hessian * np.outer(factors, factors))
        else:  # a bound needs directions along the axes
            self.frame = self.axis_frame
        strong = moved and np.mean((gradient.mean / gradient.error) ** 2) > 25
        return bool(strong or (factors > 2).all())

    def _step(
        self,
        centre: np.ndarray,
        frame: np.ndarray,
        gradient: Noisy,
        hessian: np.ndarray,
        noise: np.ndarray,
        count: int,
    ) -> bool:
        """Move to the best of a few points along Newton's step. Returns whether x has moved."""
        calls, diagonal = self._calls, np.count_nonzero(frame) == len(frame)
        inverse = np.diag(1 / frame.diagonal()) if diagonal else np.linalg.inv(frame)
        slope = gradient.mean + hessian @ inverse @ (self.x - centre)
        # By unknown: the slope at x, and a bound on its noise.
        along, error = inverse.T @ slope, abs(inverse.T) @ gradient.error
        outward = np.where(
            self.x <= calls.lower, along, np.where(self.x >= calls.upper, -along, -np.inf)
        )
        self.pinned, held = outward > 2 * error, outward > 0
        basis = np.eye(len(frame))[:, ~held]
        if held.any() and not diagonal:  # the directions that leave the held unknowns alone
            basis = np.linalg.qr(inverse[:, ~held])[0]
        if held.all():
            return False
        if np.count_nonzero(hessian) > len(hessian) or not diagonal:
            sizes, axes = np.linalg.eigh(basis.T @ hessian @ basis)
            basis = basis @ axes
        else:
            sizes = hessian.diagonal()[~held]
        pull, least = basis.T @ slope, 2 * np.sqrt((basis * basis).T @ noise**2)
        sizes = np.maximum(abs(sizes), least)
        cut = abs(pull) > self._reach * sizes
        step = -frame @ (basis @ (pull / np.where(cut, abs(pull) / self._reach, sizes))) * ~held
        points = np.clip(self.x + _LINE[:, None] * step, calls.lower, calls.upper)
        best = best_of(calls.sweeps(points, count)[..., 0])
        if _LINE[best] < 1:
            self._reach = max(self._reach * max(_LINE[best], 0.2), 0.5)
        elif cut.any():
            self._reach *= 3
        self.x = points[best]
        return bool(_LINE[best])

    def _span_factors(self, found: Probed) -> np.ndarray:
        """Widen a span whose curvature is lost in noise, and narrow one whose bias would show."""
        curvature, gradient = found.noisy(found.curvature), found.noisy(found.gradient)
        rise, root = abs(curvature.mean) + 1e-300, self._final_sweeps**0.5
        needed = 6 * found.noisy(found.near_curvature).deviation / root
        noise = gradient.deviation / root / rise  # of the final answer, in spans
        sure, likely = (remaining_bias(found.irregularity(errors)) for errors in (2, 0.5))
        central, count = found.noisy(found.central), len(found.values)
        # Where the noise grows with the span, a wider one would gain nothing.
        louder = central.deviation / found.noisy(found.values[:, None]).deviation * (count >= 6)
        lost, steep = curvature.surely(2) == 0, central.surely(8) > 0
        # A start near 0 gives a first span that can be far too small, so such a span widens faster.
        patient = count >= self._patience
        self._in_vain = (self._in_vain + patient) * lost
        tiny = (self._in_vain > 1) & (abs(self.frame).max(axis=0) < _TINY_SPAN)
        rules: list[tuple[np.ndarray, np.ndarray | float]] = [
            ((sure > noise / 2) & (rise > 100 * needed) & (sure > 0.01), 0.25),
            (((sure > noise / 2) & (rise > 2 * needed)) | (sure > 0.1), 0.7),
            ((louder > 3) & ~steep & (rise < 10 * needed), 0.7),
            ((louder > 1.5) & ~steep, 1.0),
            (lost & steep, 2.0),
            (tiny, 5.0),
            (lost & (not patient), 1.0),
            (lost, np.where(central.surely(2.5) > 0, 1.7, 2.5)),
            (rise < needed, 1.4),
            ((likely < noise / 4) & (rise < _AMPLE_RISE * central.deviation), 1.4),
        ]
        return np.select([applies for applies, _ in rules], [factor for _, factor in rules], 1.0)


def best_of(values: np.ndarray) -> int:
    """The first column, unless it has failed or another is clearly lower. Rows are sweeps."""
    means = np.nan_to_num(Noisy.of(values).mean, nan=np.inf)
    lowest = int(means.argmin())
    if not np.isfinite(means[0]):
        return lowest if np.isfinite(means[lowest]) else 1
    gain = Noisy.of(values[:, 1:] - values[:, :1], rounding_of(values))
    return lowest if lowest and gain.surely(2)[lowest - 1] > 0 else 0


def _turn(hessian: np.ndarray) -> np.ndarray:
    """A rotation of the frame to the Hessian's axes, if its directions are strongly coupled."""
    if np.count_nonzero(hessian) > len(hessian):
        scales = np.sqrt(abs(hessian.diagonal())) + 1e-150
        if abs(np.linalg.eigvalsh(hessian / np.outer(scales, scales))).min() < 0.4:
            return np.linalg.eigh(hessian)[1]
    return np.eye(len(hessian))
