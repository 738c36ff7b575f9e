"""The theory of a recursion for a root, in words: what limits it, and what to do about that."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.recursion import Recursion
from mlsa.algorithms.roots import FixedSchedule, RootSetup
from mlsa.errors import rounded_down, rounded_up
from mlsa.methods.approximation.defaults import LARGEST_EXPONENT
from mlsa.methods.recursion.rules import under_rule
from mlsa.notes import Caution
from mlsa.problems.base import RootTask
from mlsa.problems.binding import root_outside
from mlsa.theory.prediction import GAIN, WEIGHTS, Measure, Prediction
from mlsa.theory.roots import rates, transients
from mlsa.theory.roots.conditions import exponent_above
from mlsa.theory.roots.moments import finite_moments, noise_per_bias
from mlsa.theory.roots.rates import BIAS, CURVATURE, NOISE
from mlsa.theory.roots.transients import is_stiff, overshooting_steps, working_gain

_FAR = 10  # times the scale of the start and the root


def predict(setup: RootSetup, measure: Measure, window: tuple[int, int]) -> Prediction:
    """The predicted rates, with notes on why they are what they are."""
    schedule, notes = setup.schedule, []
    begun = schedule.noise_decay * math.sqrt(window[0] * window[1]) ** schedule.decay_exponent
    if 0 < begun < 1:
        setup = replace(setup, schedule=schedule._replace(noise_decay=0.0))
        notes.append(
            f"The exponential factor has hardly begun (a n^s = {begun:.2g} in the window), so the"
            " prediction leaves it out. Raise noise_decay or the steps to see it."
        )
    plain, obstacle = rates.rates(setup, measure), _sampling_obstacle(setup, measure)
    if 0 < begun < 1:
        source = "the counts without their exponential factor"
        plain = replace(plain, cost=plain.cost.as_heuristic(source))
    reason, early = obstacle or _step_obstacle(setup), ""
    if plain.error:
        early = _transient(setup.task, setup.recursion, -plain.error.slope, window)
        notes.append(_limit(setup, plain.error.limited_by))
    plain = replace(
        plain,
        reason=reason,
        transient=early,
        notes=tuple(filter(None, [*notes, reason, early])),
        suspect=_suspect(setup, measure),
    )
    return under_rule(plain, setup.recursion.rule, obstacle, window[0]).with_notes(
        setup.task.warning
    )


def task_obstacle(task: RootTask) -> str:
    """Why no recursion can find this root; empty if nothing stands in the way."""
    return {
        None: "",
        "root outside": root_outside(task.domain, task.reference),
        "wrong sign": Caution(
            "f has the wrong sign: it rises through its root (λ ="
            f" {task.attraction:.3g}), so each step pushes the iterate away and there is no rate."
            " Change the sign of the function, so that it falls through its root."
        ),
        "flat": Caution(
            f"f is flat at the root (λ = {task.attraction:.1g}), so nothing pulls the"
            " iterates to it and there is no rate. Choose settings where the output depends on the"
            " unknown."
        ),
    }[rates.task_obstacle(task)]


def _sampling_obstacle(setup: RootSetup, measure: Measure) -> str:
    if rates.sampling_obstacle(setup, measure) != "infinite moment":
        return task_obstacle(setup.task)
    bound = "β + 1" if setup.schedule.cost_rate == 1 else "β/γ + 1"
    if setup.task.jumps:
        bound = "2β/(β + γ) + 1"
    return (
        f"Randomised samples have a finite p-th moment only for p < {bound} ="
        f" {finite_moments(setup):g}, so there is no rate for moment = {measure.moment:g}."
        " Use a smaller one, or fixed levels."
    )


def _step_obstacle(setup: RootSetup) -> str:
    obstacle = rates.step_obstacle(setup)
    if obstacle == "steps overshoot":
        most = rounded_down(1.99 / transients.stiffest_slope(setup.task))
        return Caution(
            "With r1 = 0 the steps never shrink, and each overshoots by more than it gains,"
            f" so there is no rate. Use a gain of at most {most:g}."
        )
    if obstacle != "steps stall":
        return ""
    return Caution(
        f"With r1 = {setup.recursion.step_sizes.gain_exponent:g} > 1 the steps have a finite sum,"
        " so the iterates stall short of the root: there is no rate. Use a gain_exponent of at"
        " most 1."
    )


def _suspect(setup: RootSetup, measure: Measure) -> str:
    if setup.recursion.average.truncation:
        return (
            "Until the iterates scatter less than the truncation, it keeps too few of them to"
            " average. Raise truncation."
        )
    if measure.kind == "local":
        return "Runs that leave the ball count as zero, which bends the curve. Raise local_radius."
    return ""


def _limit(setup: RootSetup, cause: str) -> str:
    """A note on the source of error that sets the rate, unless that is the noise, as intended."""
    task, recursion, terms = setup.task, setup.recursion, rates.error_terms(setup)
    noise, noisy, r2 = (
        rates.noise_rate(setup),
        NOISE in terms,
        max(setup.schedule.noise_exponent, 0),
    )
    if cause == NOISE and noisy and not noise:
        return Caution(
            "Neither the steps nor the noise shrink, so the error stays. Raise r1 or r2."
        )
    if cause == BIAS and noisy:
        note = (
            f"In the long run the bias limits the rate, to b = {terms[BIAS]:g} where the noise"
            f" would allow {noise:g}. {_less_bias(setup, noise)}"
        )
        return note if terms[BIAS] > 0 else Caution(note)
    if cause == BIAS and not terms.get(BIAS, 1):
        return Caution(
            "With bias_exponent = 0 the bias never falls, so the iterates settle beside the root."
            " Use a bias_exponent above 0."
        )
    if cause == GAIN and noisy:
        needed = min(noise, terms.get(BIAS, math.inf))
        return (
            f"The gain is too small: gain · λ = {recursion.step_sizes.gain:.4g} ·"
            f" {task.attraction:.4g} = {terms[GAIN]:.4g} is below {needed:g}, so the start is"
            " forgotten more slowly than the noise falls. The edge is at gain"
            f" {needed / task.attraction:.4g}; try {_larger_gain(task, recursion, needed)}."
        )
    if cause == WEIGHTS:
        return (
            f"The weights limit the rate: with r3 = {recursion.average.weight_exponent:g} the"
            " average remembers the first, poor iterates too well. Raise"
            f" weight_exponent{f' to {r2 / 2:g}' if noisy else ''}."
        )
    if cause == CURVATURE:
        return (
            "The curvature of f limits the rate: iterates scatter so widely that their mean is off"
            " the root, and averaging cannot remove that. Raise gain_exponent to"
            f" {exponent_above(noise - r2):g}."
        )
    by_gain = cause == GAIN and GAIN in terms
    return "In the long run the start sets the rate, gain · λ." if by_gain else ""


def _less_bias(setup: RootSetup, noise: float) -> str:
    """The remedy for a bias that falls more slowly than the noise, whose rate is given."""
    schedule = setup.schedule
    if not isinstance(schedule, FixedSchedule):
        return f"Raise bias_exponent to {exponent_above(noise):g}."
    # Here r2 is a multiple of b, so the noise's rate rises with b, and b must catch up with it.
    ratio = noise_per_bias(*schedule.rates)
    enough = (
        exponent_above((2 * noise - schedule.noise_exponent) / (2 - ratio))
        if ratio < 2
        else math.inf
    )
    if max(enough, enough * ratio) > LARGEST_EXPONENT:
        return "In the fixed schedule no bias_exponent mends that. Use the multilevel estimator."
    return f"Raise bias_exponent to {enough:g}, and leave noise_exponent to follow from it."


def _larger_gain(task: RootTask, recursion: Recursion, rate: float) -> str:
    """With steps like 1/n, a gain that forgets the start faster than the rate, in words."""
    gain = rounded_up(working_gain(task, recursion, rate, 1))
    if gain * task.attraction > rate:
        return f"{gain:g}"
    # The steepest direction has capped the gain, and only an offset lets it be larger.
    gain = rounded_up(2 * rate / task.attraction)
    return f"{gain:g} with step_offset = {rounded_up(gain * task.steepness):g}"


def _transient(task: RootTask, recursion: Recursion, rate: float, window: tuple[int, int]) -> str:
    """Why the start will still show in the default window, with a remedy; empty if it will not."""
    (_, r1, offset, _), (first, last), constraint = (
        recursion.step_sizes,
        window,
        recursion.constraint,
    )
    if wild := overshooting_steps(task, recursion, window):
        return (
            f"Up to n = {wild} each step overshoots by more than it gains, so the iterates"
            f" {'blow up' if transients.is_free(recursion) else 'bounce'} before the rate can show."
            f" {overshoot_remedy(task, recursion, rate, window)}"
        )
    if constraint.extended and task.domain.bounded and constraint.extension <= task.steepness / 2:
        return (
            "The pull back to the domain is weak, so an iterate that leaves it may stay out for"
            f" long. Try extension = {task.steepness:.2g}."
        )
    fading = transients.start_fading(task, recursion, math.sqrt(first * last))
    if fading < rate and offset > first:
        return (
            f"The step_offset of {offset:g} holds the steps back through the window, so the start"
            " fades too slowly for the rate to show. Use a longer run."
        )
    if r1 < 1 and fading < rate:
        remedy = f"Try gain = {rounded_up(working_gain(task, recursion, rate, first)):g}."
        if is_stiff(task):
            remedy = "A larger gain would overshoot in f's steepest direction, so lower r1 instead."
        return (
            f"The gain is too small for a run this short: in the window the start fades with slope"
            f" {-fading:.2f} only. {remedy}"
        )
    return ""


def overshoot_remedy(
    task: RootTask, recursion: Recursion, rate: float, window: tuple[float, float]
) -> str:
    """Values with which the linearised recursion no longer overshoots."""
    changes: dict[str, float] = {}
    gain = working_gain(task, recursion, rate, int(window[0]))

    def change(key: str, value: float) -> None:
        nonlocal recursion
        changes[key], recursion = value, recursion.changed(**{key: value})

    if recursion.constraint.extension > 2 * task.steepness:
        change("extension", rounded_up(task.steepness))
    if gain < recursion.step_sizes.gain / 2:
        change("gain", float(f"{gain:.2g}"))
    if recursion.step_sizes.gain_exponent == 1 and overshooting_steps(task, recursion, window):
        # A still smaller gain would lose the rate, and an offset does not.
        offset = rounded_up(recursion.step_sizes.gain * transients.steepest(task, recursion))
        change("step_offset", min(offset, 1e12))
    while not changes or overshooting_steps(task, recursion, window):
        change("gain", rounded_down(recursion.step_sizes.gain / 2))
    return f"Try {' and '.join(f'{key} = {value:g}' for key, value in changes.items())}."


def far_excursions(setup: RootSetup, excursions: np.ndarray) -> list[str]:
    """A note on the replications that overshot far, where that also raises their sample counts."""
    ends = setup.recursion.start, setup.recursion.centre
    limit = _FAR * max(1.0, *map(float, map(np.linalg.norm, ends)))
    if not setup.schedule.grows or not (far := int((excursions > limit).sum())):
        return []
    return [
        f"{far} of {len(excursions)} replications overshot to more than {limit:.0f} from the"
        f" root, the worst to {excursions.max():,.0f}. Counts grow like |θ|², so these few"
        f" weigh on both error and cost, and delay the limit. A domain or a step_offset"
        f" prevents that."
    ]
