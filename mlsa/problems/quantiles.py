"""Roots that are quantiles. Their samples jump in θ, which halves the variance rate."""

import math
from statistics import NormalDist
from typing import Any, ClassVar, Self

from pydantic import model_validator

from mlsa.problems import sde
from mlsa.problems.base import RootProblem, RootTask, require_order
from mlsa.problems.black_scholes import normal_cdf
from mlsa.problems.scalar_root import scalar_root
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.nested import NestedModel, NestedSampler
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde import SdeModel
from mlsa.settings import parameter


def _level(default: float) -> Any:
    hint = "a number between 0 and 1; for 95%, write 0.95"
    return parameter(
        default, "The probability below the quantile.", basic=True, hint=hint, ge=1e-9, le=1 - 1e-9
    )


def _end(default: float, side: str) -> Any:
    return parameter(default, f"The {side} end of the domain of θ.", ge=-1e12, le=1e12)


class _OnInterval(RootProblem):
    lower: float
    upper: float

    @model_validator(mode="after")
    def _domain_is_not_empty(self) -> Self:
        require_order(lower=self.lower, upper=self.upper)
        return self


class _OnGbm(_OnInterval, sde.SdeProblem):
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

    def _task(self, output: str, mean: Any, root: float, **values: float) -> RootTask:
        model = SdeModel(
            states=("x",),
            initial=("initial",),
            drift=("rate * x",),
            diffusion=(("volatility * x",),),
            output=(output,),
            unknowns=("theta",),
            parameters=("initial", "rate", "volatility", *values),
        )
        return scalar_root(
            self._sampler(model, sde.JUMP_RATES[self.scheme], **values),
            mean,
            root,
            (self.lower, self.upper),
            tolerance=self.initial * self.volatility / 100,
            smooth_bias=self.scheme != "ri6",
        )


class GbmQuantile(_OnGbm):
    """Find a quantile of a geometric Brownian motion: Euler has β < 1 here, and Milstein β = 1."""

    name: ClassVar[str] = "gbm-quantile"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = \text{level} - P(X_T \le \theta)$, where"
        r" $dX = rX\,dt + \sigma X\,dW$."
    )

    level: float = _level(0.95)
    lower: float = _end(120.0, "lower")
    upper: float = _end(170.0, "upper")

    def root_task(self) -> RootTask:
        def mean(theta: float) -> float:
            return self.level - self._below(theta)

        return self._task(
            "level - (x <= theta)", mean, self._quantile(self.level), level=self.level
        )


class Newsvendor(_OnGbm):
    """Find the order that maximises a seller's mean profit, by following its gradient."""

    name: ClassVar[str] = "newsvendor"
    statement: ClassVar[str] = (
        r"The maximum of $E[p \min(\theta, X_T) - c\theta]$, as the root of its gradient"
        r" $p\,P(X_T > \theta) - c$. The demand follows $dX = rX\,dt + \sigma X\,dW$."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    price: float = parameter(9.0, "What a unit sells for.", symbol="p", basic=True, ge=1e-3, le=1e6)
    unit_cost: float = parameter(5.0, "What a unit costs.", symbol="c", basic=True, ge=1e-3, le=1e6)
    lower: float = _end(60.0, "lower")
    upper: float = _end(150.0, "upper")

    @model_validator(mode="after")
    def _selling_pays(self) -> Self:
        require_order(unit_cost=self.unit_cost, price=self.price)
        return self

    def root_task(self) -> RootTask:
        def mean(theta: float) -> float:
            return self.price * (1 - self._below(theta)) - self.unit_cost

        root = self._quantile(max(1 - self.unit_cost / self.price, 1e-16))
        output = "price * (x > theta) - unit_cost"
        return self._task(output, mean, root, price=self.price, unit_cost=self.unit_cost)


class PutCvar(_OnGbm):
    """Find the value at risk of a sold put (Sinha and Chakrabarty, section 5.1)."""

    name: ClassVar[str] = "put-cvar"
    statement: ClassVar[str] = (
        r"The quantile of the loss $(K - X_T)_+ - e^{rT}P_0$, where $dX = rX\,dt + \sigma X\,dW$."
        r" It is the point at which the conditional value at risk attains its minimum."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    refinement: int | None = sde.refinement_parameter(4)
    level: float = _level(0.95)
    strike: float = sde.price_parameter(110.0, "The put's strike.", "K")
    premium: float = parameter(10.7, "What the put was sold for.", symbol="P₀", ge=0, le=1e9)
    lower: float = _end(23.0, "lower")
    upper: float = _end(25.0, "upper")

    def root_task(self) -> RootTask:
        income = self.premium * math.exp(self.rate * self.horizon)

        def mean(theta: float) -> float:
            below = 1 - self._below(self.strike - income - theta) if theta >= -income else 0.0
            return self.level - below

        root = max(self.strike - self._quantile(1 - self.level), 0.0) - income
        output = "level - (max(strike - x, 0) - income <= theta)"
        return self._task(output, mean, root, level=self.level, strike=self.strike, income=income)


_NESTED = NestedModel(
    outer=("y",),
    inner=("z",),
    value="(sqrt(tau) * y + sqrt(1 - tau) * z)^2 - 1",
    output=("level - (mean <= theta)",),
    unknowns=("theta",),
    parameters=("level", "tau"),
)


class NestedCvar(_OnInterval):
    """Find the value at risk of a nested loss (Sinha and Chakrabarty, section 5.2)."""

    name: ClassVar[str] = "nested-cvar"
    statement: ClassVar[str] = (
        r"The quantile of the loss $E[W_1^2 \mid W_\tau] - 1$. Inner samples estimate the"
        r" conditional mean, and each level has $M$ times as many."
    )

    antithetic: bool = parameter(
        True, "Average the coarse value over all groups of inner samples.", basic=True
    )
    level: float = _level(0.975)
    risk_horizon: float = parameter(
        0.5, "When the loss is measured.", symbol="τ", ge=1e-3, le=0.999
    )
    refinement: int = parameter(
        2, "Each level has this many times the inner samples.", symbol="M", ge=2, le=64
    )
    inner_samples: int = parameter(8, "Inner samples on level 0.", ge=1, le=2**16)
    lower: float = _end(1.0, "lower")
    upper: float = _end(4.0, "upper")

    def root_task(self) -> RootTask:
        tau = self.risk_horizon  # the loss is τ (Y² - 1)

        def mean(theta: float) -> float:
            return self.level - math.erf(math.sqrt(max(theta / tau + 1, 0) / 2))

        sampler = NestedSampler(
            model=_NESTED,
            antithetic=self.antithetic,
            values={"level": self.level, "tau": tau},
            rates=LevelRates(1, 0.5),  # at a jump, antithetic groups improve only the constant
            refinement=self.refinement,
            coarsest_cost=self.inner_samples,
            outputs=1,
        )
        root = tau * (NormalDist().inv_cdf((1 + self.level) / 2) ** 2 - 1)
        return scalar_root(
            sampler, mean, root, (self.lower, self.upper), tolerance=tau / 10, smooth_bias=True
        )
