"""Monte Carlo and multilevel Monte Carlo, as users configure them."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mlsa.algorithms.means import (
    FIRST_FINEST,
    AcceleratedEstimator,
    AdaptiveAllocation,
    Allocation,
    APrioriAllocation,
    Estimation,
    ExtrapolatedEstimator,
    MultilevelEstimator,
    PointsName,
    Recipe,
    SingleLevelEstimator,
    points_for,
    shared_survey,
)
from mlsa.algorithms.means.tilted import tilted
from mlsa.errors import InputError
from mlsa.kernels.throughput import throughput_of
from mlsa.methods.means import advice
from mlsa.methods.means.plan import MeanPlan, default_window
from mlsa.methods.to_tolerance import ToTolerance
from mlsa.problems.base import MeanProblem, MeanTask, Problem
from mlsa.samplers.levels import CostUnit, LevelRates, LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.settings import parameter
from mlsa.survey import LevelSurvey
from mlsa.theory import means as theory
from mlsa.theory.prediction import POINTWISE, Measure

_ROUNDS = 8  # about how many rounds of sampling hold most of an estimate's work
BIAS_SHARE_PARAMETER = parameter(
    None,
    "The squared bias may take this share of ε²; by default the optimal one if β < γ, else 1/4.",
    symbol="q",
    ge=1e-6,
    le=0.999,
)
POINTS_PARAMETER = parameter(
    "random",
    "Independent random samples, or Sobol points, which are spread more evenly and often need far"
    " fewer (quasi-Monte Carlo).",
    basic=True,
)
MAX_LEVEL_PARAMETER = parameter(
    None,
    "The finest level that may be used; by default the finest there is.",
    ge=FIRST_FINEST,
    le=26,
)


def level_limit(sampler: LevelSampler, asked: int | None) -> int:
    """The `max_level` that was asked for, or else the sampler's finest."""
    if sampler.one_level and not asked:
        return 0
    if sampler.finest_level < (asked or FIRST_FINEST):
        raise InputError(
            f"method.max_level = {asked or FIRST_FINEST} is past this problem's finest"
            f" level, {sampler.finest_level}. "
            + ("Leave it out." if sampler.one_level else "Lower it, or use a coarser grid.")
        )
    return asked or sampler.finest_level


def require_adaptive(points: PointsName, allocation: str) -> None:
    """For a validator: counts that are fixed beforehand hold only for independent samples."""
    if points == "sobol" and allocation != "adaptive":
        raise ValueError(
            f"method.points = 'sobol' does not go with method.allocation = {allocation!r}, whose"
            " counts are those of independent samples. Leave one of them out."
        )


class RecipeMethod(ToTolerance):
    """A method whose estimates follow a recipe: a mean, an optimal value or a gap."""

    @abstractmethod
    def _posed(self, problem: Problem) -> tuple[MeanTask, Recipe]:
        """The task, which may know the answer, and the recipe, which does not."""

    def filled(self, problem: Problem) -> Self:
        task, recipe = self._posed(problem)
        return self.replace(
            tolerances=self._tolerances(task.tolerance),
            bias_share=recipe.bias_share,
            pilot=recipe.pilot,
            max_level=recipe.max_level or None,
        )

    def _plan_fields(self, task: MeanTask, recipe: Recipe, measure: Measure) -> dict[str, Any]:
        """Those that the plans of all such methods fill in the same way."""
        self._require_pointwise(measure)
        points = np.array(self._tolerances(task.tolerance))
        return {
            "points": points,
            "window": default_window(points),
            "dimension": len(recipe.matrix),
            "recipe": recipe,
        }


class MeanMethod(RecipeMethod):
    """What the methods for a mean share."""

    solves: ClassVar[type] = MeanProblem

    cost_unit: CostUnit = parameter(
        "steps",
        "Count the fine paths' time steps, or the coefficients evaluated on all paths.",
        basic=True,
    )
    bias_share: float | None = BIAS_SHARE_PARAMETER
    pilot: int = parameter(100, "The first samples on each of levels 0 to 2.", ge=2, le=10**9)
    max_level: int | None = MAX_LEVEL_PARAMETER
    importance_sampling: bool = parameter(
        False,
        "For a rare event of an SDE: give the noise a drift that a pilot learns, and weight each"
        " path by its likelihood ratio.",
    )
    points: PointsName = POINTS_PARAMETER

    def level_survey(self, problem: Problem) -> LevelSurvey | None:
        return tilted(problem)[1] if self.importance_sampling else super().level_survey(problem)

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> MeanPlan[Estimation]:
        task, recipe = self._posed(problem)
        return MeanPlan(
            **self._plan_fields(task, recipe, measure),
            reference=task.reference,
            prediction=theory.predict(recipe, task.warning, measure),
            notes=task.notes + advice.notes(recipe),
            throughput=throughput_of(task.sampler.identity).expecting(
                task.sampler.seconds_for(1.0, 0)
            ),
            latex=advice.latex(recipe),
            allocation=self._allocation(),
            survey=shared_survey(
                problem,
                recipe.estimator.name,
                recipe.finest.identity,
                self.importance_sampling,
                self.points,
            ),
            estimation_class=Estimation,
            stages=_ROUNDS if task.sampler.splits else np.inf,
        )

    @abstractmethod
    def _estimator(self, problem: MeanProblem, task: MeanTask) -> MultilevelEstimator: ...

    def _allocation(self) -> Allocation[Estimation]:
        return AdaptiveAllocation()

    def _posed(self, problem: Problem) -> tuple[MeanTask, Recipe]:
        fitting = self._fitting(problem)
        task = tilted(fitting)[0] if self.importance_sampling else fitting.mean_task()
        estimator = self._estimator(fitting, task)
        return task, Recipe(
            sampler=task.sampler,
            unknowns=np.array(task.unknowns, float),
            scale=task.scale,
            estimator=estimator,
            points=points_for(task.sampler, self.points, "method.points"),
            bias_share=self.bias_share or theory.default_bias_share(estimator, task.sampler),
            pilot=self.pilot,
            max_level=level_limit(estimator.samplers(task.sampler)[0], self.max_level),
            unit=self.cost_unit,
            matrix=np.eye(task.sampler.outputs),
        )


