"""Values for whatever a user left out: the problem's suggestions, or else from its constants."""

import math
from typing import Any

import numpy as np

from mlsa.algorithms.recursion import default_distance
from mlsa.algorithms.roots import RootSetup, affordable_steps, bias_rate_of
from mlsa.algorithms.rules import rule_of
from mlsa.errors import InputError
from mlsa.problems.base import RootTask
from mlsa.theory.roots.conditions import optimal_bias_exponent
from mlsa.theory.roots.moments import noise_per_bias

LARGEST_EXPONENT = 10
_LADDER = (1, 2, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1000, 2000, 3000, 5000, 10_000)
_DEFAULT_COST = 5e6  # of one replication, where the number of steps is left out
_LARGEST_GAIN = 1e12
_SAMPLE_SCATTER = 200  # about how many of a task's quick tolerances one sample misses the root by


def fill(task: RootTask, name: str, given: dict[str, Any], averaged: bool) -> dict[str, Any]:
    """All of the method's keys. `given` holds those that the user set."""
    suggested = dict(task.defaults.get(name, {}))
    cost = suggested.pop("cost", _DEFAULT_COST)
    if given["estimator"] == "randomised":
        suggested |= {"noise_exponent": 0.0, "noise_scale": 1.0, "steps": _LADDER[-1]}
        suggested = {
            key: suggested[key]
            for key in suggested.keys()
            - {"gain", "gain_exponent", "weight_exponent", "step_offset"}
        }
    if given["estimator"] == "fixed-schedule" and not task.sampler.exact:
        suggested |= _fixed_exponents(task, given)
    if rule_of(given).gain_is_a_distance:
        # Where counts grow with θ, a long first step would multiply them.
        scatter = (
            0 if task.grows else _SAMPLE_SCATTER * task.tolerance * given.get("noise_scale", 1)
        )
        # A start of the wrong length is refused later, with its own message.
        start = np.resize(given.get("start", suggested.get("start", task.start)), len(task.start))
        suggested |= {
            "gain": default_distance(start, task.centre, scatter),
            "step_offset": 0.0,
        }
    general: dict[str, Any] = {
        "start": task.start,
        "noise_exponent": 1.0,
        "noise_scale": 1.0,
        "extension": task.steepness,
    }
    general |= (
        {"gain_exponent": 0.6, "boundary": "extension"}
        if averaged
        else {"gain_exponent": 1.0, "boundary": "projection"}
    )
    values = general | suggested | given

    r2 = values["noise_exponent"]
    values.setdefault("bias_exponent", max(0.0, (1 + r2) / 2))
    if averaged:
        values.setdefault("weight_exponent", min(max(r2, 0.0) / 2 + 0.5, 10))
    values.setdefault("gain", _gain(task, values["gain_exponent"], (1 + max(r2, 0.0)) / 2))
    values.setdefault("step_offset", stable_offset(task, values))
    if "steps" not in values:
        setup = RootSetup.of(task, values | {"steps": 1})
        values["steps"] = max(affordable_steps(setup.schedule, setup.growth, cost, _LADDER), 1)
    return values


def _fixed_exponents(task: RootTask, given: dict[str, Any]) -> dict[str, float]:
    rates = task.sampler.rates
    alpha, beta, gamma = (
        bias_rate_of(task, given["extrapolate"]),
        rates.variance_rate,
        rates.cost_rate,
    )
    ratio, r2 = noise_per_bias(alpha, beta, gamma), given.get("noise_exponent")
    b = given.get(
        "bias_exponent",
        (optimal_bias_exponent(alpha, beta, gamma) or 1.0) if r2 is None else max(r2, 0) / ratio,
    )
    if r2 is not None and not math.isclose(r2, b * ratio, abs_tol=1e-6):
        raise InputError(
            f"method.noise_exponent = {r2:g} does not fit the fixed schedule, in which"
            f" bias_exponent = {b:g} makes it {b * ratio:g}. Give only one of the two, at least 0."
        )
    if max(b, b * ratio) > LARGEST_EXPONENT:
        raise InputError(
            f"The fixed schedule would have method.bias_exponent = {b:g} and noise_exponent ="
            f" {b * ratio:g}, but neither may pass 10. Lower the one that you gave."
        )
    return {"bias_exponent": b, "noise_exponent": b * ratio}


def _gain(task: RootTask, gain_exponent: float, rate: float) -> float:
    attraction = max(abs(task.attraction), 4 * rate / _LARGEST_GAIN)
    if gain_exponent < 1:
        return 1 / attraction
    # The theorem's bound where that is near, since a larger gain also amplifies the noise.
    return rate / max(min(attraction / 2, abs(task.contraction) / 1.1), attraction / 4)


def stable_offset(task: RootTask, values: dict[str, Any]) -> float:
    """The least step_offset with which no step overshoots; 0 where a projection makes that safe."""
    r1, reach = values.get("gain_exponent", 1), values["gain"] * task.steepness
    if task.grows and values.get("estimator", "randomised") == "randomised":
        reach *= 100  # the slope of a single sample can be far steeper than that of f
    if r1 == 0 or reach <= 1 or (task.domain.bounded and values.get("boundary") != "extension"):
        return 0.0
    return float(math.ceil(math.exp(min(math.log(reach) / r1, math.log(1001))) - 1 - 1e-9))
