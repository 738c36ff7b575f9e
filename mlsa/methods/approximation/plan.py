"""Run the compiled recursion in slices, and say in words why a replication ended early."""

import math
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.blocks import DRAW_TYPE, LARGEST_SAMPLE_COST, PIECE_SAMPLES
from mlsa.kernels.cache import as_argument, compiled
from mlsa.methods.approximation import recursion as core
from mlsa.methods.approximation.schedule import Schedule, affordable_steps, finest_level
from mlsa.methods.approximation.transients import overshoot_remedy
from mlsa.methods.base import Advice, Plan, Progress, Status
from mlsa.problems.base import RootTask

_CHECKPOINTS_PER_DECADE = 20
_STATUS = {
    core.PAUSED: Status.UNFINISHED,
    core.FINISHED: Status.FINISHED,
    core.RUNAWAY: Status.DIVERGED,
    core.BROKEN_PATH: Status.DIVERGED,
    core.OVER_BUDGET: Status.OVER_BUDGET,
}


def default_window(steps: int) -> tuple[int, int]:
    """The last decade, without the first steps. It depends on the run's size alone."""
    return math.ceil(max(steps / 10, min(15, steps / 4))), steps


def checkpoints(steps: int) -> np.ndarray:
    """Geometrically spaced steps, with both ends of the default window among them."""
    powers = np.arange(_CHECKPOINTS_PER_DECADE * math.log10(steps)) / _CHECKPOINTS_PER_DECADE
    return np.unique([*np.rint(10**powers), *default_window(steps)]).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class ApproximationPlan(Plan):
    axis = "n"
    advice = Advice(
        further="Use a longer run",
        early_error="The first steps",
        early_cost="Rounded levels and counts",
        against_bias="Use a longer run, a larger gain or a smaller bias_scale.",
    )

    task: RootTask
    schedule: Schedule
    recursion: core.Recursion
    start: np.ndarray
    predicted: tuple[float, float]

    def forecast(self) -> tuple[float, float]:
        return self.predicted

    def check(self) -> None:
        steps, sampler = int(self.points[-1]), self.task.sampler
        level = int(finest_level(self.schedule, float(steps)))
        if level > sampler.finest_level:
            raise InputError(
                f"method.steps = {steps} with method.bias_exponent ="
                f" {self.schedule.bias_exponent:g} needs level {level}, but the finest is"
                f" {sampler.finest_level}: one sample may cost at most {LARGEST_SAMPLE_COST:,}."
                " Use fewer steps, a smaller bias_exponent or a larger bias_scale."
            )

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        steps = affordable_steps(self.schedule, int(self.points[-1]), budget)
        return ("steps", steps) if steps else None

    def prepare(self) -> None:
        self.task.sampler.kernel()
        record = np.empty((1, self.dimension)), np.empty(1)
        _, arguments = self._begin(np.uint64(0), 0.0, *record)
        compiled(core.advance, (DRAW_TYPE, *map(numba.typeof, arguments), numba.float64))

    def replicate(
        self, key: np.uint64, budget: float, estimates: np.ndarray, costs: np.ndarray
    ) -> Generator[Progress, None, None]:
        draw = as_argument(self.task.sampler.kernel())
        cursor, arguments = self._begin(key, budget, estimates, costs)
        outcome = core.PAUSED
        while outcome == core.PAUSED:
            work, began = cursor["work"], time.thread_time()
            outcome = core.advance(draw, *arguments, self.pace.quota)
            self.pace.record(float(cursor["work"] - work), time.thread_time() - began)
            cause = self._cause(outcome, cursor)
            yield Progress(int(cursor["rows"]), float(cursor["cost"]), _STATUS[outcome], cause)

    def _begin(
        self, key: np.uint64, budget: float, estimates: np.ndarray, costs: np.ndarray
    ) -> tuple[Any, tuple[Any, ...]]:
        """A fresh cursor, and the kernel's arguments between `draw` and `quota`."""
        cursors = np.zeros(1, core.CURSOR)
        cursors["level"] = -1
        state = np.tile(self.start, (4, 1))
        state[core.INNOVATION] = 0.0
        fine, coarse = np.empty((2, self.dimension, PIECE_SAMPLES))
        fixed = self.task.sampler.parameters(), self.schedule, self.recursion, self.points
        return cursors[0], (*fixed, key, budget, cursors, state, fine, coarse, estimates, costs)

    def _cause(self, outcome: int, cursor: Any) -> str:
        step = cursor["step"] + 1
        if outcome == core.RUNAWAY:
            rate = -self.prediction.error.slope if self.prediction.error else 0.0
            remedy = overshoot_remedy(self.task, self.recursion, rate, int(self.window[0]))
            return (
                f"The iterate grew beyond {self.recursion.runaway:.0e} at step {step}. The likely"
                f" cause is that steps overshoot. {remedy}"
            )
        if outcome == core.BROKEN_PATH:
            return (
                f"A path on level {cursor['level']} was not finite at step {step}. Use more"
                " coarsest_steps, or a smaller domain."
            )
        if outcome == core.OVER_BUDGET:
            return f"Step {step} would have passed its share of the budget. Raise the budget."
        return ""
