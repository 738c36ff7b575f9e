"""Robbins-Monro and Polyak-Ruppert, as users configure them."""

from typing import Any, ClassVar, Literal, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.pace import CALL_OVERHEAD, pace_of
from mlsa.methods.approximation.latex import typeset
from mlsa.methods.approximation.plan import ApproximationPlan, checkpoints, default_window
from mlsa.methods.approximation.recursion import Recursion
from mlsa.methods.approximation.schedule import Schedule, affordable_steps, predicted_cost
from mlsa.methods.approximation.theory import predict
from mlsa.methods.base import Method
from mlsa.problems.base import Problem, RootProblem, RootTask
from mlsa.settings import parameter

_DEFAULT_COST = 4e7  # of one replication, where the number of steps is left out
_RUNAWAY = 1e12  # times the size of the start


class StochasticApproximation(Method):
    """What the plain and the averaged method share."""

    solves: ClassVar[type] = RootProblem

    estimator: Literal["multilevel", "single-level"] = parameter(
        "multilevel",
        "How each step estimates f: on all levels, or on the finest alone.",
        basic=True,
    )
    steps: int | None = parameter(
        None, "The number of steps of the recursion.", symbol="n", basic=True, ge=1, le=10**12
    )
    gain: float | None = parameter(None, "Step n has size gain / n^r1.", basic=True, gt=0, le=1e12)
    gain_exponent: float | None = parameter(
        None, "How fast the steps shrink.", symbol="r1", slider=(0, 1.5, 0.05), ge=0, le=10
    )
    noise_exponent: float | None = parameter(
        None,
        "The variance of step n's estimate falls like n^-r2.",
        symbol="r2",
        slider=(-1, 5, 0.1),
        ge=-10,
        le=10,
    )
    bias_exponent: float | None = parameter(
        None,
        "The bias of step n's estimate falls like n^-b; by default b = (1 + r2)/2.",
        symbol="b",
        slider=(0, 3, 0.05),
        ge=0,
        le=10,
    )
    start: tuple[float, ...] | None = parameter(
        None, "The first iterate.", symbol="θ₀", hint="a number, or a list with one per unknown"
    )
    noise_scale: float = parameter(
        1.0,
        "Scales each step's noise: half takes four times the samples.",
        symbol="σ₀",
        ge=1e-9,
        le=1e9,
    )
    bias_scale: float = parameter(
        1.0,
        "Scales each step's bias: a smaller one takes finer levels.",
        symbol="ε₀",
        ge=1e-9,
        le=1e9,
    )

    def filled(self, problem: Problem) -> Self:
        task = self._task(problem)
        given = {name: value for name, value in self if value is not None}
        values = self._defaults(task) | given
        values.setdefault("bias_exponent", max(0.0, (1 + values["noise_exponent"]) / 2))
        method = self.replace(**values)
        if self.steps is None:
            steps = affordable_steps(_schedule(method, task), values["steps"], _DEFAULT_COST)
            method = method.replace(steps=max(steps, 1))
        return method

    def plan(self, problem: Problem) -> ApproximationPlan:
        task = self._task(problem)
        method: Any = self.filled(problem)
        start = _checked_start(method.start, task)
        averaged = isinstance(method, PolyakRuppert)
        schedule = _schedule(method, task)
        recursion = Recursion(
            gain=method.gain,
            gain_exponent=method.gain_exponent,
            averaged=averaged,
            weight_exponent=method.weight_exponent if averaged else 0.0,
            extension=method.extension if averaged else 0.0,
            lower=task.lower,
            upper=task.upper,
            runaway=_RUNAWAY * max(1.0, float(np.abs(start).max())),
        )
        cost, work = predicted_cost(schedule, method.steps)
        return ApproximationPlan(
            points=checkpoints(method.steps),
            window=default_window(method.steps),
            dimension=len(start),
            reference=task.reference,
            prediction=predict(task, schedule, recursion, default_window(method.steps)),
            predicted=(cost, work + CALL_OVERHEAD),
            notes=task.notes,
            pace=pace_of(task.sampler.identity),
            latex=typeset(schedule, recursion),
            task=task,
            schedule=schedule,
            recursion=recursion,
            start=start,
        )

    def _task(self, problem: Problem) -> RootTask:
        if not isinstance(problem, RootProblem):
            raise self.misfit(problem)
        return problem.root_task()

    def _defaults(self, task: RootTask) -> dict[str, Any]:
        return dict(task.defaults[self.name])


