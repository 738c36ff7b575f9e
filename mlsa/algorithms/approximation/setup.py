"""A recursion on a task, as the kernels and the theory read it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mlsa.algorithms.approximation import schedule as counts
from mlsa.algorithms.approximation.recursion import Recursion
from mlsa.algorithms.approximation.schedule import Schedule
from mlsa.errors import InputError
from mlsa.problems.base import RootTask

_RUNAWAY = 1e12  # times the size of the start
_LONGEST_LANE_SAMPLE = 2**14  # a batch cannot pause within a sample
_KINDS = {
    "multilevel": counts.MULTILEVEL,
    "single-level": counts.SINGLE_LEVEL,
    "fixed-schedule": counts.FIXED_SCHEDULE,
    "randomised": counts.RANDOMISED,
}


@dataclass(frozen=True)
class Setup:
    task: RootTask
    schedule: Schedule
    recursion: Recursion
    start: np.ndarray
    steps: int
    truncation: float | None

    @classmethod
    def of(cls, task: RootTask, values: dict[str, Any]) -> Self:
        """From a method's values, all filled in."""
        start = checked_start(values["start"], task)
        recursion = recursion_of(task, values, start)
        return cls(
            task,
            schedule_of(task, values),
            recursion,
            start,
            values["steps"],
            values.get("truncation"),
        )

    @property
    def watched(self) -> np.ndarray:
        return self.start if self.task.reference is None else self.task.reference

    @property
    def size(self) -> float:
        """What counts will scale with near the root; for forecasts only."""
        return 1 + float(np.linalg.norm(self.watched)) if self.schedule.grows else 1.0

    @cached_property
    def one_sample(self) -> bool:
        """Whether steps draw so little that replications must fill the vector lanes."""
        schedule, ends = self.schedule, np.array([1.0, self.steps])
        if schedule.kind != counts.SINGLE_LEVEL or schedule.grows:
            return schedule.kind == counts.RANDOMISED
        with np.errstate(over="ignore"):
            longest = counts.sample_cost(schedule, counts.finest_level(schedule, ends)[1])
            return bool(
                (counts.plain_count(schedule, ends) <= 1).all() and longest <= _LONGEST_LANE_SAMPLE
            )


def bias_rate_of(task: RootTask, extrapolate: bool) -> float:
    return float(task.sampler.rates.bias_rate * (2 if extrapolate else 1))


def schedule_of(task: RootTask, values: dict[str, Any]) -> Schedule:
    sampler, rates = task.sampler, task.sampler.rates
    kind = counts.SINGLE_LEVEL if sampler.exact else _KINDS[values["estimator"]]
    extrapolate = values["extrapolate"] and not sampler.exact
    return Schedule(
        kind=kind,
        noise_exponent=float(values["noise_exponent"]),
        noise_scale=float(values["noise_scale"]),
        bias_exponent=float(values["bias_exponent"]),
        bias_scale=float(values["bias_scale"]),
        noise_decay=float(values["noise_decay"]),
        decay_exponent=float(values["noise_decay_exponent"]),
        last_weight=1 / (1 - sampler.refinement**-rates.bias_rate) if extrapolate else 1.0,
        bias_rate=bias_rate_of(task, extrapolate),
        variance_rate=float(rates.variance_rate),
        cost_rate=float(rates.cost_rate),
        refinement=float(sampler.refinement),
        coarsest_cost=float(sampler.coarsest_cost),
        coupled_factor=float(sampler.cost_factor(coupled=True)),
        deepest=sampler.finest_level,
        exact=sampler.exact,
        grows=task.grows and kind != counts.RANDOMISED,
    )


def recursion_of(task: RootTask, values: dict[str, Any], start: np.ndarray) -> Recursion:
    extended = values.get("boundary") == "extension"
    domain = task.domain
    enclosed = np.isfinite(domain.radius) or np.isfinite([domain.lower, domain.upper]).all()
    return Recursion(
        gain=float(values["gain"]),
        gain_exponent=float(values.get("gain_exponent", 1)),
        step_offset=float(values["step_offset"]),
        averaged="weight_exponent" in values,
        weight_exponent=float(values.get("weight_exponent", 0)),
        extended=extended,
        extension=float(values["extension"]) if extended else 0.0,
        domain=domain,
        # A projection on a bounded set tames any finite step.
        runaway=1e300
        if enclosed and not extended
        else _RUNAWAY * max(1.0, *np.abs(start).tolist()),
    )


def checked_start(start: tuple[float, ...], task: RootTask) -> np.ndarray:
    given = f"method.start = {list(start)}"
    if len(start) != len(task.start):
        raise InputError(f"{given} has the wrong length. Give {len(task.start)} number(s).")
    if max(map(abs, start)) > 1e30:
        raise InputError(f"{given} is too large. Stay within 1e30 of zero.")
    task.domain.require_inside("method.start", start, called="domain")
    return np.array(start, float)
