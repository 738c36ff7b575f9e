"""A recursion for a root on one problem, assembled from a method's keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mlsa.algorithms.recursion import Average, Constraint, Oracle, Recursion, StepSizes
from mlsa.algorithms.roots.many_samples import ManySamples
from mlsa.algorithms.roots.one_sample import LaneSamples, OnFinestLevel, OnRandomLevels
from mlsa.algorithms.roots.schedule import (
    SCHEDULES,
    FixedSchedule,
    Randomised,
    Schedule,
    SingleLevel,
    finest_level,
    plain_count,
    sample_cost,
    sample_costs,
)
from mlsa.algorithms.rules import rule_of
from mlsa.errors import InputError
from mlsa.kernels.streams import BatchKeys
from mlsa.problems.base import RootTask

_RUNAWAY = 1e12  # times the size of the start
_LONGEST_LANE_SAMPLE = 2**14  # a batch cannot pause within a sample


@dataclass(frozen=True)
class RootSetup:
    task: RootTask
    schedule: Schedule
    recursion: Recursion
    steps: int

    @classmethod
    def of(cls, task: RootTask, values: Mapping[str, Any]) -> Self:
        """From a method's values, all filled in."""
        return cls(task, _schedule_of(task, values), recursion_of(task, values), values["steps"])

    @property
    def growth(self) -> float:
        """The schedule's `growth` near the root, for forecasts of the cost."""
        return 1 + float(np.linalg.norm(self.recursion.centre)) if self.schedule.grows else 1.0

    @cached_property
    def one_sample(self) -> bool:
        """Whether steps draw so little that replications must fill the vector lanes."""
        schedule, ends = self.schedule, np.array([1.0, self.steps])
        if not isinstance(schedule, SingleLevel) or schedule.grows:
            return isinstance(schedule, Randomised)
        with np.errstate(over="ignore"):
            longest = sample_cost(schedule, finest_level(schedule, ends)[1])
            return bool(
                (plain_count(schedule, ends) <= 1).all() and longest <= _LONGEST_LANE_SAMPLE
            )

    def oracle(self, keys: BatchKeys, count: int, budget: float) -> Oracle:
        """For a batch of `count` replications, each with this budget."""
        sampler, schedule = self.task.sampler, self.schedule
        if not self.one_sample:
            return ManySamples(sampler, schedule, list(map(keys, range(count))), budget)
        samples = LaneSamples.of(sampler, sample_costs(schedule), count, keys(0), budget)
        if isinstance(schedule, Randomised):
            return Oracle(OnRandomLevels(samples, schedule, schedule.probabilities))
        return Oracle(OnFinestLevel(samples, schedule))


def bias_rate_of(task: RootTask, extrapolate: bool) -> float:
    return float(task.sampler.rates.bias_rate * (2 if extrapolate else 1))


def _schedule_of(task: RootTask, values: Mapping[str, Any]) -> Schedule:
    sampler, rates = task.sampler, task.sampler.rates
    kind = SingleLevel if sampler.exact else SCHEDULES[values["estimator"]]
    extrapolate = values["extrapolate"] and not sampler.exact
    return kind(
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
        coupled=kind is not SingleLevel,
        coupled_factor=float(sampler.cost_factor(coupled=True)),
        head_start=float(kind is FixedSchedule),
        deepest=sampler.finest_level,
        exact=sampler.exact,
        grows=task.grows and kind is not Randomised,
    )


def recursion_of(task: RootTask, values: Mapping[str, Any]) -> Recursion:
    """A key that the method lacks has its plainest value: steps like 1/n, and no average."""
    start, extended = _checked_start(values["start"], task), values.get("boundary") == "extension"
    # A projection on a bounded set tames any finite step.
    tame = task.domain.enclosed and not extended
    runaway = 1e300 if tame else _RUNAWAY * max(1.0, *np.abs(start).tolist())
    extension = float(values["extension"]) if extended else 0.0
    sizes = values["gain"], values.get("gain_exponent", 1), values["step_offset"]
    return Recursion(
        start=start,
        step_sizes=StepSizes._make([*map(float, sizes), False]),
        rule=rule_of(values),
        constraint=Constraint(task.domain, runaway, extended, extension),
        average=Average(
            enabled="weight_exponent" in values,
            weight_exponent=float(values.get("weight_exponent", 0)),
            truncation=float(values.get("truncation") or 0),
        ),
        centre=np.array(start if task.reference is None else task.reference, float),
    )


def _checked_start(start: tuple[float, ...], task: RootTask) -> np.ndarray:
    given = f"method.start = {list(start)}"
    if len(start) != len(task.start):
        numbers = "1 number" if len(task.start) == 1 else f"{len(task.start)} numbers"
        raise InputError(f"{given} has the wrong length. Give {numbers}.")
    if max(map(abs, start)) > 1e30:
        raise InputError(f"{given} is too large. Stay within 1e30 of zero.")
    task.domain.require_inside("method.start", start, called="domain")
    return np.array(start, float)
