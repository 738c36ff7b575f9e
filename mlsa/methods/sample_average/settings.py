"""Sample average approximation and its gap estimator, as users configure them."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mlsa.algorithms.means import (
    AdaptiveAllocation,
    Allocation,
    MultilevelEstimator,
    PointsName,
    SingleLevelEstimator,
    points_for,
    shared_survey,
)
from mlsa.algorithms.sample_average import (
    Algorithm1,
    Algorithm2,
    GapEstimation,
    Minimisation,
    ReplayedSample,
    Sample,
    SampleRecipe,
    StoredSample,
    TailSample,
    TheoreticalAllocation,
)
from mlsa.errors import InputError
from mlsa.methods.means.advice import Explanation, why_missed
from mlsa.methods.means.settings import (
    BIAS_SHARE_PARAMETER,
    MAX_LEVEL_PARAMETER,
    POINTS_PARAMETER,
    RecipeMethod,
    level_limit,
    require_adaptive,
)
from mlsa.methods.sample_average import advice
from mlsa.methods.sample_average.plan import SKETCH_POINTS, GapPlan, ValuePlan
from mlsa.problems.base import MinimumProblem, MinimumTask, Problem
from mlsa.problems.objectives import SampledObjective, Shortfall
from mlsa.sampling.scenarios import throughput_for
from mlsa.settings import Numbers, parameter
from mlsa.theory import sample_average as theory
from mlsa.theory.means import default_bias_share
from mlsa.theory.prediction import POINTWISE, Measure

_SAMPLES: dict[type, type[Sample]] = {
    Shortfall: TailSample,
    SampledObjective: ReplayedSample,
}  # by objective
_POINTS_PER_SEARCH = 10  # about how often a local search evaluates the objective
_PILOT, _PILOT_IN_THE_TAIL = 100, 10  # the least samples in all, and in a CVaR's tail
_PILOT_FOR_A_WEIGHT = 50  # samples in the tail


def _overhead(recipe: SampleRecipe) -> float:
    """The Python around one optimal value, in units of work. A CVaR's rounds are compiled."""
    return 2e6 if recipe.sample_class is TailSample else 1.2e7


class _SampleMethod(RecipeMethod):
    """What the methods that minimise a sample share."""

    solves: ClassVar[type] = MinimumProblem

    estimator: Literal["multilevel", "single-level"] = parameter(
        "multilevel", "How the objective is sampled.", basic=True
    )
    bias_share: float | None = BIAS_SHARE_PARAMETER
    pilot: int | None = parameter(
        None,
        "The first samples of a level; by default 100, or enough for 10 in a CVaR's tail (50 for"
        " each weight of a portfolio), and ten times that for a-priori counts.",
        ge=2,
        le=10**9,
    )
    max_level: int | None = MAX_LEVEL_PARAMETER
    starts: int = parameter(
        4,
        "Local searches in each sample. A CVaR is minimised exactly, or over weights by one"
        " search.",
        ge=1,
        le=1000,
    )
    memory_limit: float = parameter(
        256.0,
        "Megabytes of scenarios that each running replication may keep.",
        ge=32,
        le=advice.LARGEST_MEMORY_LIMIT,
    )

    def _default_pilot(self, task: MinimumTask) -> int:
        if isinstance(task.objective, Shortfall):
            return max(_PILOT, math.ceil(_PILOT_IN_THE_TAIL / (1 - task.objective.level) - 1e-6))
        if task.portfolio_tail:  # weights that are fitted to few losses understate the variance
            in_the_tail = _PILOT_FOR_A_WEIGHT * (len(task.start) - 1)
            return math.ceil(in_the_tail / task.portfolio_tail - 1e-6)
        return _PILOT

    def _posed(self, problem: Problem) -> tuple[MinimumTask, SampleRecipe]:
        task: MinimumTask = self._fitting(problem).minimum_task()
        if (
            task.sampler.one_level
            and (allocation := dict(self).get("allocation", "adaptive")) != "adaptive"
        ):
            raise InputError(
                f"method.allocation = {allocation!r} shares the tolerance with a bias, and this"
                " problem's samples are exact, so there is none. Use 'adaptive'."
            )
        estimator = (
            MultilevelEstimator() if self.estimator == "multilevel" else SingleLevelEstimator()
        )
        return task, SampleRecipe(
            sampler=task.sampler,
            unknowns=np.array(task.start, float),
            scale=task.scale,
            objective=task.objective,
            box=task.box,
            summed=task.summed,
            estimator=estimator,
            points=points_for(task.sampler, dict(self).get("points", "random"), "method.points"),
            sample_class=_SAMPLES.get(type(task.objective), StoredSample),
            bias_share=self.bias_share or default_bias_share(estimator, task.sampler),
            pilot=self.pilot or min(self._default_pilot(task), 10**9),
            max_level=level_limit(task.sampler, self.max_level),
            starts=1 if task.portfolio_tail else self.starts,
            memory_limit=self.memory_limit,
            precision=task.tolerance,
        )

    def _shared(
        self,
        problem: Problem,
        task: MinimumTask,
        recipe: SampleRecipe,
        measure: Measure,
        samples: float = 1.0,
    ) -> dict[str, Any]:
        """What both plans take, where a row draws as much as `samples` optimal values do."""
        replayed = recipe.sample_class is ReplayedSample
        return self._plan_fields(task, recipe, measure) | {
            "task": task,
            "latex": advice.latex(recipe, maximum=task.sign < 0),
            "throughput": throughput_for(recipe.finest),
            "survey": shared_survey(
                problem, "sample-average", recipe.estimator.name, recipe.points
            ),
            "repeats": samples,
            "replays": _POINTS_PER_SEARCH * (recipe.starts + 1) if replayed else 1,
        }


