"""Units in which one span and one gain suit every unknown, learned by the search of `minimize`."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.functions.calls import Calls
from mlsa.algorithms.functions.descent import NewtonSearch
from mlsa.algorithms.functions.design import Probed, fitted_in_box, sweep_size
from mlsa.errors import InputError
from mlsa.problems.domain import Domain
from mlsa.problems.observed import ObservedTask
from mlsa.samplers.rescaled_surface import RescaledFunction, RescaledSurface

# A sweep probes every unknown once.
_SEARCH_SWEEPS, _CURVATURE_SWEEPS = 300, 40
# The spans are tuned as for an average of so few sweeps, since a run's first span is its widest.
_TUNED_SWEEPS = 10


class Units(NamedTuple):
    """Moving one unknown by its length, from the minimum, adds about half of `height`."""

    lengths: np.ndarray
    height: float
    observations: int  # that it took to learn them
    task: ObservedTask  # in these units


@functools.lru_cache(maxsize=64)  # a study plans more than once, and calls may be costly
def learn_units(task: ObservedTask, start: tuple[float, ...], common: bool) -> Units:
    """It sees only noisy values. It has a seed of its own, so all replications share the units."""
    each = sweep_size(len(start))
    calls = _calls(task, common, (_SEARCH_SWEEPS + _CURVATURE_SWEEPS) * each)
    search = NewtonSearch(calls, np.array(start), _TUNED_SWEEPS)
    with np.errstate(all="ignore"):  # failed values are NaN, and are expected
        list(search.stages(_SEARCH_SWEEPS * each))
        centre, frame = fitted_in_box(calls, search.x, search.axis_frame)
        found = Probed.around(calls, centre, frame, _CURVATURE_SWEEPS)
        curvature = found.noisy(found.curvature)
        # At a bound the function may be straight. Its slope then gives the scale.
        slope = abs(found.noisy(found.central).mean)
        rises = np.maximum(np.maximum(abs(curvature.mean), curvature.error), slope * search.pinned)
        lengths = 2.0 ** np.round(np.log2(frame.diagonal() * np.sqrt(rises.min() / rises)))
        has_scale = (curvature.mean > 2 * curvature.error) | search.pinned
    if search.ran_away or not (has_scale & np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(
            "method.rescale = true could not learn the scales: in some direction the objective is"
            " flat, keeps falling, has no value, or is lost in the noise. Check the objective, give"
            " a box with problem.lower and problem.upper, or leave method.rescale out."
        )
    height = float(rises.min())
    return Units(lengths, height, calls.count, _rescaled(task, lengths, height))


def _rescaled(task: ObservedTask, lengths: np.ndarray, height: float) -> ObservedTask:
    return replace(
        task,
        surface=RescaledFunction(task.function, lengths, height)
        if task.function
        else RescaledSurface(task.surface, lengths, height),
        box=Domain.of(len(lengths), task.box.lower / lengths, task.box.upper / lengths),
        start=tuple((task.start / lengths).tolist()),
        noise=task.noise / height,
        reference=None if task.reference is None else task.reference / lengths,
    )


def _calls(task: ObservedTask, common: bool, budget: int) -> Calls:
    fresh = np.random.default_rng(0)

    def observe(x: np.ndarray, shared: np.random.Generator) -> float:
        rng = shared if common else fresh
        if task.function:
            key = rng.integers(2**64, dtype=np.uint64)
            return float(task.function.observe(x[:, None, None], key, False).item())
        return float(task.surface.values(x[:, None])[0] + task.noise * rng.normal() * (not common))

    return Calls(observe, 1, task.box.lower, task.box.upper, budget, seed=1, takes_rng=True)
