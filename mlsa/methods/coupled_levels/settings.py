"""Coupled recursions, as users configure them."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from mlsa.algorithms.means import APrioriAllocation, MultilevelEstimator, Recipe, shared_survey
from mlsa.algorithms.roots import recursion_of
from mlsa.errors import InputError
from mlsa.kernels.throughput import throughput_of
from mlsa.methods.approximation.advice import task_obstacle
from mlsa.methods.approximation.defaults import stable_offset
from mlsa.methods.base import BATCH
from mlsa.methods.coupled_levels.plan import CoupledPlan
from mlsa.methods.means.plan import default_window
from mlsa.methods.to_tolerance import ToTolerance
from mlsa.notes import Caution
from mlsa.problems.base import Problem, RootProblem, RootTask
from mlsa.settings import Numbers, parameter
from mlsa.theory import means as theory
from mlsa.theory.prediction import POINTWISE, Condition, Measure, Prediction

_LONGEST_SAMPLE = 2**18  # steps; a batch cannot pause within a sample
_FORMULA = (
    r"\hat\theta = \theta^{0}_{N_0} + \textstyle\sum_{l=1}^{L}"
    r"\big(\theta^{l}_{N_l} - \theta^{l-1}_{N_l}\big)"
)


class CoupledLevels(ToTolerance):
    """Add up the shifts of the root from level to level, each from two coupled recursions.

    θ = θ⁰ + Σ (θˡ - θˡ⁻¹). Each difference comes from two Robbins-Monro runs with steps gain / n
    and one sample a step, on the fine and the coarse side of the same samples.

    If gain · λ > 1/2, a tolerance is predicted to cost what it does for a multilevel mean. That is
    a heuristic: Dereich's talk (2016) cites Frikha's central limit theorem for this scheme, and
    states no bound on its error. The gain needs an estimate of λ.

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.CoupledLevels(tolerances=[0.01, 0.005])
    >>> study = mlsa.study(mlsa.problems.ImpliedVolatility(), method, replications=50)
    >>> round(float(study.estimate[0]), 2)
    0.2
    """

    name: ClassVar[str] = "coupled-levels"
    solves: ClassVar[type] = RootProblem

    gain: float | None = parameter(
        None,
        "Step n has size gain / (n + n₀); by default 1/λ, the best.",
        basic=True,
        gt=0,
        le=1e12,
    )
    start: Numbers = parameter(
        None,
        "The first iterate on level 0.",
        symbol="θ₀",
        hint="a number, or a list with one per unknown",
    )
    step_offset: float | None = parameter(
        None,
        "By default the least that prevents overshoot, or 0 on a domain.",
        symbol="n₀",
        ge=0,
        le=1e12,
    )

    def filled(self, problem: Problem) -> Self:
        task = self._fitting(problem).root_task()
        gain = self.gain or 1 / max(abs(task.attraction), 1e-12)
        offset = (
            stable_offset(task, {"gain": gain}) if self.step_offset is None else self.step_offset
        )
        return self.replace(
            tolerances=self._tolerances(task.tolerance),
            gain=gain,
            start=self.start or task.start,
            step_offset=offset,
        )

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> CoupledPlan:
        self._require_pointwise(measure)
        task, values = self._fitting(problem).root_task(), dict(self.filled(problem))
        if task.sampler.one_level:
            raise InputError(
                f"method.name = {self.name!r} needs levels, and problem.name = {problem.name!r} has"
                " only one here. Use 'robbins-monro' or 'polyak-ruppert'."
            )
        recursion, tolerances = recursion_of(task, values), np.array(values["tolerances"])
        recipe = _recipe(task, problem.probe()[1])
        return CoupledPlan(
            points=tolerances,
            window=default_window(tolerances),
            dimension=len(recursion.start),
            reference=task.reference,
            prediction=_predict(task, recipe, values["gain"], values["step_offset"]),
            notes=task.notes,
            throughput=throughput_of((task.sampler.identity, self.name)),
            latex=(
                _FORMULA,
                rf"\text{{steps }}{values['gain']:.3g} / (n + {values['step_offset']:g})",
            ),
            headroom=1.0,
            batch=BATCH,
            recipe=recipe,
            allocation=APrioriAllocation(),
            survey=shared_survey(problem, self.name),
            recursion=replace(recursion, centre=np.zeros(0)),
        )


def _recipe(task: RootTask, root: np.ndarray) -> Recipe:
    """The recipe for the mean of F at the root. Its a-priori counts become the steps on each level.

    Near the root, an error in that mean moves the answer by 1/λ times as much.
    """
    sampler, attraction = task.sampler, max(abs(task.attraction), 1e-12)
    sizes = sampler.level_sizes[1:]
    return Recipe(
        sampler=sampler,
        unknowns=np.array(root, float),
        scale=attraction * task.tolerance,
        bias_share=theory.default_bias_share(MultilevelEstimator(), sampler),
        pilot=100,
        max_level=max(int((sizes <= _LONGEST_SAMPLE).sum()), 1),
        leverage=1 / attraction,
    )


def _predict(task: RootTask, recipe: Recipe, gain: float, offset: float) -> Prediction:
    prediction, pull = theory.predict(recipe, task.warning), gain * task.attraction
    enough = Condition(f"gain · λ > 1/2 (here {pull:.3g})", pull > 0.5)
    reason = task_obstacle(task)
    if not (reason or enough.holds):
        reason = Caution(
            f"The gain is too small: gain · λ = {pull:.3g} is not above 1/2, so no recursion"
            f" forgets its start in time and there is no rate. Try gain ="
            f" {1 / task.attraction:.3g}."
        )
    held = (
        "The step_offset holds short recursions back at their start. Lower it, or the tolerances."
    )
    source = "linearising each recursion, which makes the estimate a multilevel mean"
    return Prediction(
        None if reason or not prediction.error else prediction.error.as_heuristic(source),
        prediction.cost.as_heuristic(source),
        (*prediction.conditions, enough),
        (reason, task.warning),
        reason,
        suspect=held * (offset > 0),
    )
