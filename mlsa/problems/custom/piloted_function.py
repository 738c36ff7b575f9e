"""The mean or the root of a plain function, posed through the pilot of all users' models."""

import itertools
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import InstanceOf

from mlsa.kernels.streams import root_key
from mlsa.notes import Caution
from mlsa.problems.base import MeanTask, RootTask
from mlsa.problems.custom.base import CustomProblem, View, findings
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.problems.domain import Domain
from mlsa.problems.pilot.findings import fixed_sample, mixed_by
from mlsa.problems.pilot.roots import Sampled, scales_of
from mlsa.problems.question import Question
from mlsa.samplers.function_sampler import FunctionSampler
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.plain_function import PlainFunction
from mlsa.survey import Draws, Mean

_PILOT_SAMPLES = 2048  # at each point; fewer than for other models, since each is a call
_SECANT_ERRORS = 8  # the width of a secant, in standard errors of the pilot's root
_UNSTEADY = Caution(
    "The function's slope changes several times over where the pilot located the root. It may be"
    " flat there, or jump, so neither λ nor the predicted rate can be relied on."
)


class PilotedFunction(FunctionProblem, CustomProblem):
    """What a `NoisyFunction` hands its mean or its root to. Users never see it."""

    slowness: ClassVar[float] = 10

    function: InstanceOf[PlainFunction]
    repeatable: bool
    mean_at: tuple[float, ...] = ()

    @classmethod
    def of(cls, function: PlainFunction, repeatable: bool, **keys: Any) -> Self:
        """From the keys of a `NoisyFunction`."""
        if keys["task"] == "mean":
            keys = {"mean_at": keys["start"] or (), "reference": keys["reference"]}
        else:
            keys["unknowns"] = [f"x{j}" for j in range(function.outputs)]
        return cls(function=function, repeatable=repeatable, **keys)

    def question(self, as_root: bool = False) -> Question:
        question = super().question(as_root)
        return replace(
            question,
            start=self.mean_at or question.start,
            pilot_samples=_PILOT_SAMPLES,
            repeatable=self.repeatable,
        )

    def mean_task(self) -> MeanTask:
        return replace(super().mean_task(), unknowns=self.mean_at)

    def root_task(self) -> RootTask:
        """Without a pilot's box to catch them, the first steps must allow for a steep start."""
        task, found = super().root_task(), findings(self)
        sampled = fixed_sample(Draws(root_key(0, 0, 10)), task.sampler, 0, found.samples)
        start = np.array(task.start)
        pull = np.linalg.norm(Mean.of(sampled(start)).surely(3))
        distance = np.linalg.norm(start - found.point)
        return replace(
            task,
            steepness=max(task.steepness, float(np.nan_to_num(pull / distance)) if distance else 0),
            warning="" if _has_a_steady_slope(task, sampled) else _UNSTEADY,
        )

    def _root_domain(self, suggested: Domain) -> tuple[Domain, str]:
        """The user's own box. A small pilot may miss rare values, and its box then the root."""
        return self._domain, ""

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        outputs = self.function.outputs
        mixing = np.eye(outputs) if preconditioner is None else preconditioner
        return FunctionSampler(function=self.function, mixing=mixing, outputs=outputs)


def _has_a_steady_slope(task: RootTask, sampled: Sampled) -> bool:
    """Whether secants to either side of the pilot's root have about the slope that it found."""
    root, in_unknowns = task.guess, mixed_by(np.linalg.inv(-task.slopes))
    assert root is not None
    here = Mean.of(in_unknowns(sampled(root)))
    widths = np.maximum(_SECANT_ERRORS * here.error, 1e-5 * scales_of(root, np.array(task.start)))
    for j, side in itertools.product(range(len(root)), (-1, 1)):
        there = root.copy()
        there[j] += side * widths[j]
        if task.domain.depth(there) >= 0:
            rise = Mean.of(in_unknowns(sampled(there))).value[j] - here.value[j]
            if not 1 / 3 < side * rise / widths[j] < 3:
                return False
    return True
