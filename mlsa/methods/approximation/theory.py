"""Predicted rates: by theorem where its conditions hold, else by linearising around the root."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlsa.methods.approximation.recursion import Recursion
from mlsa.methods.approximation.schedule import Schedule
from mlsa.methods.approximation.transients import transient, working_gain
from mlsa.methods.prediction import Condition, Prediction, Rate
from mlsa.problems.base import RootTask

_PAPER = "Dereich and Müller-Gronbach"
_SLACK = 1e-9  # exponents are typed as decimals, and often sit exactly on an edge
_NOISE, _BIAS, _GAIN = "the noise", "the bias", "the gain"
_WEIGHTS, _CURVATURE = "the weights", "the curvature of f"


class _Term(NamedTuple):
    """One source of error, which decays like n^-rate."""

    rate: float
    name: str
    note: str = ""


def predict(
    task: RootTask, schedule: Schedule, recursion: Recursion, window: tuple[int, int]
) -> Prediction:
    conditions = _conditions(task, schedule, recursion)
    cost = _cost_rate(schedule)
    reason = _without_theory(task, recursion)
    if reason:
        return Prediction(None, cost, conditions, (reason,), reason)

    terms = _error_terms(task, schedule, recursion)
    slowest = min(term.rate for term in terms)
    limits = [term for term in terms if term.rate <= slowest + _SLACK]
    proven = all(condition.holds for condition in conditions)
    error = Rate(
        slope=-slowest if slowest > 0 else 0.0,
        log_power=_log_power({term.name for term in limits}) if slowest > 0 else 0.0,
        limited_by=limits[0].name,
        standing="theorem" if proven else "heuristic",
        source=_theorem(schedule, recursion) if proven else "linearising around the root",
    )
    early = transient(task, recursion, slowest, window)
    notes = tuple(filter(None, (limits[0].note, early)))
    return Prediction(
        error, cost, conditions, notes, transient=early, noise_limited=limits[0].name == _NOISE
    )


def _error_terms(task: RootTask, schedule: Schedule, recursion: Recursion) -> list[_Term]:
    """The noise comes first, so that it is named wherever another term only ties with it."""
    r1, b = recursion.gain_exponent, schedule.bias_exponent
    r2 = max(schedule.noise_exponent, 0.0)  # counts are at least 1, so the noise never grows
    noise = (1 + r2) / 2 if recursion.averaged else (r1 + r2) / 2
    stalls = (
        "Neither the steps nor the noise shrink, so the error stays where it is. Raise r1 or r2."
    )
    terms = [
        _Term(noise, _NOISE, "" if noise else stalls),
        _Term(
            b,
            _BIAS,
            f"In the long run the bias limits the rate, to b = {b:g} where the noise would allow"
            f" {noise:g}. Raise bias_exponent to {noise:g}.",
        ),
    ]
    if r1 == 1:
        pull, needed = recursion.gain * task.attraction, min(noise, b)
        note = (
            f"The gain is too small: gain · λ = {recursion.gain:.4g} · {task.attraction:.4g} ="
            f" {pull:.4g} is below {needed:g}, so the start is forgotten more slowly than the noise"
            f" falls. The edge is at gain {needed / task.attraction:.4g}; try"
            f" {working_gain(task, recursion, needed, 1):.2g}."
        )
        terms.append(_Term(pull, _GAIN, note))
    if recursion.averaged:
        r3 = recursion.weight_exponent
        note = (
            f"The weights limit the rate: with r3 = {r3:g} the average remembers the first,"
            f" poor iterates too well. Raise weight_exponent to {r2 / 2:g}."
        )
        terms.append(_Term(1 + r3, _WEIGHTS, note))
        if not task.linear:
            note = (
                "The curvature of f limits the rate: iterates scatter so widely that their mean"
                f" is off the root, and averaging cannot remove that. Raise r1 + r2 to {noise:g}."
            )
            terms.append(_Term(r1 + r2, _CURVATURE, note))
    return terms


def _log_power(tied: set[str]) -> float:
    """Forgetting the start exactly as fast as a source of error decays sums a harmonic series."""
    memories = len(tied & {_GAIN, _WEIGHTS})
    if memories and tied & {_BIAS, _CURVATURE}:
        return float(memories)
    if memories and _NOISE in tied:
        return memories - 0.5
    return max(memories - 1.0, 0.0)


def _cost_rate(s: Schedule) -> Rate:
    """Eq. 78, for any exponents and any cost rate."""
    depth = s.bias_exponent / s.bias_rate  # the finest step is n^-depth
    finest = depth * s.cost_rate
    if s.single_level:
        slope = 1 + max(s.noise_exponent, 0.0) + finest
        return Rate(
            slope, 0.0, "the samples on the finest level", "theorem", f"{_PAPER}, Remark 3.5"
        )
    samples = s.noise_exponent + depth * max(s.cost_rate - s.variance_rate, 0.0)
    counts_lead = samples >= finest - _SLACK
    log_power = 2.0 if s.variance_rate == s.cost_rate and counts_lead and depth > 0 else 0.0
    limit = "the sample counts" if counts_lead else "the one sample on the finest level"
    return Rate(1 + max(finest, samples), log_power, limit, "theorem", f"{_PAPER}, eq. 78")


def _without_theory(task: RootTask, recursion: Recursion) -> str:
    if task.reference is not None and not task.contains(task.reference):
        return (
            f"The root lies outside the domain {task.domain_text}, so the iterates cannot reach it"
            " and there is no rate. Widen the domain."
        )
    if not task.attraction > 1e-12:
        return (
            f"f is flat at the root (λ = {task.attraction:.1g}), so nothing pulls the iterates to"
            " it and there is no rate. Choose settings where the output depends on the unknown."
        )
    if recursion.gain_exponent > 1:
        return (
            f"With r1 = {recursion.gain_exponent:g} > 1 the steps have a finite sum, so the"
            " iterates stall short of the root: there is no rate. Use a gain_exponent of at most 1."
        )
    if recursion.gain_exponent == 0 and recursion.gain * task.attraction >= 2:
        return (
            "With r1 = 0 the steps never shrink, and each overshoots by more than it gains,"
            f" so there is no rate. Use a gain below {2 / task.attraction:.3g}."
        )
    return ""


def _theorem(schedule: Schedule, recursion: Recursion) -> str:
    if schedule.single_level:
        return f"{_PAPER}, Remark 3.5"
    if recursion.averaged:
        return f"{_PAPER}, Theorem 3.2"
    return f"{_PAPER}, {'Theorem 3.1' if recursion.gain_exponent == 1 else 'Corollary 2.6'}"


def _conditions(task: RootTask, schedule: Schedule, recursion: Recursion) -> tuple[Condition, ...]:
    r1, r2 = recursion.gain_exponent, schedule.noise_exponent
    own = _averaged_conditions if recursion.averaged else _plain_conditions
    return (_at_least("r2", r2, "0", 0), *own(task, recursion, r1, r2, schedule.bias_exponent))


def _plain_conditions(
    task: RootTask, recursion: Recursion, r1: float, r2: float, b: float
) -> Iterator[Condition]:
    """Corollary 2.6, with Extension 4.1."""
    rate = (r1 + r2) / 2
    yield Condition(f"0 < r1 ≤ 1 (here {r1:g})", 0 < r1 <= 1)
    yield _at_least("b", b, f"(r1 + r2)/2 = {rate:g}", rate)
    if r1 == 1:
        least = rate / task.contraction if task.contraction > 0 else math.inf
        text = f"gain > (1 + r2)/(2L) = {least:.3g} (here {recursion.gain:.3g})"
        yield Condition(text, recursion.gain > least)
    if task.reference is not None:
        yield Condition(f"the root in {task.domain_text}", task.contains(task.reference))


def _averaged_conditions(
    task: RootTask, recursion: Recursion, r1: float, r2: float, b: float
) -> Iterator[Condition]:
    """Corollary 2.14, with Extension 4.4, for noise that has all moments."""
    rate = (1 + r2) / 2
    yield Condition(f"0 < r1 < 1 (here {r1:g})", 0 < r1 < 1)
    yield _at_least("b", b, f"(1 + r2)/2 = {rate:g}", rate)
    yield _at_least("r3", recursion.weight_exponent, f"r2/2 = {r2 / 2:g}", r2 / 2)
    if not task.linear:
        yield _at_least("r1 + r2", r1 + r2, f"(1 + r2)/2 = {rate:g}", rate)
    if np.isfinite([task.lower, task.upper]).any():
        c, least = recursion.extension, task.steepness / 2
        yield Condition(f"c > 1/(2L′) = {least:.3g} (here {c:.3g})", c > least)
    if task.reference is not None:
        inside = bool(np.all((task.lower < task.reference) & (task.reference < task.upper)))
        yield Condition(f"the root strictly inside {task.domain_text}", inside)


def _at_least(name: str, value: float, bound_text: str, bound: float) -> Condition:
    return Condition(f"{name} ≥ {bound_text} (here {value:g})", value >= bound - _SLACK)
