"""Predicted rates: by theorem where its conditions hold, else by linearising around the root."""

import math
from dataclasses import replace
from typing import NamedTuple

from mlsa.algorithms.approximation import schedule as counts
from mlsa.algorithms.approximation.setup import Setup
from mlsa.errors import rounded_down
from mlsa.methods.approximation.conditions import (
    SLACK,
    conditions_of,
    is_biased,
    reaching,
    source_of,
)
from mlsa.methods.approximation.cost_rate import cost_rate
from mlsa.methods.approximation.defaults import LARGEST_EXPONENT, noise_per_bias
from mlsa.methods.approximation.transients import larger_gain, transient
from mlsa.problems.base import RootTask
from mlsa.theory.prediction import Measure, Prediction, Rate, Standing

_NOISE, _BIAS, _GAIN = "the noise", "the bias", "the gain"
_WEIGHTS, _CURVATURE = "the weights", "the curvature of f"


class _Term(NamedTuple):
    """One source of error, which decays like n^-rate."""

    rate: float
    name: str
    note: str = ""


def rates(setup: Setup, measure: Measure) -> Prediction:
    """The prediction for the limit alone. It is cheap enough to map over many exponents."""
    conditions, cost = conditions_of(setup, measure), cost_rate(setup.schedule)
    reason = _without_theory(setup, measure)
    if reason:
        return Prediction(None, cost, conditions, (reason,), reason)
    proven = all(condition.holds for condition in conditions)
    standing: Standing = "theorem" if proven else "heuristic"
    source = source_of(setup, measure) if proven else "linearising around the root"
    terms = _error_terms(setup)
    if not terms:
        slope, stretch, limit = _faster_than_powers(setup)
        error = Rate(slope, 0.0, limit, standing, source, stretch=stretch)
        return Prediction(error, cost, conditions, noise_limited=limit == _NOISE)

    slowest = min(term.rate for term in terms)
    limits = [term for term in terms if term.rate <= slowest + SLACK]
    names = {term.name for term in limits}
    log_power = _log_power(names) + (_noise_logs(setup, measure) if _NOISE in names else 0)
    error = Rate(
        -slowest if slowest > 0 else 0.0,
        log_power * (slowest > 0),
        limits[0].name,
        standing,
        source,
    )
    notes = (limits[0].note,) if limits[0].note else ()
    return Prediction(error, cost, conditions, notes, noise_limited=limits[0].name == _NOISE)


def predict(setup: Setup, measure: Measure, window: tuple[int, int]) -> Prediction:
    schedule, notes = setup.schedule, []
    begun = schedule.noise_decay * math.sqrt(window[0] * window[1]) ** schedule.decay_exponent
    if 0 < begun < 1:
        setup = replace(setup, schedule=schedule._replace(noise_decay=0.0))
        notes.append(
            f"The exponential factor has hardly begun (a n^s = {begun:.2g} in the window), so the"
            " prediction leaves it out. Raise noise_decay or the steps to see it."
        )
    prediction = rates(setup, measure)
    early = (
        transient(setup.task, setup.recursion, -prediction.error.slope, window)
        if prediction.error
        else ""
    )
    notes += [*prediction.notes, early]
    return replace(
        prediction,
        transient=early,
        notes=tuple(filter(None, notes)),
        suspect=_suspect(setup, measure),
    )


def _suspect(setup: Setup, measure: Measure) -> str:
    if setup.truncation:
        return (
            "Until the iterates scatter less than the truncation, it keeps too few of them to"
            " average. Raise truncation."
        )
    if measure.kind == "local":
        return "Runs that leave the ball count as zero, which bends the curve. Raise local_radius."
    return ""


def _error_terms(setup: Setup) -> list[_Term]:
    """Those that fall like a power. The noise is first, so that it is named where others tie."""
    task, schedule, recursion = setup.task, setup.schedule, setup.recursion
    r1, b = recursion.gain_exponent, schedule.bias_exponent
    r2 = max(schedule.noise_exponent, 0.0)  # counts are at least 1, so the noise never grows
    noise = (1 + r2) / 2 if recursion.averaged else (r1 + r2) / 2
    noisy, terms = task.noisy and not schedule.noise_decay, []
    if noisy:
        stalls = "Neither the steps nor the noise shrink, so the error stays. Raise r1 or r2."
        terms.append(_Term(noise, _NOISE, "" if noise else stalls))
    if is_biased(schedule) and not schedule.noise_decay:
        note = (
            f"In the long run the bias limits the rate, to b = {b:g} where the noise would allow"
            f" {noise:g}. {_less_bias(setup, noise)}"
        )
        terms.append(_Term(b, _BIAS, note if noisy else ""))
    if r1 == 1:
        pull, needed = recursion.gain * task.attraction, min((t.rate for t in terms), default=0.0)
        note = (
            f"The gain is too small: gain · λ = {recursion.gain:.4g} · {task.attraction:.4g} ="
            f" {pull:.4g} is below {needed:g}, so the start is forgotten more slowly than the noise"
            f" falls. The edge is at gain {needed / task.attraction:.4g}; try"
            f" {larger_gain(task, recursion, needed)}."
        )
        terms.append(
            _Term(
                pull, _GAIN, note if noisy else "In the long run the start sets the rate, gain · λ."
            )
        )
    if recursion.averaged:
        r3 = recursion.weight_exponent
        note = (
            f"The weights limit the rate: with r3 = {r3:g} the average remembers the first, poor"
            f" iterates too well. Raise weight_exponent{f' to {r2 / 2:g}' if noisy else ''}."
        )
        terms.append(_Term(1 + r3, _WEIGHTS, note))
    if recursion.averaged and noisy and not task.linear:
        note = (
            "The curvature of f limits the rate: iterates scatter so widely that their mean is off"
            " the root, and averaging cannot remove that. Raise gain_exponent to"
            f" {reaching(noise - r2):g}."
        )
        terms.append(_Term(r1 + r2, _CURVATURE, note))
    return terms


