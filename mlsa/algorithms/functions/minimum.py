"""A minimum with its interval: the search, and then an average of Newton's estimates.

Unknowns that the search has pinned to a bound stay there while the others are averaged. At the end
it is checked that the function rises as each of them moves inward.
"""

from collections.abc import Generator

import numpy as np

from mlsa.algorithms.functions.batches import DRIFTING, FEWEST_BATCHES, AveragingBatches, NoInterval
from mlsa.algorithms.functions.calls import Calls, Located
from mlsa.algorithms.functions.descent import NewtonSearch, best_of
from mlsa.algorithms.functions.design import (
    Probed,
    cross_size,
    cross_terms,
    fitted_in_box,
    sweep_size,
)
from mlsa.algorithms.functions.estimates import (
    Noisy,
    rounding_of,
    too_many_failures,
    without_interval,
)

_SEARCH_SHARE = 0.4  # of all evaluations
# Shares of the rest: for the Hessian's cross terms, to check the bounds, and to compare candidates.
_CROSS_SHARE, _BOUNDS_SHARE, _LAST_SHARE = 0.35, 0.12, 0.03
_MOST_BATCHES = 30

Steps = Generator[np.ndarray, None, Located]


def least_evaluations(unknowns: int) -> int:
    return 2 * sweep_size(unknowns) + 20


def evaluations_for_an_interval(unknowns: int) -> int:
    averaging = max(
        2 * cross_size(unknowns) / _CROSS_SHARE,
        FEWEST_BATCHES * sweep_size(unknowns) / (1 - _CROSS_SHARE),
    )
    return int(averaging / (1 - _BOUNDS_SHARE - _LAST_SHARE) / (1 - _SEARCH_SHARE)) + 20


def run(calls: Calls, start: np.ndarray) -> Steps:
    averaging = int((1 - _SEARCH_SHARE) * calls.left)
    sweeps = averaging // sweep_size(len(start))
    search = NewtonSearch(calls, start, sweeps)
    yield from search.stages(calls.left - averaging * (sweeps >= FEWEST_BATCHES))
    if search.ran_away:
        doubt = (
            "The search ran away: the function keeps falling, or is flat, in some direction. Check"
            " its sign, or give bounds."
        )
        return without_interval(calls, search.x, doubt)
    if sweeps < FEWEST_BATCHES:
        return without_interval(calls, search.x, _too_few(len(start)))
    phase = _Averaging(calls, search)
    try:
        return (yield from phase.run())
    except NoInterval as doubt:
        # Its steps had no line search, and far from a minimum they can have made matters worse.
        candidates = np.array([phase.x, phase.mean_centre, search.x, start])
        values = calls.sweeps(candidates, calls.left // len(candidates))[..., 0]
        best = best_of(values) if len(values) > 1 else 2
        return without_interval(calls, candidates[best], str(doubt), _mean(values[:, best]))


def _mean(values: np.ndarray) -> float:
    return float(np.nansum(values) / np.isfinite(values).sum())


def _too_few(size: int) -> str:
    return (
        f"x is the best point found, but it has no interval. For {size} unknowns that takes at"
        f" least {evaluations_for_an_interval(size):,} evaluations."
    )


class _Averaging:
    def __init__(self, calls: Calls, search: NewtonSearch) -> None:
        self.x = self.mean_centre = search.x
        self._calls = calls
        self._pinned = search.pinned & ((search.x <= calls.lower) | (search.x >= calls.upper))
        frame = fitted_in_box(calls, search.x, search.frame)[1]
        self._frame = frame[:, ~self._pinned]  # beside a pinned unknown it is diagonal
        self._inward = (frame * np.where(search.x >= calls.upper, -1, 1)).T[self._pinned]

    def run(self) -> Steps:
        """Raises NoInterval, with some evaluations left."""
        calls, before = self._calls, (self._calls.count, self._calls.failures)
        checks = int(_BOUNDS_SHARE * calls.left) if self._pinned.any() else 0
        last = int(_LAST_SHARE * calls.left)
        answer = Located(self.x, self.x, self.x, np.nan)
        if not self._pinned.all():
            answer = yield from self._averaged(calls.left - checks - last)
        if self._pinned.any():
            answer = answer._replace(value=self._value_on_the_bounds(answer.x, calls.left - last))
        if doubt := too_many_failures(calls, *before):
            raise NoInterval(doubt)
        return answer

    def _averaged(self, budget: int) -> Steps:
        calls, frame, free = self._calls, self._frame, self._frame.shape[1]
        end, crosses = calls.count + budget, int(_CROSS_SHARE * budget) // max(cross_size(free), 1)
        crosses = min(crosses, budget // sweep_size(free) // 4 + 2) if crosses >= 2 else 0
        batches = AveragingBatches(frame, cross_terms(calls, self._centre(), frame, crosses))
        sweeps = (end - calls.count) // sweep_size(free)
        count = min(sweeps, _MOST_BATCHES)
        for _ in range(count):
            centre = self._centre()
            batches.add(centre, Probed.around(calls, centre, frame, sweeps // count))
            if np.isfinite(x := batches.next_centre()).all():
                self.x = self._inside(x)
            self.mean_centre = self._inside(np.mean(batches.centres, axis=0))
            yield self.x
        if not crosses or count < FEWEST_BATCHES:
            raise NoInterval(_too_few(len(self.x)))
        centre, margin, best = batches.interval()
        margin = margin + 4 * np.spacing(abs(centre))
        if (np.maximum(calls.lower - centre, centre - calls.upper) > margin)[~self._pinned].any():
            raise NoInterval(DRIFTING)
        low, high = self._inside(centre - margin), self._inside(centre + margin)
        return Located(np.clip(best, low, high), low, high, _mean(batches.probed.values))

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._pinned, self.x, np.clip(x, self._calls.lower, self._calls.upper))

    def _centre(self) -> np.ndarray:
        return self._inside(fitted_in_box(self._calls, self.x, self._frame)[0])

    def _value_on_the_bounds(self, x: np.ndarray, budget: int) -> float:
        points = x + np.vstack([0 * x, self._inward, self._inward / 2])
        values = self._calls.sweeps(points, budget // len(points))[..., 0]
        whole, half = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        slope = Noisy.of(4 * half - whole, rounding_of(values))
        if len(values) < 4 or not (slope.mean > 2 * slope.error).all():
            raise NoInterval(
                "x lies on a bound, but the function does not clearly rise from there, so the"
                " minimum may be just inside. Give more evaluations, or widen the bounds."
            )
        return _mean(values[:, 0])