class SampleAverage(_SampleMethod):
    """Minimise the mean of one fixed sample, drawn finely and often enough for a tolerance.

    The estimate is the optimal value, min over x of mean f(x, ζ_0) + Σ mean(f(x, ζ_l) - f(x,
    ζ_{l-1})), and the study's `minimiser` attains it. A CVaR's sample is minimised exactly, and any
    other by local searches from several starts.

    A root-mean-square error ε is predicted to cost what it does for a mean. Sinha and Chakrabarty's
    Corollaries 3 and 4 prove that if f has one Lipschitz constant in x for all scenarios. On
    several levels, their β is that of the supremum over x, and at β = 1 they lose a little.

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.SampleAverage(tolerances=[0.25, 0.125])
    >>> study = mlsa.study(mlsa.problems.PutCvar(), method, replications=20)
    >>> round(float(study.estimate[0])), round(float(study.minimiser[0]))
    (30, 25)
    """

    name: ClassVar[str] = "sample-average"

    allocation: Literal["adaptive", "a-priori", "theoretical"] = parameter(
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
    points: PointsName = POINTS_PARAMETER

    @model_validator(mode="after")
    def _adaptive_counts_measure_the_bias(self) -> Self:
        if self.bias_constant and self.allocation == "adaptive":
            raise ValueError(
                f"method.bias_constant = {self.bias_constant:g} does not go with method.allocation"
                f" = 'adaptive', which measures the bias. Leave it out, or choose 'a-priori'."
            )
        require_adaptive(self.points, self.allocation)
        return self

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> ValuePlan:
        task, recipe = self._posed(problem)
        allocation, explain_miss = self._allocation()
        theoretical = isinstance(allocation, TheoreticalAllocation)
        return ValuePlan(
            **self._shared(problem, task, recipe, measure),
            reference=task.reference,
            prediction=theory.predict(task, recipe, measure, adds_errors=theoretical),
            notes=task.notes + ((advice.THEORETICAL_NOTE,) if theoretical else ()),
            allocation=allocation,
            explain_miss=explain_miss,
            estimation_class=Minimisation,
            overhead=_overhead(recipe),
            extras=(2 + len(task.start), SKETCH_POINTS),
        )

    def _allocation(self) -> tuple[Allocation[Minimisation], Explanation]:
        if self.allocation == "adaptive":
            return AdaptiveAllocation(), why_missed
        if self.allocation == "theoretical":
            return TheoreticalAllocation(self.bias_constant), why_missed
        if self.estimator == "multilevel":
            return Algorithm2(self.bias_constant), advice.why_algorithm_2_missed
        return (
            Algorithm1(self.bias_constant),
            partial(advice.why_algorithm_1_missed, self.bias_constant),
        )

    def _default_pilot(self, task: MinimumTask) -> int:
        """The paper's algorithms never measure again, so their one pilot is larger."""
        return super()._default_pilot(task) * (10 if self.allocation == "a-priori" else 1)


class OptimalityGap(_SampleMethod):
    """Estimate how far a candidate's objective is from the optimum, with an upper bound.

    Each of several independent batches gives F̂(candidate) - min F̂ on one sample. Their mean is the
    estimate. The bound adds Student's one-sided margin, and an allowance for the time step.

    With counts like those of an optimal value for a tolerance ε, the gap's error is of order ε
    (Sinha and Chakrabarty, Propositions 1 and 2, under the conditions of `SampleAverage`).

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.OptimalityGap(candidate=23.0, tolerances=[0.1])
    >>> study = mlsa.study(mlsa.problems.PutCvar(), method, replications=1)
    >>> bool(study.reference[0] < study.table["upper_bound"][0] < 0.4)
    True
    """

    name: ClassVar[str] = "optimality-gap"

    candidate: Numbers = parameter(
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
        return super().filled(problem).replace(candidate=self._posed(problem)[1].candidate)

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> GapPlan:
        task, recipe = self._posed(problem)
        gap = None
        if task.exact and task.minimiser is not None:
            gap = np.array(
                [max(task.exact(np.array(recipe.candidate)) - task.exact(task.minimiser), 0)]
            )
        # The pilot costs about as much as one more batch.
        samples = (self.batches + 1) / recipe.batch_variance
        return GapPlan(
            **self._shared(problem, task, recipe, measure, samples),
            reference=gap,
            prediction=theory.predict(task, recipe, measure, adds_errors=False),
            notes=task.notes,
            allocation=AdaptiveAllocation(),
            estimation_class=GapEstimation,
            overhead=_overhead(recipe) * (1 + self.batches / 4),
            extras=(2, 0),
        )

    def _posed(self, problem: Problem) -> tuple[MinimumTask, SampleRecipe]:
        task, recipe = super()._posed(problem)
        box, point = task.box, self.candidate or task.start
        if len(point) != len(box.lower) or box.depth(np.array(point)) < 0:
            raise InputError(
                f"method.candidate = {list(point)} is no point of the box {box}. Choose one inside,"
                " with a number for each unknown, or widen the box."
                + " For a portfolio, those are the weights and then the value at risk."
                * bool(problem.weight_names())
            )
        if task.summed:
            task.limits.require_inside("method.candidate", point)
        return task, replace(
            recipe, candidate=point, batches=self.batches, confidence=self.confidence
        )
