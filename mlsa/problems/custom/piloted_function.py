"""The mean or the root of a plain function, posed through the pilot of all users' models."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import InstanceOf

from mlsa.problems.base import MeanTask
from mlsa.problems.custom.base import CustomProblem, View
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.problems.question import Question
from mlsa.samplers.function_sampler import FunctionSampler
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.plain_function import PlainFunction

_PILOT_SAMPLES = 2048  # at each point; fewer than for other models, since each is a call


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

    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        outputs = self.function.outputs
        mixing = np.eye(outputs) if preconditioner is None else preconditioner
        return FunctionSampler(function=self.function, mixing=mixing, outputs=outputs)
