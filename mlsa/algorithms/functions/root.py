"""A root with its interval: a search by Newton's steps, and then Polyak and Ruppert's average.

The search's last Jacobian scales the later steps, so they need no gain. The interval comes from the
path of the iterates by random scaling (Lee, Liao, Seo and Shin, 2022), which needs no accurate
Jacobian.
"""

from collections.abc import Generator, Iterator

import numpy as np

from mlsa.algorithms.functions.calls import Calls, Located
from mlsa.algorithms.functions.crossing import CHECK_SHARE, doubt_of_the_crossing
from mlsa.algorithms.functions.estimates import (
    FURTHEST,
    Noisy,
    first_spans,
    rounding_of,
    sweeps_for_a_stage,
    too_many_failures,
    without_interval,
)

_SEARCH_SHARE = 0.25
_PATIENCE = 24  # sweeps, before a span that shows nothing is widened
_LINE = np.array([1, 0, 0.1, 0.4])  # multiples of a step; the first wins unless it clearly loses
_FEWEST_STEPS, _MOST_STEPS, _BURN_IN = 50, 400, 0.1
_RANDOM_SCALING = 6.747  # the 97.5% quantile of its limit law
_GOOD_JACOBIAN, _WORST_JACOBIAN = 0.25, 0.5  # its relative error
_MORE = "Give more evaluations, and start from this x."

_NO_ROOT = "The steps grew without end, so there seems to be no root nearby. Start elsewhere."

Steps = Generator[np.ndarray, None, Located]


def least_evaluations(unknowns: int) -> int:
    return 2 * _stage_size(unknowns) + 10


def _stage_size(unknowns: int) -> int:
    return 2 * unknowns + 1 + len(_LINE)