class RobbinsMonro(StochasticApproximation):
    """Find a root by small steps along multilevel estimates that grow ever more accurate.

    θ_n = Π(θ_{n-1} + gain / n^r1 · Z_n(θ_{n-1})), where Π projects on the domain, and Z_n
    estimates f with variance n^-r2 and bias n^-b.

    If f pulls toward its root with strength at least L, r1 = 1, b ≥ (1 + r2)/2 and
    gain > (1 + r2)/(2L), the error falls like n^-(1 + r2)/2 (Dereich and Müller-Gronbach 2019,
    Theorem 3.1). Other settings run too, with a heuristic rate or a note. Whatever is left out
    takes the problem's default.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.ImpliedVolatility()
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=30), replications=50)
    >>> study.slopes["error"].theory, round(float(study.estimate[0]), 2)
    (-2.0, 0.2)
    """

    name: ClassVar[str] = "robbins-monro"


class PolyakRuppert(StochasticApproximation):
    """Average the iterates of a slower run, so that in the end any gain gives the best rate.

    θ_n = θ_{n-1} + gain / n^r1 · (Z_n(Πθ_{n-1}) - c (θ_{n-1} - Πθ_{n-1})), and the estimate is
    Σ k^r3 θ_k / Σ k^r3. Iterates may leave the domain; the term with c pulls them back.

    If f is smooth and pulls toward its root, 0 < r1 < 1, r3 ≥ r2/2 and both b and r1 + r2 are at
    least (1 + r2)/2, the error falls like n^-(1 + r2)/2 for every gain (Dereich and
    Müller-Gronbach 2019, Theorem 3.2 and Extension 4.5).

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.ImpliedVolatility()
    >>> study = mlsa.study(problem, mlsa.PolyakRuppert(steps=30), replications=50)
    >>> study.slopes["cost"].theory
    4.0
    """

    name: ClassVar[str] = "polyak-ruppert"

    weight_exponent: float | None = parameter(
        None, "Iterate k has weight k^r3.", symbol="r3", slider=(-1, 5, 0.1), ge=-10, le=10
    )
    extension: float | None = parameter(
        None, "The pull back to the domain; by default 1/L′.", symbol="c", ge=0, le=1e12
    )

    def _defaults(self, task: RootTask) -> dict[str, Any]:
        return {"extension": task.steepness} | super()._defaults(task)


def _schedule(method: Any, task: RootTask) -> Schedule:
    sampler = task.sampler
    return Schedule(
        single_level=method.estimator == "single-level",
        noise_exponent=method.noise_exponent,
        noise_scale=method.noise_scale,
        bias_exponent=method.bias_exponent,
        bias_scale=method.bias_scale,
        bias_rate=float(sampler.rates.bias_rate),
        variance_rate=float(sampler.rates.variance_rate),
        cost_rate=float(sampler.rates.cost_rate),
        refinement=float(sampler.refinement),
        coarsest_cost=float(sampler.coarsest_cost),
        coupled_factor=float(sampler.cost_factor(coupled=True)),
    )


def _checked_start(start: tuple[float, ...], task: RootTask) -> np.ndarray:
    given = f"method.start = {list(start)}"
    if len(start) != len(task.lower):
        raise InputError(f"{given} has the wrong length. Give {len(task.lower)} number(s).")
    if not task.contains(np.array(start)):
        raise InputError(
            f"{given} lies outside the domain {task.domain_text}. Start inside it, or widen it"
            " with problem.lower and problem.upper."
        )
    return np.array(start)
