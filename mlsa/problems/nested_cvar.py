"""A loss that is itself a conditional mean."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar

from mlsa.problems.base import MinimumProblem, MinimumTask, RootProblem, RootTask
from mlsa.problems.black_scholes import normal_cdf
from mlsa.problems.interval import OnInterval, end_parameter, level_parameter
from mlsa.problems.objectives import Shortfall
from mlsa.problems.question import Question
from mlsa.problems.scalar_minimum import scalar_minimum
from mlsa.problems.scalar_root import scalar_root
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.nested import NestedSampler
from mlsa.samplers.nested_model import NestedModel
from mlsa.settings import parameter

_NESTED = NestedModel(
    outer=("y",),
    inner=("z",),
    value="(sqrt(tau) * y + sqrt(1 - tau) * z)^2 - 1",
    output=("level - (mean <= theta)",),
    unknowns=("theta",),
    parameters=("level", "tau"),
)


class NestedCvar(OnInterval, RootProblem, MinimumProblem):
    """Find a nested loss's value at risk, and its CVaR (Sinha and Chakrabarty, section 5.2).

        loss = E[W_1² | W_τ] - 1,
        CVaR = min over θ of θ + E[(loss - θ)₊] / (1 - level).

    W is a Brownian motion, and τ the risk horizon. Level l estimates the conditional mean from
    inner_samples · M^l draws of W_1. The minimiser is the value at risk, the root of
    f(θ) = level - P(loss ≤ θ). A root method estimates that, and `SampleAverage` and `solve`
    estimate the CVaR.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.NestedCvar(level=0.95)
    >>> study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[0.2]), replications=10)
    >>> study.reference.round(2)
    array([2.29])
    """

    name: ClassVar[str] = "nested-cvar"
    statement: ClassVar[str] = (
        r"The quantile of the loss $E[W_1^2 \mid W_\tau] - 1$. Inner samples estimate the"
        r" conditional mean, and each level has $M$ times as many. The quantile minimises"
        r" $x + E(\text{loss} - x)_+ / (1 - \text{level})$, whose least value is the conditional"
        r" value at risk."
    )

    antithetic: bool = parameter(
        True, "Average the coarse value over all groups of inner samples.", basic=True
    )
    level: float = level_parameter(0.975)
    risk_horizon: float = parameter(
        0.5, "When the loss is measured.", symbol="τ", ge=1e-3, le=0.999
    )
    refinement: int = parameter(
        2, "Each level has this many times the inner samples.", symbol="M", ge=2, le=64
    )
    inner_samples: int = parameter(8, "Inner samples on level 0.", ge=1, le=2**16)
    usual_interval: ClassVar[tuple[float, float]] = 1.0, 4.0
    lower: float | None = end_parameter(usual_interval[0], "lower")
    upper: float | None = end_parameter(usual_interval[1], "upper")

    def root_task(self) -> RootTask:
        tau = self.risk_horizon  # the loss is τ (Y² - 1), with a standard normal Y

        def mean(theta: float) -> float:
            return self.level - math.erf(math.sqrt(max(theta / tau + 1, 0) / 2))

        # The output is an indicator, so β = 1/2. Antithetic groups improve only the constant.
        sampler = self._sampler(_NESTED, 0.5)
        return scalar_root(
            sampler,
            mean,
            self._answer,
            self._interval,
            tolerance=tau / 10,
            smooth_bias=True,
            jumps=True,
        )

    def minimum_task(self) -> MinimumTask:
        tau, tail = self.risk_horizon, 1 - self.level

        def shortfall(x: float) -> float:
            square = x / tau + 1  # the loss exceeds x where Y² exceeds this
            y = math.sqrt(max(square, 0))
            excess = 2 * (y * NormalDist().pdf(y) + (1 - square) * normal_cdf(-y))
            return x + tau * excess / tail

        direct = replace(_NESTED, output=("theta + max(mean - theta, 0) / (1 - level)",))
        variance_rate = 1.5 if self.antithetic else 1
        return scalar_minimum(
            shortfall,
            self._answer,
            self._interval,
            sampler=self._sampler(replace(_NESTED, output=("mean",), unknowns=()), variance_rate),
            direct=self._sampler(direct, variance_rate),
            objective=Shortfall(self.level),
            # Antithetic groups cancel only at an x that does not lie between their means.
            supremum_variance_rate=1.0,
            scale=1 / tail,
            tolerance=math.sqrt(0.025 / tail) / 32,
        )

    def question(self) -> Question:
        return self.minimum_task().question()

    @property
    def _answer(self) -> float:
        """The value at risk."""
        return self.risk_horizon * (self._normal_quantile**2 - 1)

    @property
    def _normal_quantile(self) -> float:
        """The |Y| at which the loss τ (Y² - 1) is the value at risk."""
        return NormalDist().inv_cdf((1 + self.level) / 2)

    def _room(self) -> tuple[float, float]:
        slope = 2 * self.risk_horizon * max(self._normal_quantile, 0.5)  # of the loss in |Y|
        return 0.5 * slope, 0.75 * slope

    def _sampler(self, model: NestedModel, variance_rate: float) -> NestedSampler:
        return NestedSampler(
            model=model,
            antithetic=self.antithetic,
            values={"level": self.level, "tau": self.risk_horizon},
            rates=LevelRates(1, variance_rate),
            refinement=self.refinement,
            coarsest_cost=self.inner_samples,
            outputs=1,
        )
