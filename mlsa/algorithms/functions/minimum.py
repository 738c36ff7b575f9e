"""A minimum with its interval: the search, and then an average of Newton's estimates.

The averaging phase takes its sweeps in batches. Each batch gives an estimate, its centre less the
inverse Hessian times its gradient, and the next batch is centred at the mean of those so far. The
scatter of the batches gives the interval, and the design's remaining bias is added to it.
"""

from collections.abc import Generator

import numpy as np

from mlsa.algorithms.functions.calls import Located, Calls
from mlsa.algorithms.functions.descent import NewtonSearch
from mlsa.algorithms.functions.design import (
    Probed,
    cross_size,
    cross_terms,
    fitted_in_box,
    remaining_bias,
    sweep_size,
)
from mlsa.algorithms.functions.estimates import (
    Noisy,
    rounding_of,
    too_many_failures,
    without_interval,
)

_SEARCH_SHARE, _CROSS_SHARE = 0.4, 0.35  # of all evaluations, and of the averaging phase's
_FEWEST_BATCHES, _MOST_BATCHES = 10, 30
_WORST_HESSIAN = 0.5  # its relative error, in the direction where that is largest
_ROUGHEST = 0.7  # irregularity, beyond which no bias can be estimated
_MORE = "Give more evaluations"

Steps = Generator[np.ndarray, None, Located]


def least_evaluations(unknowns: int) -> int:
    return 2 * sweep_size(unknowns) + 20


def evaluations_for_an_interval(unknowns: int) -> int:
    averaging = max(
        2 * cross_size(unknowns) / _CROSS_SHARE,
        _FEWEST_BATCHES * sweep_size(unknowns) / (1 - _CROSS_SHARE),
    )
    return int(averaging / (1 - _SEARCH_SHARE)) + 20


def run(calls: Calls, start: np.ndarray) -> Steps:
    size, averaging = len(start), int((1 - _SEARCH_SHARE) * calls.left)
    sweeps = averaging // sweep_size(size)
    search = NewtonSearch(calls, start, sweeps)
    yield from search.stages(calls.left - averaging * (sweeps >= _FEWEST_BATCHES))
    if search.ran_away:
        return without_interval(
            calls,
            search.x,
            "The search ran away: the function keeps falling, or is flat, in some direction. Check"
            " its sign, or give bounds.",
        )
    if sweeps < _FEWEST_BATCHES:
        return without_interval(calls, search.x, _too_few(size))
    return (yield from _Averaging(calls, search).run())


def _mean(values: np.ndarray) -> float:
    return float(np.nansum(values) / np.isfinite(values).sum())


def _too_few(size: int) -> str:
    return (
        f"x is the best point found, but it has no interval. For {size} unknowns that takes at"
        f" least {evaluations_for_an_interval(size):,} evaluations."
    )