def _less_bias(setup: Setup, noise: float) -> str:
    """The remedy for a bias that falls more slowly than the noise, whose rate is given."""
    schedule = setup.schedule
    if schedule.kind != counts.FIXED_SCHEDULE:
        return f"Raise bias_exponent to {reaching(noise):g}."
    # Here r2 is a multiple of b, so the noise's rate rises with b, and b must catch up with it.
    ratio = noise_per_bias(
        schedule.bias_rate / schedule.cost_rate, schedule.variance_rate / schedule.cost_rate
    )
    enough = (
        reaching((2 * noise - schedule.noise_exponent) / (2 - ratio)) if ratio < 2 else math.inf
    )
    if max(enough, enough * ratio) > LARGEST_EXPONENT:
        return "In the fixed schedule no bias_exponent mends that. Use the multilevel estimator."
    return f"Raise bias_exponent to {enough:g}, and leave noise_exponent to follow from it."


def _faster_than_powers(setup: Setup) -> tuple[float, tuple[float, float], str]:
    """The slope, the stretch and the limit of a last iterate with r1 < 1 and fading noise."""
    schedule, recursion = setup.schedule, setup.recursion
    r1, pull = recursion.gain_exponent, recursion.gain * setup.task.attraction
    forgetting = pull / (1 - r1) if r1 else -math.log(max(abs(1 - pull), 1e-16))
    fading = round(schedule.decay_exponent, 9), schedule.noise_decay / 2
    if schedule.noise_decay and setup.task.noisy and fading < (round(1 - r1, 9), forgetting):
        return -(r1 + schedule.noise_exponent) / 2, (-fading[1], schedule.decay_exponent), _NOISE
    return 0.0, (-forgetting, 1 - r1), _GAIN


def _noise_logs(setup: Setup, measure: Measure) -> float:
    """Equal variance on ever more levels, and the largest of ever more independent stretches."""
    s, recursion = setup.schedule, setup.recursion
    levels = s.kind == counts.FIXED_SCHEDULE and s.variance_rate == s.cost_rate
    peaks = measure.kind == "supremum" and recursion.gain_exponent < 1 and not recursion.averaged
    return (levels + peaks) / 2


def _log_power(tied: set[str]) -> float:
    """Forgetting the start exactly as fast as a source of error decays sums a harmonic series."""
    memories = len(tied & {_GAIN, _WEIGHTS})
    if memories and tied & {_BIAS, _CURVATURE}:
        return float(memories)
    if memories and _NOISE in tied:
        return memories - 0.5
    return max(memories - 1.0, 0.0)


def task_obstacle(task: RootTask) -> str:
    """Why no recursion can find this root; empty if nothing stands in the way."""
    if task.reference is not None and task.domain.depth(task.reference) < 0:
        return (
            f"The root lies outside the domain, {task.domain}, so the iterates cannot reach it and"
            " there is no rate. Widen the domain."
        )
    if task.attraction < -1e-12:
        return (
            f"f has the wrong sign: it rises through its root (λ = {task.attraction:.3g}), so each"
            " step pushes the iterate away and there is no rate. Use -f."
        )
    if not task.attraction > 1e-12:
        return (
            f"f is flat at the root (λ = {task.attraction:.1g}), so nothing pulls the iterates to"
            " it and there is no rate. Choose settings where the output depends on the unknown."
        )
    return ""


def _without_theory(setup: Setup, measure: Measure) -> str:
    task, recursion, schedule = setup.task, setup.recursion, setup.schedule
    if obstacle := task_obstacle(task):
        return obstacle
    most = 1 + schedule.variance_rate / schedule.cost_rate
    if schedule.kind == counts.RANDOMISED and measure.moment >= most:
        return (
            f"Randomised samples have a finite p-th moment only for p < β + 1 = {most:g}, so there"
            f" is no rate for moment = {measure.moment:g}. Use a smaller one, or fixed levels."
        )
    if recursion.gain_exponent > 1:
        return (
            f"With r1 = {recursion.gain_exponent:g} > 1 the steps have a finite sum, so the"
            " iterates stall short of the root: there is no rate. Use a gain_exponent of at most 1."
        )
    stiffest = task.steepness if task.linear else task.attraction
    if recursion.gain_exponent == 0 and recursion.gain * stiffest >= 2:
        return (
            "With r1 = 0 the steps never shrink, and each overshoots by more than it gains,"
            f" so there is no rate. Use a gain of at most {rounded_down(1.99 / stiffest):g}."
        )
    return ""
