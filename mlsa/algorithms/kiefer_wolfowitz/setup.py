"""One recursion on one problem, with nothing left out."""

import math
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
from mlsa.algorithms.kiefer_wolfowitz.gradients import AXES, SPHERE, Gradient, node_count
from mlsa.algorithms.kiefer_wolfowitz.recursion import Recursion
from mlsa.errors import InputError
from mlsa.problems.observed import ObservedTask

_STEPS = 10_000
_HARMLESS = 4  # a first step may be this many times too long, since the next ones make up for it
_RUNAWAY = 1e9  # times the scale of the start


@dataclass(frozen=True)
class Setup:
    task: ObservedTask
    values: Mapping[str, Any]  # the method's keys
    gradient: Gradient
    calibration: Calibration | None
    usual_gain: float

    @classmethod
    def of(cls, task: ObservedTask, given: Mapping[str, Any]) -> Self:
        values = dict(given)

        def default(key: str, value: Any) -> Any:
            values[key] = value if values[key] is None else values[key]
            return values[key]

        name, averaged = values["gradient"], values["variant"] == "averaged"
        p = default("smoothness", 5 if name == "fabian" else 3)
        count, start = node_count(name, p), _start(task, default("start", task.start))
        nodes = default("nodes", tuple(np.arange(1, count + 1) / count))
        if len(nodes) != count:
            raise InputError(
                f"method.nodes = {list(nodes)} does not fit method.gradient = {name!r} with"
                f" smoothness = {p}. Give {count}, or leave them out."
            )
        sizes, continuous = values["perturbation_sizes"], values["perturbation_law"] == "continuous"
        gradient = Gradient(name, len(start), np.array(nodes), np.sort(sizes), continuous)
        default("steps", _STEPS)
        default("span_exponent", 1 / (2 * p))
        default("log_gain", averaged and p == 2 and values["gain_exponent"] is None)
        # A quarter into the range in which both Proposition 3.1 and the theorems hold.
        slow = 1 - 0.75 * min(0.5 - 0.5 / p, 1 / p)
        exponent = default(
            "gain_exponent", round(slow, 10) if averaged and not values["log_gain"] else 1.0
        )

        curvatures, calibration = _known_curvatures(task, start), None
        if default("calibrate", curvatures is None and values["variant"] != "newton"):
            noise = task.noise * (not values["common_random_numbers"])
            calibration = calibrate(task, start, values["span"], noise)
            curvatures = calibration.curvatures, 2 * calibration.curvatures
        if curvatures is None or values["variant"] == "newton":
            curvatures = np.ones(len(start)), np.ones(len(start))
        usual = min(max(float(f"{1 / curvatures[0].min():.3g}"), 1e-12), 1e12)
        default("gain", usual)
        # From the usual gain, so that a gain that is far too large still shows as one.
        excess = usual * gradient.stiffness(curvatures[1])
        offset = min(excess ** (1 / max(exponent, 0.5)), 1e11) if excess > _HARMLESS else 0
        default("step_offset", float(f"{offset:.3g}"))
        return cls(task, values | {"start": tuple(start.tolist())}, gradient, calibration, usual)

    @property
    def start(self) -> np.ndarray:
        return np.array(self.values["start"])

    @property
    def noise(self) -> float:
        """Of one observation, as far as a difference keeps it."""
        return 0.0 if self.values["common_random_numbers"] else self.task.noise

    @cached_property
    def sweeps(self) -> dict[int, int]:
        if self.values["variant"] != "newton":
            return {}
        return newton_schedule(self.values["steps"], self.gradient.observations, len(self.start))

    def cost(self, steps: int) -> float:
        """The observations up to a step."""
        sweeps = sum(count for step, count in self.sweeps.items() if step < steps)
        first = self.calibration.observations if self.calibration else 0
        return float(
            first + steps * self.gradient.observations + sweeps * sweep_cost(len(self.start))
        )

    @cached_property
    def recursion(self) -> Recursion:
        gradient, task = self.gradient, self.task
        edges = np.abs([*task.box.lower, *task.box.upper])
        scale = max(
            1, *abs(self.start), self.values["span"], task.noise, *edges[np.isfinite(edges)]
        )
        return Recursion(
            **{key: self.values[key] for key in Recursion._fields[:7]},
            kind=gradient.kind,
            nodes=gradient.nodes,
            shares=2 * gradient.nodes * gradient.weights,
            sizes=gradient.sizes,
            continuous=gradient.continuous,
            noise=math.sqrt(2) * self.noise,
            correlation=task.correlation,
            lower=task.box.lower,
            upper=task.box.upper,
            runaway=min(_RUNAWAY * float(scale), 1e100),
        )

    def reach(self, step: float) -> float:
        """How far a probe can be from the iterate, along one axis."""
        gradient = self.gradient
        furthest = {AXES: gradient.nodes[-1], SPHERE: gradient.dimension**0.5}
        size = furthest.get(gradient.kind, gradient.sizes[-1])
        return float(size * self.values["span"] / step ** self.values["span_exponent"])

    def lengths(self, steps: np.ndarray) -> np.ndarray:
        late = steps + self.values["step_offset"]
        shape = (
            np.log(late) / late
            if self.values["log_gain"]
            else late ** -self.values["gain_exponent"]
        )
        return self.values["gain"] * shape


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


def _known_curvatures(
    task: ObservedTask, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Those at the minimiser, and the larger of those and the start's."""
    if task.reference is None:
        return None
    here, there = task.surface.hessian(start), task.surface.hessian(task.reference)
    if not np.isfinite([here, there]).all():
        return None
    final = np.linalg.eigvalsh(there)
    return (
        (final, np.maximum(final, np.linalg.eigvalsh(here)))
        if final[0] > 1e-9 * final[-1] > 0
        else None
    )