class _Averaging:
    """Unknowns that the search has pinned to a bound stay there, and are only checked."""

    def __init__(self, calls: Calls, search: NewtonSearch) -> None:
        self._calls, self._x = calls, search.x
        self._pinned = search.pinned & ((search.x <= calls.lower) | (search.x >= calls.upper))
        frame = fitted_in_box(calls, search.x, search.frame)[1]
        self._frame = frame[:, ~self._pinned]  # beside a pinned unknown it is diagonal
        self._inward = (frame * np.where(search.x >= calls.upper, -1, 1)).T[self._pinned]
        self._centres: list[np.ndarray] = []
        self._batches: list[Probed] = []
        self._crosses = np.zeros((0, *[self._frame.shape[1]] * 2))

    def run(self) -> Steps:
        calls, free = self._calls, self._frame.shape[1]
        before, checks = (calls.count, calls.failures), calls.left // 8 * bool(len(self._inward))
        if free:
            yield from self._average(calls.left - checks)
        answer = self._answer() if free else Located(self._x, self._x, self._x, np.nan)
        if len(self._inward) and not answer.doubt:
            answer = self._checked_on_bounds(answer)
        if doubt := too_many_failures(calls, *before):
            return without_interval(calls, answer.x, doubt, answer.value)
        return answer

    def _average(self, budget: int) -> Generator[np.ndarray, None, None]:
        calls, frame, free = self._calls, self._frame, self._frame.shape[1]
        end, self._inverse = (
            calls.count + budget,
            np.linalg.pinv(frame / abs(frame).max(axis=1, keepdims=True).clip(1e-300)),
        )
        self._inverse = self._inverse / abs(frame).max(axis=1).clip(1e-300) * ~self._pinned
        crosses = int(_CROSS_SHARE * budget) // max(cross_size(free), 1)
        crosses = min(crosses, budget // sweep_size(free) // 4 + 2) if crosses >= 2 else 0
        self._crosses = cross_terms(calls, self._centre(), frame, crosses)
        sweeps = (end - calls.count) // sweep_size(free)
        batches = min(sweeps, _MOST_BATCHES)
        for _ in range(batches):
            self._centres.append(self._centre())
            self._batches.append(Probed.around(calls, self._centres[-1], frame, sweeps // batches))
            found = Probed.joined(self._batches)
            curvature = found.noisy(found.curvature)
            hessian = self._hessian(curvature.mean, self._crosses)
            if np.isfinite(hessian).all() and np.isfinite(gradient := found.best_gradient).all():
                sizes, axes = (
                    np.linalg.eigh(hessian) if crosses else (hessian.diagonal(), np.eye(free))
                )
                sizes = np.maximum(sizes, 2 * curvature.error.max())
                step = -axes @ np.clip(axes.T @ gradient / sizes, -1, 1)
                self._x = np.clip(
                    np.mean(self._centres, axis=0) + frame @ step, calls.lower, calls.upper
                )
            yield self._x

    def _centre(self) -> np.ndarray:
        return np.where(self._pinned, self._x, fitted_in_box(self._calls, self._x, self._frame)[0])

    @staticmethod
    def _hessian(diagonal: np.ndarray, crosses: np.ndarray) -> np.ndarray:
        return np.diag(diagonal) + (Noisy.of(crosses).mean if len(crosses) else 0)

    def _answer(self) -> Located:
        from scipy import special  # slow to import

        calls, frame, found = self._calls, self._frame, Probed.joined(self._batches)
        value, count = _mean(found.values), len(self._batches)
        gradients = np.array([Noisy.of(batch.gradient).mean for batch in self._batches])
        hessian, error = self._final_hessian(found)
        if not len(self._crosses) or count < _FEWEST_BATCHES:
            return without_interval(calls, self._x, _too_few(len(self._x)), value)
        if not error < _WORST_HESSIAN:
            doubt = (
                "Near x, the function does not clearly curve upward in every direction. Either the"
                f" search had not arrived, or the minimum is too flat for this noise. {_MORE}, and"
                " start from this x."
            )
            return without_interval(calls, self._x, doubt, value)
        usable = np.isfinite(gradients).all(axis=1)
        if (count := int(usable.sum())) < _FEWEST_BATCHES:
            return without_interval(calls, self._x, f"Too many evaluations failed. {_MORE}.", value)
        centres, newton = np.array(self._centres)[usable], frame @ np.linalg.inv(hessian)
        estimates = centres - gradients[usable] @ newton.T
        x, shift = estimates.mean(axis=0), estimates.mean(axis=0) - centres.mean(axis=0)
        noise = estimates.std(axis=0, ddof=1) / count**0.5
        # The gradient's errors that do not scatter: rounding, the design's bias, and those of
        # carrying it from the centres to x, by a noisy Hessian and along a curve.
        distance, curvature = abs(self._inverse @ shift), hessian.diagonal()
        bend = 3 * abs(found.noisy(found.central - found.gradient).mean) * distance**2
        bias = (
            np.maximum(remaining_bias(found.irregularity(1)), found.kink_bias()) * curvature
            + bend
            + rounding_of(found.values)
        )
        carried = (
            np.sqrt(np.square(frame).sum(axis=1))
            * error
            * np.linalg.norm(distance)
            / len(distance) ** 0.5
        )
        margin = special.stdtrit(count - 1, 0.975) * np.hypot(noise, carried) * (1 + error / 2)
        margin += np.sqrt(np.square(newton) @ bias**2) + 4 * np.spacing(abs(x)) * ~self._pinned
        x = np.where(self._pinned, self._x, x)
        if found.irregularity(2).max() > _ROUGHEST:
            doubt = (
                "Between its probes the function is far from a parabola, as at a kink, so x may be"
                f" biased by an unknown amount. {_MORE}, or smooth the function."
            )
            return without_interval(calls, self._x, doubt, value)
        beyond = np.maximum(calls.lower - x, x - calls.upper) > margin
        if distance.max() > 1.5 or beyond.any() or self._drifts(estimates):
            doubt = f"The iterates were still drifting at the end. {_MORE}, and start from this x."
            return without_interval(calls, self._x, doubt, value)
        low, high = (np.clip(end, calls.lower, calls.upper) for end in (x - margin, x + margin))
        # The interval is Fabian's. Within it, the point with the less noisy gradient is the better.
        best = centres.mean(axis=0) - newton @ found.best_gradient
        return Located(np.clip(best, low, high), low, high, value)

    def _final_hessian(self, found: Probed) -> tuple[np.ndarray, float]:
        """And its relative error, from the gap between two halves of the sweeps."""
        parts = slice(None), slice(0, None, 2), slice(1, None, 2)
        hessian, even, odd = (
            self._hessian(found.best_curvature(k), self._crosses[k]) for k in parts
        )
        if not (np.isfinite(even - odd).all() and np.linalg.eigvalsh(hessian)[0] > 0):
            return hessian, np.inf
        whitening = np.linalg.inv(np.linalg.cholesky(hessian))
        gap = np.linalg.norm(whitening @ (even - odd) @ whitening.T, 2) / 2
        # A fourth derivative that is hidden in the noise would make the curvature seem too large.
        own = found.noisy(found.near_curvature).error * np.square(whitening).sum(axis=0)
        return hessian, max(float(gap), float(own.max()))

    def _drifts(self, estimates: np.ndarray) -> bool:
        """Whether the later batches' estimates clearly differ from the earlier ones'."""
        early, late = np.array_split(estimates[:, ~self._pinned], 2)
        scatter = np.sqrt(
            (early.var(axis=0, ddof=1) / len(early) + late.var(axis=0, ddof=1) / len(late))
        )
        slight = 1e-4 * abs(self._frame).max(axis=1)[~self._pinned]
        return bool((abs(early.mean(axis=0) - late.mean(axis=0)) > 5 * scatter + slight).any())

    def _checked_on_bounds(self, answer: Located) -> Located:
        """The function must rise as each pinned unknown moves inward."""
        calls, inward = self._calls, self._inward
        points = answer.x + np.vstack([0 * answer.x, inward, inward / 2])
        values = calls.sweeps(points, calls.left // len(points))[..., 0]
        whole, half = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        slope = Noisy.of(4 * half - whole, rounding_of(values))
        value = _mean(values[:, 0])
        if not (slope.mean > 2 * slope.error).all():
            doubt = (
                "x lies on a bound, but the function does not clearly rise from there, so the"
                f" minimum may be just inside. {_MORE}, or widen the bounds."
            )
            return without_interval(calls, answer.x, doubt, value)
        return answer._replace(value=value)
