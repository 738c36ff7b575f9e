"""Sample average approximation and its gap estimator, as users configure them."""

import math
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mlsa.algorithms.sample_average.recipe import Allocation, SampleRecipe
from mlsa.errors import InputError
from mlsa.methods.means.plan import default_window
from mlsa.methods.means.settings import bias_share_parameter, level_limit, max_level_parameter
from mlsa.methods.sample_average.plan import LARGEST_MEMORY_LIMIT, GapPlan, ValuePlan
from mlsa.methods.to_tolerance import ToTolerance
from mlsa.problems.base import MinimumProblem, MinimumTask, Problem
from mlsa.problems.objectives import Shortfall
from mlsa.sampling.scenarios import throughput_for
from mlsa.settings import parameter
from mlsa.theory import sample_average as theory
from mlsa.theory.means import default_bias_share
from mlsa.theory.prediction import POINTWISE, Measure

_OBJECTIVES = {
    "single-level": r"\hat F(x) = \overline{f(x, \zeta_h)}",
    "multilevel": r"\hat F(x) = \overline{f(x, \zeta_0)} + \textstyle\sum_{l=1}^{L}"
    r" \overline{f(x, \zeta_l) - f(x, \zeta_{l-1})}",
}
_PILOT, _PILOT_IN_THE_TAIL = 100, 10
_OVERHEAD = 1.2e7
_ONE_LOOK = 10  # times the pilot, for rules that never measure again


class _Sampled(ToTolerance):
    solves: ClassVar[type] = MinimumProblem

    estimator: Literal["multilevel", "single-level"] = parameter(
        "multilevel", "How the objective is sampled.", basic=True
    )
    bias_share: float | None = bias_share_parameter()
    pilot: int | None = parameter(
        None,
        "The first samples of a level; by default 100, or enough for 10 in a CVaR's tail, and ten"
        " times that for a-priori counts.",
        ge=2,
        le=10**9,
    )
    max_level: int | None = max_level_parameter()
    starts: int = parameter(
        4,
        "Local searches in each sample. A CVaR needs none: it is minimised exactly.",
        ge=1,
        le=1000,
    )
    memory_limit: float = parameter(
        256.0,
        "Megabytes of scenarios that each running replication may keep.",
        ge=32,
        le=LARGEST_MEMORY_LIMIT,
    )

    def filled(self, problem: Problem) -> Self:
        recipe = self._recipe(problem)
        return self.replace(
            tolerances=self._tolerances(recipe.task.tolerance),
            bias_share=recipe.bias_share,
            pilot=recipe.pilot,
            max_level=recipe.max_level,
        )

    def _recipe(self, problem: Problem) -> SampleRecipe:
        task: MinimumTask = self._fitting(problem).minimum_task()
        sampler, rates, pilot = task.sampler, task.sampler.rates, _PILOT
        if isinstance(task.objective, Shortfall):
            pilot = max(pilot, math.ceil(_PILOT_IN_THE_TAIL / (1 - task.objective.level) - 1e-6))
        allocation: Allocation = getattr(self, "allocation", "adaptive")
        beta = rates.variance_rate * (self.estimator == "multilevel")
        return SampleRecipe(
            kind=self.estimator,
            task=task,
            finest=sampler,
            junction=sampler,
            bias_share=self.bias_share
            or default_bias_share(rates.cost_rate - beta, rates.bias_rate),
            pilot=self.pilot or min(pilot * (_ONE_LOOK if allocation == "a-priori" else 1), 10**9),
            max_level=level_limit(sampler, self.max_level),
            unit="steps",
            starts=self.starts,
            memory_limit=self.memory_limit,
            precision=task.tolerance,
            allocation=allocation,
            bias_constant=getattr(self, "bias_constant", None),
        )

    def _shared(self, problem: Problem, recipe: SampleRecipe, measure: Measure) -> dict[str, Any]:
        """What both plans take."""
        self._require_pointwise(measure)
        tolerances = np.array(self._tolerances(recipe.task.tolerance))
        return {
            "points": tolerances,
            "window": default_window(tolerances),
            "dimension": 1,
            "prediction": theory.predict(recipe),
            "throughput": throughput_for(recipe.finest),
            "recipe": recipe,
            "overhead": _OVERHEAD * (1 + getattr(self, "batches", 0) / 4),
            "subject": (problem, "sample-average", recipe.kind),
        }


