"""A Kiefer-Wolfowitz run on one problem: the method's keys with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.curvature import (
    Calibration,
    calibrate,
    newton_schedule,
    sweep_cost,
)
from mlsa.algorithms.kiefer_wolfowitz.gradients import GRADIENTS, Gradient, node_count, weights_for
from mlsa.algorithms.kiefer_wolfowitz.units import Units, learn_units
from mlsa.algorithms.recursion import Average, Constraint, Recursion, StepSizes, default_distance
from mlsa.algorithms.rules import PythonRule, rule_of
from mlsa.errors import InputError
from mlsa.problems.observed import ObservedTask

_STEPS = 10_000
_HARMLESS = 4  # a first step may be this many times too long, since the next ones make up for it
_RUNAWAY = 1e9  # times the scale of the start


@dataclass(frozen=True)
class DescentSetup:
    """Iterates are in the units of `task`. Spans, gains and curvatures are in those of `scaled`."""

    task: ObservedTask
    scaled: ObservedTask  # the task in the learned units; without any, the task itself
    units: Units | None
    values: Mapping[str, Any]  # the method's keys
    gradient: Gradient
    calibration: Calibration | None
    usual_gain: float  # the default one, whether or not the user gave another
    newton: bool  # directions are scaled by estimates of the inverse Hessian

    @classmethod
    def of(cls, task: ObservedTask, given: Mapping[str, Any]) -> Self:
        values = dict(given)

        def default(key: str, value: Any) -> Any:
            values[key] = value if values[key] is None else values[key]
            return values[key]

        common = values["common_random_numbers"]
        if common and task.function and not task.function.repeatable:
            raise InputError(
                "method.common_random_numbers = true needs a problem.function that takes all of its"
                " noise from a parameter rng. Give it one, or leave common_random_numbers out."
            )
        name, rule = values["gradient"], rule_of(values)
        averaged, newton = values["variant"] == "averaged", values["variant"] == "newton"
        p = default("smoothness", 5 if name == "fabian" else 3)
        count, start = node_count(name, p), _start(task, default("start", task.start))
        nodes = default("nodes", tuple(np.arange(1, count + 1) / count))
        if len(nodes) != count:
            raise InputError(
                f"method.nodes = {list(nodes)} does not fit method.gradient = {name!r} with"
                f" smoothness = {p}. Give {count}, or leave them out."
            )
        sizes, continuous = values["perturbation_sizes"], values["perturbation_law"] == "continuous"
        gradient = GRADIENTS[name](
            len(start), np.array(nodes), weights_for(np.array(nodes)), np.sort(sizes), continuous
        )
        default("steps", _STEPS)
        default("span_exponent", 1 / (2 * p))
        default("log_gain", averaged and p == 2 and values["gain_exponent"] is None)
        # Proposition 3.1 and the theorems together need 1 - min(1/2 - 1/2p, 1/p) < r1 < 1. This r1
        # lies a quarter of the way up that interval.
        slow = 1 - 0.75 * min(0.5 - 0.5 / p, 1 / p)
        exponent = default(
            "gain_exponent", round(slow, 10) if averaged and not values["log_gain"] else 1.0
        )

        if values["rescale"] and rule.gain_is_a_distance:
            raise InputError(
                f"method.rescale = true does not go with method.rule = {rule.label!r}, which moves"
                " every unknown by the same distance, whatever its scale. Leave one of them out."
            )
        units = learn_units(task, tuple(start.tolist()), common) if values["rescale"] else None
        scaled, first = (units.task, start / units.lengths) if units else (task, start)
        curvatures, calibration = _known_curvatures(scaled, first), None
        # A calibration serves the default gain, which these take from elsewhere or do not use.
        unneeded = newton or rule.gain_is_a_distance or isinstance(rule, PythonRule)
        if default("calibrate", curvatures is None and not unneeded):
            calibration = calibrate(scaled, tuple(first.tolist()), values["span"], common)
            curvatures = calibration.curvatures, 2 * calibration.curvatures
        if curvatures is None or newton:
            curvatures = np.ones(len(start)), np.ones(len(start))
        usual = min(max(float(f"{1 / curvatures[0].min():.3g}"), 1e-12), 1e12)
        if rule.gain_is_a_distance:
            # The gradient's noise over the curvature, but not far beyond what a probe can see.
            scatter = min(2 * usual * task.noise / values["span"], 10 * values["span"])
            usual = default_distance(start, task.reference, max(scatter, values["span"] / 10))
            default("step_offset", 0.0)
        default("gain", usual)
        # From the usual gain, so that a gain that is far too large still shows as one.
        excess = usual * gradient.stiffness(curvatures[1])
        offset = min(excess ** (1 / max(exponent, 0.5)), 1e11) if excess > _HARMLESS else 0
        default("step_offset", float(f"{offset:.3g}"))
        values["start"] = tuple(start.tolist())
        return cls(task, scaled, units, values, gradient, calibration, usual, newton)

    @property
    def start(self) -> np.ndarray:
        return np.array(self.values["start"])

    @property
    def lengths(self) -> np.ndarray:
        """For each unknown, the distance that a span of 1 stands for."""
        return self.units.lengths if self.units else np.ones(len(self.task.start))

    @property
    def common(self) -> bool:
        """Whether all probes of a difference get the same random numbers."""
        return bool(self.values["common_random_numbers"])

    @property
    def noise(self) -> float:
        """The standard deviation of one observation, or 0 if differences cancel the noise."""
        return 0.0 if self.common else self.scaled.noise

    @cached_property
    def sweeps(self) -> dict[int, int]:
        """Newton's sweeps of second differences, by the step after which they come."""
        if not self.newton:
            return {}
        return newton_schedule(self.values["steps"], self.gradient.observations, len(self.start))

    @cached_property
    def curvatures(self) -> np.ndarray | None:
        """The Hessian's eigenvalues at the minimiser, if known, or ones under Newton's scaling."""
        return (
            np.ones(len(self.start))
            if self.newton
            else curvatures_at(self.scaled, self.scaled.reference)
        )

    @property
    def step_work(self) -> float:
        """Of one lane in one step, for estimates of time."""
        size = len(self.task.start)
        return self.gradient.observations * (size + 2.0) + self.newton * size**2

    def cost(self, steps: int) -> float:
        """The observations up to a step."""
        sweeps = sum(count for step, count in self.sweeps.items() if step < steps)
        first = sum(each.observations for each in (self.calibration, self.units) if each)
        return float(
            first + steps * self.gradient.observations + sweeps * sweep_cost(len(self.start))
        )

    @cached_property
    def recursion(self) -> Recursion:
        task, values = self.task, self.values
        edges = np.abs([*task.box.lower, *task.box.upper])
        span = values["span"] * self.lengths.max()
        scale = max(1, *abs(self.start), span, task.noise, *edges[np.isfinite(edges)])
        averaged = values["variant"] == "averaged"
        return Recursion(
            start=self.start,
            step_sizes=StepSizes._make(values[key] for key in StepSizes._fields),
            rule=rule_of(values),
            constraint=Constraint(task.box, runaway=min(_RUNAWAY * float(scale), 1e100)),
            average=Average(averaged, values["weight_exponent"], values["normalise"]),
            centre=np.zeros(0),
        )

    def reach(self, step: float) -> float:
        """How far a probe can be from the iterate, along one axis, in that unknown's `lengths`."""
        return self.gradient.reach * self.values["span"] / step ** self.values["span_exponent"]


def _start(task: ObservedTask, given: tuple[float, ...]) -> np.ndarray:
    size = len(task.start)
    if len(given) not in (1, size) or max(map(abs, given)) > 1e30:
        raise InputError(
            f"method.start = {list(given)} is not allowed. Use one number or a list of {size}, each"
            " within ±1e30."
        )
    start = np.resize(np.array(given, float), size)
    task.box.require_inside("method.start", start)
    return start


def curvatures_at(task: ObservedTask, x: np.ndarray | None) -> np.ndarray | None:
    """The Hessian's eigenvalues, the least first. None without a point, or if it is not finite."""
    known = x is not None and np.isfinite(hessian := task.surface.hessian(x)).all()
    return np.linalg.eigvalsh(hessian) if known else None


def _known_curvatures(
    task: ObservedTask, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Those at the minimiser, and the larger of those and the start's."""
    final = curvatures_at(task, task.reference)
    if final is None or (first := curvatures_at(task, start)) is None:
        return None
    return (final, np.maximum(final, first)) if final[0] > 1e-9 * final[-1] > 0 else None
