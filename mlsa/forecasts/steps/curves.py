"""Run the ensembles of a model, and read off the error, its three parts and the doubts."""

import contextlib
import copy
import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.rules import PythonRule
from mlsa.algorithms.rules.step_rule import AbsentRule
from mlsa.forecasts.outlook import (
    ForecastRequest,
    NoForecast,
    OnlyOnRequest,
    Outlook,
    influences,
    power_mean,
)
from mlsa.forecasts.steps.ensemble import Ensemble, Leaps, Model, Variant
from mlsa.forecasts.steps.leaps import Stage, can_leap, stages_up_to
from mlsa.methods.recursion.plan import checkpoints

_USUAL_WORK = 8e6  # lanes times leaps, for one unknown. It decides the size of the ensemble
_UNASKED_WORK, _MOST_WORK = 1e8, 4e9
_FEWEST_LANES, _MOST_LANES, _TWIN_LANES = 256, 4096, 32
_PYTHON_LANES = 2048
_FEWEST_SURVIVORS = 50
_MOST_SINGLE_STEPS = 30_000  # where leaps are allowed but less accurate
_PYTHON_STEPS = 2_000  # for longer runs a user's own rule is forecast only on request
_IMPRECISE, _SENSITIVE = 0.09, 0.17  # in the logarithm of the error
_ROUNDING = 1e-14


class _Runs(NamedTuple):
    """The records of the lanes that did not run away."""

    main: Record
    twins: dict[Variant, Record]  # small ensembles, which share their noise
    cost: np.ndarray
    lost: float  # the share of the main ensemble that ran away
    cause: str  # why, with a remedy, unless that is because steps overshoot


def forecast_steps(
    model: Model, points: np.ndarray, reference: np.ndarray | None, request: ForecastRequest
) -> Outlook:
    if isinstance(rule := model.recursion.rule, PythonRule):
        if isinstance(rule.own, AbsentRule):
            raise NoForecast("It needs your step rule itself, which no file can hold.")
        if points[-1] > _PYTHON_STEPS and not request.explicit:
            raise OnlyOnRequest("It would call your step rule in every step of a long run.")
        with contextlib.suppress(Exception):  # a copy, so that the user's own object stays as it is
            model.recursion = replace(model.recursion, rule=PythonRule(copy.deepcopy(rule.own)))
    outlook = _outlook(model, points, _stages(model, points, request), reference, request)
    # A longer run's ball is watched from a later step on, so its rows would not continue these.
    if isinstance(rule, PythonRule) or request.local_radius:
        return outlook
    return replace(
        outlook, longer=functools.partial(_longer, model, int(points[-1]), reference, request)
    )


def _longer(
    model: Model,
    steps: int,
    reference: np.ndarray | None,
    request: ForecastRequest,
    factor: int,
    most_leaps: int,
) -> Outlook:
    """It follows the main ensemble alone, so it has neither parts nor doubts."""
    model, last = copy.copy(model), min(steps * factor, 10**12)
    while True:
        points = checkpoints(last, (1, last))
        stages = _stages(model, points, request, most_single_steps=0)
        leaps = np.cumsum([max(model.work(stage) / 4, stage.leaps) for stage in stages])
        points = points[points <= stages[max(int((leaps <= most_leaps).sum()) - 1, 0)].last]
        stages = [stage for stage in stages if stage.last <= points[-1]]
        if points[-1] < 2 * steps:
            raise NoForecast("A longer run has too many long steps to follow.")
        try:
            with np.errstate(all="ignore"):
                runs = _run(model, points, stages, request, [], _USUAL_WORK * most_leaps / 10_000)
        except NoForecast:  # the counts have passed what a number can hold
            last = int(math.sqrt(float(points[-1]) * steps))
            continue
        distances = _distances(runs.main, reference, request)
        return Outlook(points=points, distances=distances, cost=runs.cost, parts={})


def _needs_single_steps(model: Model, request: ForecastRequest) -> bool:
    """A supremum sees every step, and at an edge the error is about one step long."""
    on_edge = model.root is not None and model.recursion.constraint.domain.depth(model.root) <= 0
    return on_edge or request.measure.kind == "supremum"


