"""The rate of the error: by theorem where its conditions hold, else by linearising at the root.

The error is a sum of terms that each fall like a power of n. The slowest one sets the rate.
"""

import math
from typing import Literal

from mlsa.algorithms.roots import Randomised, RootSetup
from mlsa.problems.base import RootTask
from mlsa.theory.prediction import GAIN, WEIGHTS, Measure, Prediction, Rate, Standing
from mlsa.theory.roots.conditions import theorem_for, variance_has_a_log
from mlsa.theory.roots.cost_rate import cost_rate
from mlsa.theory.roots.moments import SLACK, finite_moments
from mlsa.theory.roots.transients import stiffest_slope

NOISE, BIAS, CURVATURE = "the noise", "the bias", "the curvature of f"
# Why the error has no rate at all. The first three lie in the problem itself.
Obstacle = Literal[
    "root outside", "wrong sign", "flat", "infinite moment", "steps stall", "steps overshoot"
]


def rates(setup: RootSetup, measure: Measure) -> Prediction:
    """The predicted rates for the plain step rule. They are cheap enough to map over exponents."""
    theorem = theorem_for(setup, measure)
    conditions, cost = theorem.conditions, cost_rate(setup, theorem.holds)
    if sampling_obstacle(setup, measure) or step_obstacle(setup):
        return Prediction(None, cost, conditions)
    standing: Standing = "theorem" if theorem.holds else "heuristic"
    source = theorem.source if theorem.holds else "linearising around the root"
    if terms := error_terms(setup):
        slowest = min(terms.values())
        tied = [name for name, rate in terms.items() if rate <= slowest + SLACK]
        logs = _log_power(set(tied)) + (_noise_logs(setup, measure) if NOISE in tied else 0)
        error = Rate(
            -slowest if slowest > 0 else 0.0, logs * (slowest > 0), tied[0], standing, source
        )
    else:
        slope, stretch, limit = _faster_than_powers(setup)
        error = Rate(slope, 0.0, limit, standing, source, stretch=stretch)
    return Prediction(error, cost, conditions, noise_limited=error.limited_by == NOISE)


def noise_rate(setup: RootSetup) -> float:
    """The rate that the noise allows. Counts are at least 1, so the noise never grows."""
    recursion, r2 = setup.recursion, max(setup.schedule.noise_exponent, 0.0)
    return ((1 if recursion.average.enabled else recursion.step_sizes.gain_exponent) + r2) / 2


def error_terms(setup: RootSetup) -> dict[str, float]:
    """Each source of error that falls like n^-rate, with that rate.

    The noise comes first, so that it is the one named where others tie with it.
    """
    task, schedule, average = setup.task, setup.schedule, setup.recursion.average
    gain, r1, *_ = setup.recursion.step_sizes
    terms = {NOISE: noise_rate(setup)} if task.noisy and not schedule.noise_decay else {}
    if schedule.biased and not schedule.noise_decay:
        terms[BIAS] = schedule.bias_exponent
    if r1 == 1:
        terms[GAIN] = gain * task.attraction
    if average.enabled:
        terms[WEIGHTS] = 1 + average.weight_exponent
    if average.enabled and NOISE in terms and not task.linear:
        terms[CURVATURE] = r1 + max(schedule.noise_exponent, 0.0)
    return terms


def task_obstacle(task: RootTask) -> Obstacle | None:
    """Why no recursion can find this root."""
    if task.reference is not None and task.domain.depth(task.reference) < 0:
        return "root outside"
    if task.attraction < -1e-12:
        return "wrong sign"
    return None if task.attraction > 1e-12 else "flat"


def sampling_obstacle(setup: RootSetup, measure: Measure) -> Obstacle | None:
    """One that no step rule can remove."""
    heavy = isinstance(setup.schedule, Randomised) and measure.moment >= finite_moments(setup)
    return task_obstacle(setup.task) or ("infinite moment" if heavy else None)


def step_obstacle(setup: RootSetup) -> Obstacle | None:
    gain, r1, *_ = setup.recursion.step_sizes
    if r1 == 0 and gain * stiffest_slope(setup.task) >= 2:
        return "steps overshoot"
    return "steps stall" if r1 > 1 else None


def _faster_than_powers(setup: RootSetup) -> tuple[float, tuple[float, float], str]:
    """For a last iterate with r1 < 1 and no noise that falls like a power.

    Returns the slope, the factor exp(a n^s) as (a, s), and what limits the error.
    """
    schedule, (gain, r1, *_) = setup.schedule, setup.recursion.step_sizes
    pull = gain * setup.task.attraction
    forgetting = pull / (1 - r1) if r1 else -math.log(max(abs(1 - pull), 1e-16))
    fading = round(schedule.decay_exponent, 9), schedule.noise_decay / 2
    if schedule.noise_decay and setup.task.noisy and fading < (round(1 - r1, 9), forgetting):
        return -(r1 + schedule.noise_exponent) / 2, (-fading[1], schedule.decay_exponent), NOISE
    return 0.0, (-forgetting, 1 - r1), GAIN


def _noise_logs(setup: RootSetup, measure: Measure) -> float:
    """The power of log n in the noise's term.

    A fixed schedule with β = γ adds the same variance on ever more levels. A supremum takes the
    largest of ever more stretches of the run that are nearly independent. Each gives √(log n).
    """
    recursion, levels = setup.recursion, variance_has_a_log(setup)
    forgetful = recursion.step_sizes.gain_exponent < 1 and not recursion.average.enabled
    return (levels + (measure.kind == "supremum" and forgetful)) / 2


def _log_power(tied: set[str]) -> float:
    """The power of log n where these terms tie.

    If the start is forgotten exactly as fast as a source of error decays, the steps' contributions
    add up to a harmonic series.
    """
    memories = len(tied & {GAIN, WEIGHTS})
    if memories and tied & {BIAS, CURVATURE}:
        return float(memories)
    if memories and NOISE in tied:
        return memories - 0.5
    return max(memories - 1.0, 0.0)
