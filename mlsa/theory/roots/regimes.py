"""The prediction over a plane of two exponents, and the settings that are best in it."""

from dataclasses import replace
from typing import Any

from mlsa.algorithms.roots import FixedSchedule, RootSetup
from mlsa.theory.prediction import Measure, Prediction
from mlsa.theory.roots.conditions import noise_per_bias, optimal_bias_exponent, pull_of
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

    r2 is raised only as far as it must be for the sample counts to outweigh the finest level.
    """
    schedule, task = setup.schedule, setup.task
    least = 0.0
    if schedule.biased and schedule.coupled:
        shared = min(schedule.variance_rate, schedule.cost_rate)
        least = shared / max(2 * schedule.bias_rate - shared, 0.1)
    fixed = isinstance(schedule, FixedSchedule)
    r2 = max(schedule.noise_exponent, least)
    rate = (1 + r2) / 2
    settings: dict[str, Any] = {"noise_exponent": r2, "bias_exponent": None, "noise_decay": 0.0}
    settings |= {"step_offset": None, "boundary": None, "extension": None}
    if fixed:
        best = optimal_bias_exponent(*schedule.rates) or 1.0
        r2 = best * noise_per_bias(*schedule.rates)
        rate, settings["noise_exponent"] = (1 + r2) / 2, None
    if setup.recursion.average.enabled:
        # On a stiff problem only nearly constant steps are both stable and long enough.
        r1 = 0.1 if is_stiff(task) else 0.75
        settings |= {"gain_exponent": r1, "weight_exponent": min(r2 / 2 + 0.5, 10)}
        recursion = setup.recursion.changed(gain_exponent=r1, step_offset=0.0)
        gain = working_gain(task, recursion, rate, first)
    else:
        projected = replace(setup, recursion=setup.recursion.changed(extended=False))
        settings["gain_exponent"] = 1.0
        gain = 1.5 * rate / max(pull_of(projected, measure), 1e-9)
    return settings | {"gain": float(f"{min(gain, 1e12):.3g}")}