def _stages(
    model: Model,
    points: np.ndarray,
    request: ForecastRequest,
    most_single_steps: int = _MOST_SINGLE_STEPS,
) -> list[Stage]:
    steps, terrain = int(points[-1]), model.terrain
    ends = np.union1d(points, [stop for stop in model.stops(steps) if stop]).astype(np.int64)
    single = _needs_single_steps(model, request) and steps <= most_single_steps
    if single or not can_leap(model.recursion.rule):
        terrain = terrain._replace(shortest_leap=math.inf)
    return stages_up_to(ends, model.recursion, terrain)


def _outlook(
    model: Model,
    points: np.ndarray,
    stages: list[Stage],
    reference: np.ndarray | None,
    request: ForecastRequest,
) -> Outlook:
    variants = [Variant.AS_SET, *[Variant.SURVEY_IS_OFF] * model.surveyed]
    if model.root is not None:
        variants += [Variant.FROM_THE_ROOT, Variant.UNBIASED_FROM_THE_ROOT]
    with np.errstate(all="ignore"):
        runs = _run(model, points, stages, request, variants, _USUAL_WORK)
        distances, parts = _distances(runs.main, reference, request), _parts(runs, model.root)
        doubts = model.doubts(points, parts, request.in_window)
        doubts += _doubts(runs, distances, reference, request)
    if _needs_single_steps(model, request) and stages[-1].length > 1:
        doubts.append("The run is too long to follow step by step, as this kind of error needs.")
    return Outlook(
        points=points,
        distances=distances,
        cost=runs.cost,
        parts=parts,
        doubts=tuple(doubts),
        early_noise=_is_early(runs.main, request),
    )


def _is_early(record: Record, request: ForecastRequest) -> bool:
    """Whether most of the last row's noise was there already when the fit window began."""
    rows = np.flatnonzero(request.in_window)
    if len(rows) < 2:
        return False
    first, last = (x - x.mean(axis=0) for x in record.estimates[:, rows[[0, -1]]].swapaxes(0, 1))
    shared = np.square((first * last).sum(axis=0)) / np.maximum(
        np.square(first).sum(axis=0), 1e-300
    )
    return bool(shared.sum() > np.square(last).sum() / 2)


def _run(
    model: Model,
    points: np.ndarray,
    stages: list[Stage],
    request: ForecastRequest,
    variants: list[Variant],
    usual_work: float,
) -> _Runs:
    recursion = model.recursion
    work = sum(map(model.work, stages)) * (10 if recursion.average.truncation else 1)
    if work * _FEWEST_LANES > _MOST_WORK:
        raise NoForecast("The run has too many steps that cannot be merged. Use fewer steps.")
    if work * _FEWEST_LANES > _UNASKED_WORK and not request.explicit:
        raise OnlyOnRequest("Following a run of this size takes more than a moment.")
    most = _PYTHON_LANES if isinstance(recursion.rule, PythonRule) else _MOST_LANES
    usual = usual_work * min(len(recursion.start), 3)
    count = int(np.clip(usual / work, _FEWEST_LANES, most)) // 128 * 128
    shared = stages, len(points), request.measure.kind != "pointwise"
    main = Ensemble(model, Variant.AS_SET, count, *shared)
    twins = {variant: Ensemble(model, variant, _TWIN_LANES, *shared) for variant in variants}
    costs: list[float] = []
    weights, weight = [], 0.0
    for stage in stages:
        cost, stage_leaps = model.open_stage(stage, main.lanes), Leaps.of(stage, model, weight)
        weights.append(stage_leaps.weights)
        weight += float(stage_leaps.weights.sum())
        recorded = stage.last == points[len(costs)]
        for ensemble in (main, *twins.values()):
            ensemble.run(stage, stage_leaps)
            if recorded:
                ensemble.write_row(len(costs), stage.last, weights, weight)
        costs += [cost] * bool(recorded)
        if main.sound.sum() < _FEWEST_SURVIVORS:
            cause = main.why_diverged(model) or "Use a smaller gain, or a larger step_offset."
            raise NoForecast(f"Nearly all runs are likely to diverge by step {stage.last}. {cause}")
    sound = np.all([twin.sound for twin in twins.values()], axis=0)
    records = {variant: twin.record(sound) for variant, twin in twins.items() if sound.sum() > 1}
    lost = 1 - float(main.sound.mean())
    return _Runs(main.record(main.sound), records, np.array(costs), lost, main.why_diverged(model))


