"""Quantiles of a geometric Brownian motion, and the objectives that they minimise.

Posed as a root, a sample is an indicator function. Its jump halves the variance rate β.
"""

import math
from statistics import NormalDist
from typing import Any, ClassVar, Self

from pydantic import model_validator

from mlsa.problems import sde
from mlsa.problems.base import MinimumProblem, MinimumTask, RootProblem, RootTask, require_order
from mlsa.problems.black_scholes import normal_cdf
from mlsa.problems.interval import OnInterval, end_parameter, level_parameter
from mlsa.problems.objectives import LostProfit, Shortfall
from mlsa.problems.question import Question
from mlsa.problems.scalar_minimum import scalar_minimum
from mlsa.problems.scalar_root import scalar_root
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.sde_model import SdeModel
from mlsa.settings import parameter


class _OnGbm(OnInterval, RootProblem, sde.SdeProblem):
    """A root that depends on the last state of a geometric Brownian motion."""

    initial: float = sde.price_parameter(100.0, "The state at time 0.", "X₀")
    rate: float = parameter(0.05, "The drift.", symbol="r", ge=-1, le=1)
    volatility: float = sde.volatility_parameter(0.2)

    @property
    def _log_law(self) -> NormalDist:
        trend = (self.rate - self.volatility**2 / 2) * self.horizon
        return NormalDist(math.log(self.initial) + trend, self.volatility * math.sqrt(self.horizon))

    def _below(self, x: float) -> float:
        """P(X_T ≤ x)."""
        return normal_cdf(self._log_law.zscore(math.log(x))) if x > 0 else 0.0

    def _quantile(self, level: float) -> float:
        return math.exp(self._log_law.inv_cdf(level))

    def _room_around(self, state: float, deviations: float) -> tuple[float, float]:
        """From a state down and up by so many standard deviations of log X_T, or a factor e."""
        factor = math.exp(min(deviations * self._log_law.stdev, 1.0))
        return state - state / factor, state * factor - state

    def _put(self, strike: float) -> float:
        """E (strike - X_T)₊."""
        if strike <= 0:
            return 0.0
        z, mean = self._log_law.zscore(math.log(strike)), self.initial * self._growth
        return strike * normal_cdf(z) - mean * normal_cdf(z - self._log_law.stdev)

    @property
    def _growth(self) -> float:
        return math.exp(self.rate * self.horizon)

    @property
    def _spread(self) -> float:
        """The standard deviation of X_T, to first order in the volatility."""
        return self.initial * self._log_law.stdev

    def _sampler_of(self, output: str, rates: Any, **values: float) -> SdeSampler:
        model = SdeModel(
            states=("x",),
            initial=("initial",),
            drift=("rate * x",),
            diffusion=(("volatility * x",),),
            output=(output,),
            unknowns=("theta",) * ("theta" in output),
            parameters=("initial", "rate", "volatility", *values),
        )
        return self._sampler(model, rates[self.scheme], **values)

    def _task(self, output: str, mean: Any, root: float, **values: float) -> RootTask:
        return scalar_root(
            self._sampler_of(output, sde.JUMP_RATES, **values),
            mean,
            root,
            self._interval,
            tolerance=self.initial * self.volatility / 100,
            smooth_bias=self.scheme != "ri6",
            jumps=True,
        )


class GbmQuantile(_OnGbm):
    """Find a quantile of a geometric Brownian motion: Euler has β < 1 here, and Milstein β = 1.

    The quantile is the root of

        f(θ) = level - P(X_T ≤ θ).

    X is the geometric Brownian motion dX = r X dt + σ X dW that starts at X₀, and T is the horizon.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.GbmQuantile(level=0.9)
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=10), replications=10)
    >>> study.reference.round(2)
    array([133.15])
    """

    name: ClassVar[str] = "gbm-quantile"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = \text{level} - P(X_T \le \theta)$, where"
        r" $dX = rX\,dt + \sigma X\,dW$."
    )

    level: float = level_parameter(0.95)
    usual_interval: ClassVar[tuple[float, float]] = 120.0, 170.0
    lower: float | None = end_parameter(usual_interval[0], "lower")
    upper: float | None = end_parameter(usual_interval[1], "upper")

    def root_task(self) -> RootTask:
        def mean(theta: float) -> float:
            return self.level - self._below(theta)

        return self._task("level - (x <= theta)", mean, self._answer, level=self.level)

    @property
    def _answer(self) -> float:
        return self._quantile(self.level)

    def _room(self) -> tuple[float, float]:
        return self._room_around(self._answer, 0.9)


