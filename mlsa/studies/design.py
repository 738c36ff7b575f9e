"""A study before it runs: every value filled in, and every check passed that needs no sample."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from mlsa.errors import InputError, told_apart
from mlsa.kernels.streams import batch_keys
from mlsa.methods.base import Method, Plan
from mlsa.problems.base import Problem
from mlsa.studies.checks import larger_budget, require_method, require_problem
from mlsa.studies.levels.rates import slow_rates
from mlsa.studies.options import Options
from mlsa.survey.warnings import warnings_of
from mlsa.theory.prediction import Measure

_MOST_CHANGES = 3  # the most keys that one suggested remedy may change
_PlanT = TypeVar("_PlanT", bound=Plan)


@dataclass(frozen=True)
class Design:
    """A problem and a method with their defaults filled in, the study's options, and the plan."""

    problem: Problem
    method: Method
    options: Options
    plan: Plan

    @classmethod
    def of(cls, problem: Problem, method: Method, options: Options) -> Self:
        """Build the design, whatever it would cost. `check` says whether it may run."""
        require_problem(problem)
        require_method(method)
        problem = problem.filled()
        method = method.filled(problem)
        return cls(problem, method, options, method.plan(problem, options.measure))

    def plan_as(self, kind: type[_PlanT]) -> _PlanT:
        """The plan, for a chart or a page that applies to one family of methods only."""
        if not isinstance(self.plan, kind):
            raise TypeError(f"{self.method.name} has no {kind.__name__}")
        return self.plan

    @property
    def cost(self) -> float:
        return self.plan.cost * self.options.replications

    @cached_property
    def record_bytes(self) -> int:
        *each, _ = self.plan.empty_record(1)
        return sum(array.nbytes for array in each) * self.options.replications

    @cached_property
    def level_warnings(self) -> list[str]:
        """The warnings that `mlsa levels` would give for the levels that this method draws."""
        survey = self.method.level_survey(self.problem)
        return [*warnings_of(survey), *slow_rates(self.problem, survey)] if survey else []

    def prepare(self) -> None:
        """Compile, and survey the levels now, so that reading a study's notes need not.

        The survey goes first, since a helper process may meanwhile compile the method's loops.
        """
        self.level_warnings  # noqa: B018 (a cached property)
        self.plan.prepare()

    @property
    def surveyed(self) -> bool:
        """Whether `level_warnings` is known. For a saved study it takes a survey first."""
        return "level_warnings" in vars(self)

    @property
    def measure(self) -> Measure:
        return self.options.measure

    @property
    def share(self) -> float:
        """One replication's part of the budget.

        The parts are equal, so where a replication stops does not depend on which others ran first.
        """
        return self.options.budget / self.options.replications

    @property
    def safe_share(self) -> float:
        """The largest forecast cost at which a replication can be expected to stay in its share."""
        return self.share / self.plan.headroom

    @property
    def window(self) -> tuple[float, float]:
        """The range over which slopes are fitted, clipped to the recorded points."""
        low, high = self.options.window or self.plan.window
        points = self.plan.points
        return max(float(low), float(points.min())), min(float(high), float(points.max()))

    @property
    def in_window(self) -> np.ndarray:
        low, high = self.window
        return (low <= self.plan.points) & (self.plan.points <= high)

    def seconds(self, threads: int) -> float:
        """An estimate of the run time, from the speed measured so far on this machine."""
        batch = min(self.plan.batch, self.options.replications)
        rounds = math.ceil(self.options.replications / batch / threads)
        return rounds * batch * self.plan.workload()[1] / self.plan.throughput.speed

    def rehearse(self) -> None:
        """Compile, and time a little work, so that `cost` and `seconds` are known."""
        plan = self.plan
        self.prepare()
        record = plan.empty_record(plan.batch)
        for _ in itertools.islice(plan.replicate(batch_keys(0, 0), self.share, record), 4):
            if plan.throughput.measured:
                break

    def check(self) -> None:
        """Raise an InputError if the study is over its budget, or cannot run for another reason."""
        if self.plan.cost > self.share:
            raise InputError(self._over_budget())
        self.plan.check()
        if self.options.window and self.in_window.sum() < 2:
            low, high = self.options.window
            points = self.plan.points
            raise InputError(
                f"window = [{low:g}, {high:g}] holds fewer than two of the recorded points, which"
                f" run from {self.plan.axis} = {points[0]:g} to {points[-1]:g}. Widen it, or leave"
                " it out."
            )

    def _over_budget(self) -> str:
        """The error message. Its remedies allow for replications that cost more than forecast."""
        options, needed = self.options, self.plan.cost * self.plan.headroom
        given, remedies = f"replications = {options.replications}", []
        if changes := self._cheaper_method():
            now = self.method.model_dump(mode="json")
            given = f"{' and '.join(f'method.{key} = {now[key]}' for key in changes)} with {given}"
            remedies.append("use " + " and ".join(f"{k} = {v}" for k, v in changes.items()))
        if fewer := int(options.budget // needed):
            remedies.append(f"use replications = {fewer}")
        if larger := larger_budget(needed * options.replications):
            remedies.append(larger)
        cost, budget = told_apart(self.cost, options.budget)
        return (
            f"{given} would cost {cost if math.isfinite(self.cost) else 'more than 1e+60'}, which"
            f" is over the budget of {budget}. To run it,"
            f" {', or '.join(remedies) or 'choose settings that need far fewer samples'}."
        )

    def _cheaper_method(self) -> dict[str, object]:
        """Values that bring the method within the budget; empty if there are none.

        One may not be enough: after a smaller pilot, the tolerances can still cost too much.
        """
        changes: dict[str, object] = {}
        plan = self.plan
        for _ in range(_MOST_CHANGES):
            if not (cheaper := plan.cheaper(self.safe_share)):
                break
            changes[cheaper[0]] = cheaper[1]
            try:
                plan = self.method.replace(**changes).plan(self.problem, self.measure)
            except InputError:  # the value is outside its key's range
                break
            if math.isnan(plan.cost):
                plan.prepare()
            if plan.cost <= self.safe_share:
                return changes
        return {}
