"""The prediction over a plane of two exponents, and the settings that are best in it."""

from dataclasses import replace
from typing import Any

from mlsa.algorithms.roots import FixedSchedule, Randomised, RootSetup
from mlsa.theory.prediction import Measure, Prediction
from mlsa.theory.roots.conditions import optimal_bias_exponent, talk_applies
from mlsa.theory.roots.moments import finite_moments, noise_per_bias
from mlsa.theory.roots.rates import rates
from mlsa.theory.roots.transients import is_stiff, working_gain


def exponents_of(setup: RootSetup) -> dict[str, float]:
    """The exponents that this run can vary freely."""
    schedule, recursion = setup.schedule, setup.recursion
    exponents = {
        "gain_exponent": recursion.step_sizes.gain_exponent,
        "noise_exponent": schedule.noise_exponent,
    }
    if schedule.biased and not isinstance(schedule, FixedSchedule):
        exponents["bias_exponent"] = schedule.bias_exponent
    if recursion.average.enabled:
        exponents["weight_exponent"] = recursion.average.weight_exponent
    return exponents


def predict_at(setup: RootSetup, measure: Measure, **exponents: float) -> Prediction:
    """With these exponents changed. Unless it is one of them, b keeps its place relative to r2."""
    schedule, values = setup.schedule, exponents_of(setup) | exponents
    r2 = values["noise_exponent"]
    b = exponents.get(
        "bias_exponent", max(schedule.bias_exponent + (r2 - schedule.noise_exponent) / 2, 0)
    )
    if isinstance(schedule, FixedSchedule):
        b = max(r2, 0) / noise_per_bias(*schedule.rates)
    schedule = schedule._replace(noise_exponent=r2, bias_exponent=b)
    return rates(
        replace(setup, schedule=schedule, recursion=setup.recursion.changed(**values)), measure
    )


def optimal_settings(setup: RootSetup, measure: Measure, first: int) -> dict[str, Any]:
    """Settings within the theorem that reach an error at the least cost. None means the default.

    r2 is raised only as far as it must be for the sample counts to outweigh the finest level, and
    to give the noise of outputs that jump its higher moments. Where no exponents can give it
    those, the settings stay outside the theorem.
    """
    schedule, task = setup.schedule, setup.task
    least, averaged = 0.0, setup.recursion.average.enabled
    if schedule.biased and schedule.coupled:
        shared = min(schedule.variance_rate, schedule.cost_rate)
        least = shared / max(2 * schedule.bias_rate - shared, 0.1)
        ratio = noise_per_bias(*schedule.rates)
        if task.jumps and (averaged or measure.moment > 2) and ratio < 1:
            least = max(least, min(ratio / (1 - ratio), 10))
    fixed = isinstance(schedule, FixedSchedule)
    r2 = max(schedule.noise_exponent, least)
    rate = (1 + r2) / 2
    settings: dict[str, Any] = {"noise_exponent": r2, "bias_exponent": None, "noise_decay": 0.0}
    settings |= {"step_offset": None, "boundary": None, "extension": None}
    if fixed:
        best = optimal_bias_exponent(*schedule.rates) or 1.0
        r2 = best * noise_per_bias(*schedule.rates)
        rate, settings["noise_exponent"] = (1 + r2) / 2, None
    if averaged:
        # On a stiff problem only nearly constant steps are both stable and long enough.
        r1 = 0.1 if is_stiff(task) else _averaged_gain_exponent(setup, measure, r2)
        if not talk_applies(setup, measure):
            settings["truncation"] = None
        settings |= {"gain_exponent": r1, "weight_exponent": min(r2 / 2 + 0.5, 10)}
        recursion = setup.recursion.changed(gain_exponent=r1, step_offset=0.0)
        gain = working_gain(task, recursion, rate, first)
    else:
        pull = task.attraction if talk_applies(setup, measure) else task.contraction
        settings["gain_exponent"] = 1.0
        gain = 1.5 * rate / max(pull, 1e-9)
    return settings | {"gain": float(f"{min(gain, 1e12):.3g}")}


def _averaged_gain_exponent(setup: RootSetup, measure: Measure, r2: float) -> float:
    """3/4, unless samples on random levels have too few moments for that."""
    if not isinstance(setup.schedule, Randomised):
        return 0.75
    least = measure.moment * (1 + r2) / finite_moments(setup) - r2
    return (least + 1) / 2 if 0.75 <= least < 1 else 0.75
