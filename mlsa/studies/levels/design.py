"""Level diagnostics before they run."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mlsa.algorithms.means import PointsName, points_for
from mlsa.errors import InputError, told_apart
from mlsa.forecasts import NoForecast
from mlsa.forecasts.levels import level_outlook
from mlsa.kernels.streams import root_key
from mlsa.kernels.throughput import throughput_of
from mlsa.problems.base import MeanTask, MinimumProblem, Problem, Task
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.tally import Tally
from mlsa.settings import Settings, parameter
from mlsa.studies.checks import larger_budget, require_problem
from mlsa.studies.options import budget_parameter, seed_parameter
from mlsa.survey import LevelSurvey, Quantity

_DEFAULT_SIZE = 256  # the steps, cells or inner samples of the finest level


class LevelOptions(Settings):
    levels: int | None = parameter(
        None,
        "The finest level; by default the last of at most 256 steps.",
        symbol="L",
        basic=True,
        ge=0,
        le=26,
    )
    samples: int = parameter(
        100_000, "Samples on each level.", symbol="N", basic=True, ge=2, le=10**15
    )
    objective: bool = parameter(
        False,
        "Examine the objective that a sample average minimises, and not the root's function.",
        basic=True,
    )
    points: PointsName = parameter(
        "random",
        "With Sobol points, each level is also sampled on those, to show the variance of its mean"
        " against the count.",
        basic=True,
    )
    seed: int = seed_parameter()
    budget: float = budget_parameter()


@dataclass(frozen=True)
class LevelDesign:
    """What `mlsa levels` will sample: the task's levels, with its unknowns held at `unknowns`."""

    problem: Problem
    options: LevelOptions
    task: Task
    unknowns: np.ndarray

    @classmethod
    def of(cls, problem: Problem, options: LevelOptions) -> Self:
        require_problem(problem)
        problem = problem.filled()
        if not options.objective:
            task, unknowns = problem.probe()
        elif isinstance(problem, MinimumProblem) and problem.poses(MinimumProblem):
            task, unknowns = problem.minimum_task().probe()
        else:
            raise InputError(
                f"objective = true needs a problem with an objective, which problem.name ="
                f" {problem.name!r} is not. Leave it out."
            )
        points_for(task.sampler, options.points)
        if options.levels is None:
            sizes = task.sampler.level_sizes[1:]
            finest = max(int((sizes <= _DEFAULT_SIZE).sum()), min(len(sizes), 2))
            options = options.replace(levels=finest)
        return cls(problem, options, task, unknowns)

    @property
    def levels(self) -> range:
        return range((self.options.levels or 0) + 1)

    @property
    def outputs(self) -> int:
        """Those that are examined: all of a mean's together, and otherwise the first."""
        return self.task.sampler.outputs if isinstance(self.task, MeanTask) else 1

    @cached_property
    def survey(self) -> LevelSurvey:
        """The problem's level survey, which also examines tails, other grids and rare events."""
        survey = self.problem.level_survey(MinimumProblem if self.options.objective else None)
        assert survey
        return survey

    @property
    def forecast(self) -> dict[str, np.ndarray] | None:
        """The differences' `mean` and `variance` by `level`, from a survey with its own seed."""
        quantity = Quantity(self.task.sampler, self.unknowns)
        try:
            return level_outlook(self.problem, quantity, self.levels[-1], self.options.budget)
        except NoForecast:
            return None

    @property
    def cost(self) -> float:
        return self.options.samples * self._sample_cost(self.levels[-1])

    def seconds(self, threads: int) -> float:
        return self.cost / throughput_of(self.task.sampler.identity).speed / threads

    def tally(self, *position: int) -> Tally:
        """An empty accumulator of level moments, on the random stream keyed by `position`."""
        key = root_key(self.options.seed, *position)
        matrix = np.eye(self.outputs, self.task.sampler.outputs)
        return Tally(self.task.sampler, self.unknowns, key, sides=True, matrix=matrix)

    @property
    def sobol(self) -> bool:
        return self.options.points == "sobol"

    def sobol_tally(self, level: int) -> Tally:
        key, matrix = (
            root_key(self.options.seed, level, 0, 1),
            np.eye(self.outputs, self.task.sampler.outputs),
        )
        return Tally(self.task.sampler, self.unknowns, key, matrix=matrix, sobol=True)

    def rehearse(self) -> None:
        """Compile, and time a little work, so that `seconds` is known."""
        tally, level = self.tally(), self.levels[-1]
        with contextlib.suppress(BrokenSample):
            for _ in tally.extend({level: 1e7 // self.task.sampler.size(level)}):
                if throughput_of(self.task.sampler.identity).measured:
                    break

    def check(self) -> None:
        options, finest = self.options, self.task.sampler.finest_level
        if self.levels[-1] > finest:
            raise InputError(
                f"levels = {options.levels} is past this problem's finest level. Use at most"
                f" {finest}."
            )
        if self.cost > options.budget:
            raise InputError(self._over_budget())

    def _sample_cost(self, finest: int) -> float:
        """The cost of one sample on each level up to this one. Sobol points double it."""
        return (1 + self.sobol) * sum(self.task.sampler.cost(k, k > 0) for k in range(finest + 1))

    def _over_budget(self) -> str:
        samples, budget, remedies = self.options.samples, self.options.budget, []
        if affordable := [k for k in self.levels if samples * self._sample_cost(k) <= budget]:
            remedies.append(f"use levels = {affordable[-1]}")
        if (fewer := int(budget // self._sample_cost(self.levels[-1]))) > 1:
            remedies.append(f"use samples = {fewer}")
        if larger := larger_budget(self.cost):
            remedies.append(larger)
        cost, limit = told_apart(self.cost, budget)
        return (
            f"samples = {samples} with levels = {self.options.levels} would cost {cost}, which is"
            f" over the budget of {limit}. To run it,"
            f" {', or '.join(remedies) or 'use fewer levels and fewer samples'}."
        )