class SampleAverage(_Sampled):
    """Minimise the mean of one fixed sample, drawn finely and often enough for a tolerance.

    The estimate is the optimal value, min over x of mean f(x, ζ_0) + Σ mean(f(x, ζ_l) - f(x,
    ζ_{l-1})), and the study's `minimiser` attains it. A CVaR's sample is minimised exactly, and any
    other by local searches from several starts.

    If f is Lipschitz in x on a box, a root-mean-square error ε costs what it does for a mean (Sinha
    and Chakrabarty, Corollaries 3 and 4).

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.SampleAverage(tolerances=[0.25, 0.125])
    >>> study = mlsa.study(mlsa.problems.PutCvar(), method, replications=20)
    >>> round(float(study.estimate[0])), round(float(study.minimiser[0]))
    (30, 25)
    """

    name: ClassVar[str] = "sample-average"

    allocation: Allocation = parameter(
        "adaptive",
        "Measure levels and counts while sampling; fix them after one pilot, as the paper's"
        " algorithms do; or take them from its theorems.",
        basic=True,
    )
    bias_constant: float | None = parameter(
        None,
        "For counts that are not adaptive, the c in bias ≤ c h^α. By default it is measured, except"
        " that Algorithm 1 takes 1.",
        symbol="c₁",
        ge=1e-9,
        le=1e12,
    )

    @model_validator(mode="after")
    def _adaptive_counts_measure_the_bias(self) -> Self:
        if self.bias_constant and self.allocation == "adaptive":
            raise ValueError(
                f"method.bias_constant = {self.bias_constant:g} does not go with method.allocation"
                f" = 'adaptive', which measures the bias. Leave it out, or choose 'a-priori'."
            )
        return self

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> ValuePlan:
        recipe = self._recipe(problem)
        task, notes = recipe.task, recipe.task.notes
        if self.allocation == "theoretical":
            notes += (
                "The theorems' constants come from a separate survey, whose cost is not counted.",
            )
        best = r"\max" if task.sign < 0 else r"\min"
        return ValuePlan(
            **self._shared(problem, recipe, measure),
            reference=task.reference,
            notes=notes,
            latex=(_OBJECTIVES[recipe.kind], rf"\hat p = {best}_x \hat F(x)"),
        )


class OptimalityGap(_Sampled):
    """Estimate how far a candidate's objective is from the optimum, with an upper bound.

    Each of several independent batches gives F̂(candidate) - min F̂ on one sample. Their mean is the
    estimate. The bound adds Student's one-sided margin, and an allowance for the time step.

    With counts like those of an optimal value for a tolerance ε, the gap's error is of order ε
    (Sinha and Chakrabarty, Propositions 1 and 2).

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.OptimalityGap(candidate=23.0, tolerances=[0.1])
    >>> study = mlsa.study(mlsa.problems.PutCvar(), method, replications=1)
    >>> bool(study.reference[0] < study.table["upper_bound"][0] < 0.4)
    True
    """

    name: ClassVar[str] = "optimality-gap"

    candidate: tuple[float, ...] | None = parameter(
        None,
        "The point that is judged; by default the problem's start.",
        symbol="x̂",
        basic=True,
        hint="one number for each unknown, inside the box",
    )
    batches: int = parameter(10, "Independent samples, each minimised alone.", ge=2, le=1000)
    confidence: float = parameter(
        0.95,
        "How often the upper bound should hold.",
        hint="a number from 0.5 to 0.9999; for 95%, write 0.95",
        ge=0.5,
        le=0.9999,
    )

    def filled(self, problem: Problem) -> Self:
        return super().filled(problem).replace(candidate=self._recipe(problem).candidate)

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> GapPlan:
        recipe = self._recipe(problem)
        task, gap = recipe.task, None
        if task.exact and task.minimiser is not None:
            gap = np.array(
                [max(task.exact(np.array(recipe.candidate)) - task.exact(task.minimiser), 0)]
            )
        formula = (
            r"\max_x \hat F(x) - \hat F(\hat x)"
            if task.sign < 0
            else r"\hat F(\hat x) - \min_x \hat F(x)"
        )
        return GapPlan(
            **self._shared(problem, recipe, measure),
            reference=gap,
            notes=task.notes,
            latex=(_OBJECTIVES[recipe.kind], rf"\hat G = {formula}"),
            batches=self.batches,
            confidence=self.confidence,
        )

    def _recipe(self, problem: Problem) -> SampleRecipe:
        recipe = super()._recipe(problem)
        box, point = recipe.task.box, self.candidate or recipe.task.start
        if len(point) != len(box.lower) or box.depth(np.array(point)) < 0:
            raise InputError(
                f"method.candidate = {list(point)} is no point of the box {box}. Choose one inside,"
                " with a number for each unknown, or widen the box."
            )
        return replace(recipe, candidate=point)