class Newsvendor(_OnGbm, MinimumProblem):
    """Find the order that maximises a seller's mean profit.

    The seller orders θ units at the cost c, and sells at the price p as many as are demanded:

        maximise E[p min(θ, X_T) - c θ],    or solve f(θ) = p P(X_T > θ) - c = 0.

    The demand X is the geometric Brownian motion dX = r X dt + σ X dW that starts at X₀, and T is
    the horizon. A root method estimates the best order, and `SampleAverage` its mean profit.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Newsvendor(price=10)
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=10), replications=10)
    >>> study.reference.round(2)
    array([103.05])
    """

    name: ClassVar[str] = "newsvendor"
    statement: ClassVar[str] = (
        r"The maximum of $E[p \min(\theta, X_T) - c\theta]$, or the root of its gradient"
        r" $p\,P(X_T > \theta) - c$. The demand follows $dX = rX\,dt + \sigma X\,dW$."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    price: float = parameter(9.0, "What a unit sells for.", symbol="p", basic=True, ge=1e-3, le=1e6)
    unit_cost: float = parameter(5.0, "What a unit costs.", symbol="c", basic=True, ge=1e-3, le=1e6)
    usual_interval: ClassVar[tuple[float, float]] = 60.0, 150.0
    lower: float | None = end_parameter(usual_interval[0], "lower")
    upper: float | None = end_parameter(usual_interval[1], "upper")

    @model_validator(mode="after")
    def _selling_pays(self) -> Self:
        require_order(unit_cost=self.unit_cost, price=self.price)
        return self

    def root_task(self) -> RootTask:
        def mean(theta: float) -> float:
            return self.price * (1 - self._below(theta)) - self.unit_cost

        output = "price * (x > theta) - unit_cost"
        return self._task(output, mean, self._answer, price=self.price, unit_cost=self.unit_cost)

    def minimum_task(self) -> MinimumTask:
        def lost_profit(order: float) -> float:
            return self.unit_cost * order - self.price * (order - self._put(order))

        prices = {"price": self.price, "unit_cost": self.unit_cost}
        profit = "price * min(theta, x) - unit_cost * theta"
        return scalar_minimum(
            lost_profit,
            self._answer,
            self._interval,
            sign=-1.0,
            sampler=self._sampler_of("x", sde.COMMUTATIVE_RATES),
            direct=self._sampler_of(profit, sde.COMMUTATIVE_RATES, **prices),
            objective=LostProfit(**prices),
            scale=self.price * self._spread,
            tolerance=self.price * self._spread / 450,
        )

    @property
    def _answer(self) -> float:
        return self._quantile(max(1 - self.unit_cost / self.price, 1e-16))

    def _room(self) -> tuple[float, float]:
        return self._room_around(self._answer, 2.0)


class PutCvar(_OnGbm, MinimumProblem):
    """Find the value at risk of a sold put, and its CVaR (Sinha and Chakrabarty, section 5.1).

        loss = (K - X_T)₊ - exp(r T) P₀,
        CVaR = min over θ of θ + E[(loss - θ)₊] / (1 - level).

    K is the strike, and P₀ the premium. X is the geometric Brownian motion dX = r X dt + σ X dW
    that starts at X₀, and T is the horizon. The minimiser is the value at risk, the root of
    f(θ) = level - P(loss ≤ θ). A root method estimates that, and `SampleAverage` and `solve`
    estimate the CVaR.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.PutCvar()
    >>> study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[0.5]), replications=10)
    >>> study.reference.round(2)
    array([30.36])
    """

    name: ClassVar[str] = "put-cvar"
    statement: ClassVar[str] = (
        r"The quantile of the loss $(K - X_T)_+ - e^{rT}P_0$, where $dX = rX\,dt + \sigma X\,dW$."
        r" It minimises $x + E(\text{loss} - x)_+ / (1 - \text{level})$, whose least value is the"
        r" conditional value at risk."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    refinement: int | None = sde.refinement_parameter(4)
    level: float = level_parameter(0.95)
    strike: float = sde.price_parameter(110.0, "The put's strike.", "K")
    premium: float = parameter(10.7, "What the put was sold for.", symbol="P₀", ge=0, le=1e9)
    usual_interval: ClassVar[tuple[float, float]] = 23.0, 25.0
    lower: float | None = end_parameter(usual_interval[0], "lower")
    upper: float | None = end_parameter(usual_interval[1], "upper")

    def root_task(self) -> RootTask:
        income = self._income

        def mean(theta: float) -> float:
            below = 1 - self._below(self.strike - income - theta) if theta >= -income else 0.0
            return self.level - below

        output = "level - (max(strike - x, 0) - income <= theta)"
        return self._task(
            output, mean, self._answer, level=self.level, strike=self.strike, income=income
        )

    def minimum_task(self) -> MinimumTask:
        terms, tail = {"strike": self.strike, "income": self._income}, 1 - self.level

        def shortfall(x: float) -> float:
            covered = x + self._income  # below 0, every loss exceeds x
            return x + (self._put(self.strike - max(covered, 0)) - min(covered, 0)) / tail

        loss = "max(strike - x, 0) - income"
        direct = f"theta + max({loss} - theta, 0) / tail"
        return scalar_minimum(
            shortfall,
            self._answer,
            self._interval,
            sampler=self._sampler_of(loss, sde.COMMUTATIVE_RATES, **terms),
            direct=self._sampler_of(direct, sde.COMMUTATIVE_RATES, tail=tail, **terms),
            objective=Shortfall(self.level),
            scale=self._spread / 4 / tail,
            tolerance=self._spread / 640 * math.sqrt(0.05 / tail),
        )

    def question(self) -> Question:
        return self.minimum_task().question()

    @property
    def _income(self) -> float:
        """The premium with its interest at the horizon."""
        return self.premium * self._growth

    @property
    def _answer(self) -> float:
        """The value at risk."""
        return max(self.strike - self._quantile(1 - self.level), 0.0) - self._income

    def _room(self) -> tuple[float, float]:
        below, above = self._room_around(min(self._quantile(1 - self.level), self.strike), 0.5)
        least = self.strike * min(self._log_law.stdev, 1) / 100  # for a state of nearly 0
        return max(above, least), max(below, least)  # the loss falls as the state rises
