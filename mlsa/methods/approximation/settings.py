"""Robbins-Monro and Polyak-Ruppert, as users configure them."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from mlsa.algorithms.roots import RootSetup, predicted_cost
from mlsa.errors import InputError
from mlsa.kernels.throughput import throughput_of
from mlsa.methods.approximation import defaults
from mlsa.methods.approximation.advice import predict
from mlsa.methods.approximation.limit import find_limit
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.base import BATCH, RANDOM_COST_HEADROOM
from mlsa.methods.recursion import rules
from mlsa.methods.recursion.latex import root_formulas
from mlsa.methods.recursion.plan import checkpoints, default_window
from mlsa.problems.base import Problem, RootProblem, RootTask
from mlsa.settings import Numbers, parameter
from mlsa.theory.prediction import POINTWISE, Measure


class StochasticApproximation(rules.MethodWithRule):
    """What the plain and the averaged method share."""

    solves: ClassVar[type] = RootProblem

    estimator: Literal["multilevel", "single-level", "fixed-schedule", "randomised"] = parameter(
        "multilevel",
        "How each step estimates f: on all levels, on the finest alone, with counts that follow"
        " from the finest level, or on one random level a sample.",
        basic=True,
    )
    steps: int | None = parameter(
        None, "The number of steps of the recursion.", symbol="n", basic=True, ge=1, le=10**12
    )
    gain: float | None = parameter(
        None, "Step n has size gain / (n + n₀)^r1.", basic=True, gt=0, le=1e12
    )
    rule: rules.RuleChoice = rules.rule_parameter()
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
    start: Numbers = parameter(
        None, "The first iterate.", symbol="θ₀", hint="a number, or a list with one per unknown"
    )
    step_offset: float | None = parameter(
        None,
        "Delays the steps' decay. By default the least that prevents overshoot, or 0 if projected.",
        symbol="n₀",
        ge=0,
        le=1e12,
    )
    noise_scale: float | None = parameter(
        None,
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

    extrapolate: bool = parameter(
        False, "Weight the finest difference so that it cancels the leading bias, which doubles α."
    )
    boundary: Literal["projection", "extension"] | None = parameter(
        None, "Project iterates on the domain, or let them leave it and pull them back."
    )
    extension: float | None = parameter(
        None, "The strength of that pull; by default 1/L′.", symbol="c", ge=0, le=1e15
    )
    noise_decay: float = parameter(
        0.0,
        "The variance gets a further factor exp(-a n^s), and the bias its root.",
        symbol="a",
        ge=0,
        le=100,
    )
    noise_decay_exponent: float = parameter(
        0.5, "The power in that factor.", symbol="s", gt=0, le=1
    )
    momentum: float = rules.momentum_parameter()

    @model_validator(mode="after")
    def _options_fit_the_estimator(self) -> Self:
        for key, unfit in (
            ("extrapolate", ("single-level", "randomised")),
            ("noise_decay", ("fixed-schedule",)),
        ):
            if getattr(self, key) and self.estimator in unfit:
                raise ValueError(
                    f"method.{key} does not go with method.estimator = {self.estimator!r}. Leave it"
                    " out, or use the multilevel estimator."
                )
        return self

    def filled(self, problem: Problem) -> Self:
        given = {name: value for name, value in self if value is not None}
        averaged = "weight_exponent" in type(self).model_fields
        return self.replace(**defaults.fill(self._task(problem), self.name, given, averaged))

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> ApproximationPlan:
        setup = RootSetup.of(self._task(problem), dict(self.filled(problem)))
        task, steps, recursion = setup.task, setup.steps, setup.recursion
        if measure.kind == "supremum" and recursion.average.truncation:
            raise InputError(
                "error = 'supremum' needs the estimate at every step, but method.truncation gives"
                " it only at checkpoints. Leave one of them out."
            )
        # Near the end of a run, the rest of it is too short to have a typical supremum.
        window = default_window(max(steps // 4, 1) if measure.kind == "supremum" else steps)
        # A rule in Python is called once for a whole batch, which spreads the cost of the call.
        batched = setup.one_sample or not isinstance(self.rule, str)
        prediction = predict(setup, measure, window)
        return ApproximationPlan(
            points=checkpoints(steps, window),
            window=window,
            dimension=len(recursion.start),
            reference=task.reference,
            prediction=replace(prediction, find_limit=partial(find_limit, problem, setup)),
            notes=task.notes + rules.rule_notes(recursion.rule),
            throughput=throughput_of(
                (task.sampler.identity, setup.one_sample, recursion.rule.label)
            ).expecting(task.sampler.seconds_for(1.0, 0)),
            latex=root_formulas(setup),
            recursion=recursion,
            headroom=RANDOM_COST_HEADROOM if setup.schedule.random_cost else 1.0,
            batch=BATCH if batched else 1,
            stages=steps if task.sampler.splits and not batched else math.inf,
            oracle=setup.oracle,
            setup=setup,
            predicted=predicted_cost(setup.schedule, steps, setup.growth),
        )

    def _task(self, problem: Problem) -> RootTask:
        task: RootTask = self._fitting(problem).root_task()
        rates = task.sampler.rates
        if self.estimator == "randomised" and rates.variance_rate <= rates.cost_rate:
            raise InputError(
                f"method.estimator = 'randomised' needs β > {rates.cost_rate:g}, but this problem"
                f" has β = {rates.variance_rate:g}: no law of levels then has both a finite"
                " variance and a finite cost. Use the multilevel estimator, or a scheme with a"
                " higher β."
            )
        return task


class RobbinsMonro(StochasticApproximation):
    """Find a root by small steps along multilevel estimates that grow ever more accurate.

    θ_n = Π(θ_{n-1} + gain / n^r1 · Z_n(θ_{n-1})), where Π projects on the domain, and Z_n
    estimates f with variance n^-r2 and bias n^-b.

    If f pulls toward its root with strength at least L, r1 = 1, r2 > -1, b = (1 + r2)/2 and
    gain > (1 + r2)/(2L), the error falls at least like n^-(1 + r2)/2 (Dereich and Müller-Gronbach
    2019, Theorem 3.1). Other settings run too, and the prediction says whether a theorem covers
    them. Whatever is left out takes the problem's default.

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
    least (1 + r2)/2, the error's p-th mean falls at least like n^-(1 + r2)/2 for every gain
    (Dereich and Müller-Gronbach 2019, Corollary 2.14 and Theorem 3.2). The noise must have bounded
    moments of order p (1 + r2)/(r1 + r2), which random levels and outputs that jump may lack.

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
    truncation: float | None = parameter(
        None,
        "Average only iterates within this distance of the latest; by default all.",
        symbol="C",
        gt=0,
        le=1e30,
    )