def _distances(
    record: Record, reference: np.ndarray | None, request: ForecastRequest
) -> np.ndarray:
    distances = record.distances(reference, request.measure.kind == "supremum")
    if request.local_radius:
        distances *= record.inside_ball(request.local_radius, int(request.in_window.argmax()))[
            :, None
        ]
    return distances


def _parts(runs: _Runs, root: np.ndarray | None) -> dict[str, np.ndarray]:
    """The noise is the runs' spread. Their mean misses the root by the start's part and the bias.

    The start's part is what would vanish if they began at the root. The bias is the rest: that of
    the estimates, and that which scattered iterates get from a curved f or from an edge.
    """
    estimates = runs.main.estimates
    noise = np.sqrt(estimates.var(axis=0, ddof=1).sum(axis=1))
    if root is None or Variant.FROM_THE_ROOT not in runs.twins:
        return {"start": np.nan * noise, "bias": np.nan * noise, "noise": noise}
    as_set, from_root, unbiased = (
        runs.twins[variant].estimates
        for variant in (Variant.AS_SET, Variant.FROM_THE_ROOT, Variant.UNBIASED_FROM_THE_ROOT)
    )
    (start, start_error), (bias, bias_error) = (
        _mean(as_set - from_root),
        _mean(from_root - unbiased),
    )
    systematic, error = _mean(estimates - root)
    # The rest is a difference of noisy means, so only what stands clear of their errors counts.
    rest, unclear = (
        systematic - start - bias,
        3 * np.sqrt(error**2 + start_error**2 + bias_error**2),
    )
    clear = np.maximum(1 - (unclear / np.maximum(np.linalg.norm(rest, axis=1), 1e-300)) ** 2, 0)
    bias += clear[:, None] * rest
    return {
        "start": np.linalg.norm(start, axis=1),
        "bias": np.linalg.norm(bias, axis=1),
        "noise": noise,
    }


def _mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the lanes: the mean by row and unknown, and the size of its standard error by row."""
    return values.mean(axis=0), np.sqrt(values.var(axis=0).sum(axis=1) / len(values))


def _doubts(
    runs: _Runs, distances: np.ndarray, reference: np.ndarray | None, request: ForecastRequest
) -> list[str]:
    rows, moment, doubts = request.in_window, request.measure.moment, []
    if runs.lost:
        fate = f"diverge. {runs.cause}" if runs.cause else "overshoot and diverge."
        doubts.append(
            f"About {max(runs.lost, 0.01):.0%} of the runs are likely to {fate} The forecast leaves"
            f" {'those runs' if runs.cause else 'them'} out, as a study's table does."
        )
    scatter = influences(distances[:, rows], moment).std(axis=0) / len(distances) ** 0.5
    if scatter.max(initial=0) > _IMPRECISE:
        doubts.append(
            "The error has heavy tails: a few runs hold much of it, so its size is hard to forecast"
            " and to measure."
        )
    if Variant.SURVEY_IS_OFF in runs.twins:
        as_set, off = (
            power_mean(_distances(runs.twins[variant], reference, request)[:, rows], moment)
            for variant in (Variant.AS_SET, Variant.SURVEY_IS_OFF)
        )
        if (abs(np.log(off / as_set)) > _SENSITIVE).any():
            doubts.append(
                "The error depends strongly on something that the survey knows only roughly: the"
                " slope of f, a level's bias, or a variance with heavy tails."
            )
    size = np.linalg.norm(runs.main.estimates[0, rows], axis=1)
    error = power_mean(distances[:, rows], moment)
    if (error < _ROUNDING * size).any():
        doubts.append("The error falls to the size of rounding errors, which are not forecast.")
    return doubts