class MonteCarlo(MeanMethod):
    """Average plain samples on one level, fine enough for the tolerance.

    Y = mean(P_L). The level L comes from a probe of level differences, whose cost is counted. With
    a bias like h^α and a cost like h^-γ a sample, a root-mean-square error ε costs ε^-(2 + γ/α).

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.MonteCarlo(tolerances=[0.4, 0.2])
    >>> mlsa.study(mlsa.problems.Option(), method, replications=5).slopes["cost"].theory
    -3.0
    """

    name: ClassVar[str] = "monte-carlo"

    def _estimator(self, problem: MeanProblem, task: MeanTask) -> MultilevelEstimator:
        return SingleLevelEstimator()


class MultilevelMonteCarlo(MeanMethod):
    """Add up many cheap coarse samples and a few costly corrections, to reach a tolerance.

    Y = mean(P_0) + Σ mean(P_l - P_{l-1}), with counts proportional to sqrt(variance / cost), and
    levels added until the bias is within its share.

    If α ≥ min(β, γ)/2, a root-mean-square error ε costs ε^-2 for β > γ, ε^-2 (log ε)² for β = γ,
    and ε^-(2 + (γ - β)/α) for β < γ (Giles; Debrabant and Rößler, Theorem 2.1). A `finest_scheme`
    of weak order p replaces α by p (their Proposition 3.1).

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.MultilevelMonteCarlo(tolerances=[0.1, 0.05])
    >>> study = mlsa.study(mlsa.problems.Option(scheme="milstein"), method, replications=20)
    >>> bool(abs(study.estimate[0] - 10.4506) < 0.05)
    True
    """

    name: ClassVar[str] = "multilevel-monte-carlo"

    finest_scheme: Literal["same", "euler", "milstein", "antithetic-milstein", "ri6"] = parameter(
        "same", "The scheme of the finest path. One of higher order needs fewer levels.", basic=True
    )
    extrapolate: bool = parameter(
        False, "Weight the levels so that they cancel the bias (Richardson-Romberg).", basic=True
    )
    allocation: Literal["adaptive", "a-priori"] = parameter(
        "adaptive",
        "Find levels and counts while sampling, or fix them first by the theorem's bounds.",
    )

    @model_validator(mode="after")
    def _one_way_against_bias(self) -> Self:
        for key, plain in (("finest_scheme", "same"), ("allocation", "adaptive")):
            if self.extrapolate and getattr(self, key) != plain:
                raise ValueError(
                    f"method.extrapolate = true does not go with method.{key} ="
                    f" {getattr(self, key)!r}. Leave one of them out."
                )
        require_adaptive(self.points, self.allocation)
        return self

    def _allocation(self) -> Allocation[Estimation]:
        return APrioriAllocation() if self.allocation == "a-priori" else AdaptiveAllocation()

    def _estimator(self, problem: MeanProblem, task: MeanTask) -> MultilevelEstimator:
        base = task.sampler
        if self.extrapolate:
            return ExtrapolatedEstimator(cancels_bias=task.smooth_bias)
        if self.finest_scheme in ("same", getattr(base, "scheme", "")):
            return MultilevelEstimator()
        finest = self._fitting(problem.with_scheme(self.finest_scheme)).mean_task().sampler
        assert isinstance(base, SdeSampler)  # or `with_scheme` has refused
        if finest.model != base.model:
            raise InputError(
                f"method.finest_scheme = {self.finest_scheme!r} cannot be coupled to problem.scheme"
                f" = {base.scheme!r} here, since the two treat this model differently. Choose"
                f" another pair, or leave finest_scheme out."
            )
        beta = min(base.rates.variance_rate, finest.rates.variance_rate)
        rates = LevelRates(finest.rates.bias_rate, beta)
        finest = replace(finest, tilt=base.tilt)
        return AcceleratedEstimator(finest, replace(finest, coarse_scheme=base.scheme, rates=rates))