def run(calls: Calls, start: np.ndarray) -> Steps:
    search = _Search(calls, start)
    each = _stage_size(len(start))
    budget = max(int(_SEARCH_SHARE * calls.left), 2 * each)
    yield from search.stages(budget)
    # A search that has not arrived needs the evaluations more than the average does.
    while search.travelling and calls.left >= budget + 4 * each:
        yield from search.stages(max(budget // 3, 2 * each))
    if not search.ran_away:  # a last, long stage, for the Jacobian that the average will use
        wanted = search.sweeps * (min(search.error, 10) / _GOOD_JACOBIAN) ** 2
        if (sweeps := int(np.clip(wanted * each, calls.left / 10, calls.left / 2)) // each) >= 2:
            search.stage(sweeps)
    if search.newton is None:
        doubt = (
            "The function's mean hardly changes in some direction, or fails there, so no root can"
            " be located. Check that it depends on every unknown, or start elsewhere."
        )
        return without_interval(calls, search.x, doubt)
    if calls.left < _FEWEST_STEPS:
        return without_interval(
            calls, search.x, f"Too few evaluations were left for an interval. {_MORE}"
        )
    return (yield from _averaged(calls, search.x, search.newton, search.spans, search.error))


class _Search:
    def __init__(self, calls: Calls, start: np.ndarray) -> None:
        self.x, self.spans = start, first_spans(calls, start)
        self.newton: np.ndarray | None = None  # the inverse Jacobian
        self.error, self.sweeps = np.inf, 0  # its relative error, and the sweeps behind it
        self.travelling = self.ran_away = False
        self._counts = sweeps_for_a_stage(int(_SEARCH_SHARE * calls.left), _stage_size(len(start)))
        self._calls, self._first_spans, self._reach, self._count = (
            calls,
            self.spans,
            10.0,
            self._counts[0],
        )

    def stages(self, budget: int) -> Iterator[np.ndarray]:
        calls, each = self._calls, _stage_size(len(self.x))
        end, (fewest, most) = calls.count + budget, self._counts
        while (left := (end - calls.count) // each) >= 2 and not self.ran_away:
            self.stage(min(left, self._count))
            self._count = (
                max(self._count * 2 // 3, fewest) if self.travelling else min(2 * self._count, most)
            )
            if (np.maximum(abs(self.x), self.spans) / self._first_spans).max() > FURTHEST:
                self.newton, self.travelling, self.ran_away = None, False, True
            yield self.x

    def stage(self, count: int) -> None:
        calls, size = self._calls, len(self.x)
        spans = np.minimum(self.spans, (calls.upper - calls.lower) / 4)
        centre = np.clip(self.x, calls.lower + spans, calls.upper - spans)
        values = calls.sweeps(
            centre + np.vstack([0 * spans, np.diag(spans), -np.diag(spans)]), count
        )
        # By sweep, output and unknown, in units of the spans.
        ahead, behind = np.split(values[:, 1:].transpose(0, 2, 1), 2, axis=2)
        rounding = np.array([[rounding_of(values[..., k])] for k in range(size)])
        slopes = Noisy.of((ahead - behind) / 2, rounding)
        bends = Noisy.of(ahead + behind - 2 * values[:, 0, :, None], rounding)
        if (failed := np.isnan(slopes.mean + bends.mean).any(axis=0)).any():
            self.spans, self.travelling = spans * np.where(failed, 0.25, 1.0), True
            return
        # Outputs have their own units, so each is measured against its own largest entry.
        units = (abs(slopes.mean) + slopes.error).max(axis=1, keepdims=True)
        signal, noise, bend = (
            np.linalg.norm(each / units, axis=0)
            for each in (slopes.shrunk, slopes.error, bends.surely(2.5))
        )
        lost, patient = (
            (slopes.surely(2.5) == 0).all(axis=0),
            count < min(_PATIENCE, self._counts[1]),
        )
        rough = (signal < 8 * noise * (count / self._counts[1]) ** 0.5) & (bend == 0)
        rules = [bend > signal, bend > signal / 2, lost & patient, lost, rough]
        self.spans = spans * np.select(rules, [0.5, 0.7, 1.0, 2.5, 1.4], 1.0)
        left, sizes, right = np.linalg.svd(slopes.mean / units)
        least = max(float(np.linalg.norm(slopes.error / units)) / size**0.5, 1e-13 * sizes[0])
        inverse = (right.T / np.maximum(sizes, least)) @ left.T / units.T
        self.error, self.sweeps = least / max(sizes[-1], 1e-300), count
        self.newton = spans[:, None] * inverse if sizes[-1] > 1e-12 * sizes[0] else None
        values_near = values[:, 0] if bend.any() else values.mean(axis=1)
        step = (centre - self.x) / spans - inverse @ Noisy.of(values_near).mean
        self.travelling = (
            bool(not patient) if lost.all() else self._move(step, spans, inverse, count)
        )

    def _move(self, step: np.ndarray, spans: np.ndarray, inverse: np.ndarray, count: int) -> bool:
        """Go to the best of a few points along the step. Returns whether x clearly advanced."""
        calls, length = self._calls, float(abs(step).max())
        step = step * min(self._reach / max(length, 1e-300), 1.0)
        points = np.clip(self.x + _LINE[:, None] * step * spans, calls.lower, calls.upper)
        # What remains of the way from each point, as the same Jacobian sees it.
        remaining = Noisy.of(calls.sweeps(points, count) @ inverse.T)
        sizes = np.nan_to_num(np.linalg.norm(remaining.mean, axis=1), nan=np.inf)
        noise = float(np.nanmin([*np.linalg.norm(remaining.error, axis=1), np.inf]))
        best = int(sizes.argmin()) if sizes[0] > sizes.min() + noise else 0
        crossed = remaining.mean @ remaining.mean[1] < 0
        if (
            crossed[best] and sizes[best] > 0.7 * sizes[1] > 2 * noise
        ):  # past the root, and no nearer
            best = 2 if crossed[3] else 3
        best = best if np.isfinite(sizes[best]) else 1
        if _LINE[best] < 1:
            self._reach = max(min(self._reach, length) * max(_LINE[best], 0.2), 0.5)
        elif length > self._reach:
            self._reach *= 3
        moved, self.x = (points[best] != self.x).any(), points[best]
        return bool(moved and sizes[1] > 4 * noise + 1e-9)


def _averaged(
    calls: Calls, x: np.ndarray, newton: np.ndarray, spans: np.ndarray, error: float
) -> Steps:
    before, averaged = (calls.count, calls.failures), int((1 - CHECK_SHARE) * calls.left)
    steps = min(averaged, _MOST_STEPS)
    batch = averaged // steps
    iterates, values = np.empty((steps, len(x))), np.empty((steps, len(x)))
    burnt = int(_BURN_IN * steps)
    for n in range(steps):
        sample = calls.sweeps(x[None], batch)[:, 0]
        iterates[n] = x
        values[n] = np.nansum(sample, axis=0) / max(np.isfinite(sample[:, 0]).sum(), 1)
        x = np.clip(x - 0.7 / (n + 3) ** 0.55 * newton @ values[n], calls.lower, calls.upper)
        if not (abs(x - iterates[0]) < FURTHEST * spans).all():
            return without_interval(calls, iterates[0], _NO_ROOT)
        if n % 20 == 19:
            yield iterates[min(burnt, n // 2) : n + 1].mean(axis=0)
    iterates, values = iterates[burnt:], values[burnt:]
    # Each step's own Newton estimate. Their mean has no memory of where the iterates began.
    estimates = iterates - values @ newton.T
    x, count, value = estimates.mean(axis=0), len(estimates), values.mean(axis=0)
    wander = np.cumsum(estimates - x, axis=0)
    margin = _RANDOM_SCALING * np.sqrt(np.square(wander).sum(axis=0) / count**3)
    inside = np.clip(x, calls.lower, calls.upper)
    floor = 4 * np.spacing(abs(x)) + 1e-12 * spans
    # At a root, the function's values average out, and so the steps that they ask for do too.
    asked = values @ newton.T
    noise = np.diff(asked, axis=0).std(axis=0) / (2 * count) ** 0.5
    if (abs(asked.mean(axis=0)) > 3 * noise + 1e3 * floor).any():
        doubt = (
            f"The iterates were still drifting at the end, so there may be no root nearby. {_MORE}"
        )
        if (x != inside).any():
            doubt = "The iterates press against a bound, so the root seems to lie beyond it."
            doubt += " Widen the bounds."
        return without_interval(calls, iterates[count // 2 :].mean(axis=0), doubt, value)
    doubt = too_many_failures(calls, *before)
    if ((x - margin < calls.lower) | (x + margin > calls.upper)).any():
        doubt = "The interval reaches a bound, so the root may lie beyond it. Widen the bounds."
    doubt = doubt or doubt_of_the_crossing(calls, inside, newton, spans, asked * batch**0.5)
    if error > _WORST_JACOBIAN:
        doubt = (
            f"In some direction, the function's slope is too small to tell from its noise. {_MORE}"
        )
    if doubt:
        return without_interval(calls, inside, doubt, value)
    low, high = (
        np.clip(end, calls.lower, calls.upper) for end in (x - margin - floor, x + margin + floor)
    )
    return Located(inside, low, high, value)
