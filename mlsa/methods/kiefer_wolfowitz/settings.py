"""The Kiefer-Wolfowitz method, as users configure it."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup, GradientOracle
from mlsa.kernels.throughput import throughput_of
from mlsa.methods.base import BATCH
from mlsa.methods.kiefer_wolfowitz import advice
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.methods.recursion import rules
from mlsa.methods.recursion.latex import descent_formulas
from mlsa.methods.recursion.plan import checkpoints, default_window
from mlsa.problems.base import Problem
from mlsa.problems.observed import DescentProblem
from mlsa.settings import Numbers, RequiredNumbers, parameter
from mlsa.theory.kiefer_wolfowitz.limits import Variant
from mlsa.theory.prediction import POINTWISE, Measure


class KieferWolfowitz(rules.MethodWithRule):
    """Descend along differences of noisy values, and average the iterates.

    X_{n+1} = X_n - a_n Y_n, where Y_n estimates the gradient from values a span c_n apart.

    For f with p derivatives and a positive definite Hessian at its minimum, and c_n = c / n^(1/2p),
    the error of iterates that converge falls like n^-(1 - 1/p)/2 and has a normal limit (Dippon and
    Renz, Theorems 3.2 and 4.2, and section 5). The plain variant needs gain · λ > (1 - 1/p)/2 for
    that, and Newton's the same with λ = 1. The average needs slower steps, and takes any gain.

    Examples
    --------
    >>> import mlsa
    >>> method = mlsa.KieferWolfowitz(gradient="spsa", steps=1000)
    >>> study = mlsa.study(mlsa.problems.SmoothBowl(), method, replications=20)
    >>> round(study.prediction.limit.second_moment, 4)
    0.3629
    """

    name: ClassVar[str] = "kiefer-wolfowitz"
    solves: ClassVar[type] = DescentProblem

    gradient: Literal["central", "fabian", "unbiased", "spsa", "random-direction"] = parameter(
        "central",
        "Differences along each axis, at one span or at several that cancel bias; or one difference"
        " along a random perturbation.",
        basic=True,
    )
    variant: Variant = parameter(
        "averaged",
        "The last iterate; a weighted mean of the iterates; or steps that are scaled by an estimate"
        " of the inverse Hessian.",
        basic=True,
    )
    steps: int | None = parameter(
        None, "The number of steps; by default 10,000.", symbol="n", basic=True, ge=1, le=10**12
    )
    smoothness: int | None = parameter(
        None,
        "The derivatives that the design relies on; by default 3, or 5 for Fabian's.",
        symbol="p",
        basic=True,
        ge=2,
        le=21,
    )
    gain: float | None = parameter(
        None,
        "Step n has size a / (n + n₀)^r1. By default 1 over the least curvature, or 1 for Newton.",
        symbol="a",
        basic=True,
        ge=1e-12,
        le=1e12,
    )
    span: float = parameter(
        1.0, "Step n probes at the distance c / n^g.", symbol="c", basic=True, ge=1e-6, le=1e6
    )
    rule: rules.RuleChoice = rules.rule_parameter()
    gain_exponent: float | None = parameter(
        None, "How fast the steps shrink.", symbol="r1", slider=(0, 1.2, 0.05), ge=0, le=10
    )
    span_exponent: float | None = parameter(
        None,
        "How fast the span shrinks; by default 1/(2p).",
        symbol="g",
        slider=(0, 0.6, 0.01),
        ge=0,
        le=1,
    )
    weight_exponent: float = parameter(
        0.0,
        "In an average, iterate i has the weight i^δ.",
        symbol="δ",
        slider=(-1, 3, 0.05),
        ge=-10,
        le=10,
    )
    start: Numbers = parameter(
        None, "The first iterate.", symbol="X₁", hint="a number, or a list with one per unknown"
    )
    step_offset: float | None = parameter(
        None,
        "Delays the steps' decay. By default enough to keep the default gain from overshooting.",
        symbol="n₀",
        ge=0,
        le=1e12,
    )
    log_gain: bool | None = parameter(
        None, "Steps a ln n / n, as averaging needs for p = 2, where they are the default."
    )
    calibrate: bool | None = parameter(
        None,
        "Take the default gain and offset from noisy probes at the start. By default, only where"
        " the curvature is not known.",
    )
    common_random_numbers: bool = parameter(
        False, "Both values of a difference get the same noise, which then cancels."
    )
    normalise: bool = parameter(
        True,
        "Make an average's weights sum to one. The paper's do so only in the limit, and begin with"
        " the start.",
    )
    nodes: Numbers = parameter(
        None,
        "A design's distances, in spans; by default evenly spaced.",
        symbol="u",
        hint="numbers from 0.001 to 1 that are at least 0.001 apart",
    )
    perturbation_sizes: RequiredNumbers = parameter(
        (1.0,),
        "SPSA moves each unknown by a random sign times one of these.",
        symbol="|Δ|",
        hint="up to 1,000 numbers from 0.001 to 1000",
    )
    perturbation_law: Literal["discrete", "continuous"] = parameter(
        "discrete",
        "The sizes are equally likely; or they are evenly spaced quantiles, with a uniform law"
        " between them.",
    )
    momentum: float = rules.momentum_parameter()
    rescale: bool = parameter(
        False,
        "First learn a unit for each unknown and for the objective from noisy values, as"
        " mlsa.minimize does. The span and the gain are then in those units.",
    )

    @field_validator("nodes")
    @classmethod
    def _distinct(cls, nodes: tuple[float, ...] | None) -> tuple[float, ...] | None:
        ordered = sorted(nodes or ())
        gaps = (b - a for a, b in zip([0, *ordered], ordered, strict=False))
        if nodes is not None and (min(gaps, default=0) < 0.999e-3 or ordered[-1] > 1):
            raise ValueError
        return nodes and tuple(ordered)

    @field_validator("perturbation_sizes")
    @classmethod
    def _away_from_zero(cls, sizes: tuple[float, ...]) -> tuple[float, ...]:
        if not (0 < len(sizes) <= 1000 and all(1e-3 <= size <= 1e3 for size in sizes)):
            raise ValueError
        return sizes

    @model_validator(mode="after")
    def _keys_fit_each_other(self) -> Self:
        if self.gradient == "fabian" and (self.smoothness or 5) % 2 == 0:
            raise ValueError(
                f"method.smoothness = {self.smoothness} is even, and Fabian's designs are for odd"
                " ones. Use 3, 5, 7 and so on, or gradient = 'unbiased'."
            )
        if self.log_gain and self.gain_exponent not in (None, 1):
            raise ValueError(
                f"method.gain_exponent = {self.gain_exponent:g} does not go with method.log_gain ="
                " true, whose steps are ln n / n. Leave one of them out."
            )
        if self.gradient != "spsa" and self.perturbation_sizes != (1,):
            raise ValueError(
                f"method.perturbation_sizes does not go with method.gradient = {self.gradient!r}."
                " Leave it out, or use 'spsa'."
            )
        if not self.normalise and self.weight_exponent <= -1:
            raise ValueError(
                f"method.weight_exponent = {self.weight_exponent:g} gives the paper's weights no"
                " positive sum. Raise it above -1, or set method.normalise = true."
            )
        return self

    def filled(self, problem: Problem) -> Self:
        return self.replace(**self._setup(problem).values)

    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> DescentPlan:
        self._require_pointwise(measure)
        setup = self._setup(problem)
        window, rule = default_window(setup.values["steps"]), setup.recursion.rule
        prediction = advice.predict(setup, window)
        if prediction.error and measure.moment != 2:  # the constant is the second moment's
            prediction = replace(prediction, error=replace(prediction.error, height=None))
        throughput = throughput_of((setup.scaled.surface.identity, self.gradient, rule.label))
        seconds_per_call = setup.task.function.calls.seconds_per_call if setup.task.function else 0
        return DescentPlan(
            points=checkpoints(setup.values["steps"], window),
            window=window,
            dimension=len(setup.start),
            reference=setup.task.reference,
            prediction=prediction,
            notes=setup.task.notes + advice.setup_notes(setup) + rules.rule_notes(rule),
            throughput=throughput.expecting(
                seconds_per_call * setup.gradient.observations / setup.step_work
            ),
            latex=descent_formulas(setup),
            recursion=setup.recursion,
            headroom=1.0,
            batch=BATCH,
            extras=(0, min(len(setup.start), 2)),
            # The cost is known exactly, and is checked against the budget before the study.
            oracle=lambda keys, count, budget: GradientOracle(setup, count, keys(0)),
            setup=setup,
        )

    def _setup(self, problem: Problem) -> DescentSetup:
        return DescentSetup.of(self._fitting(problem).observed_task(), dict(self))
