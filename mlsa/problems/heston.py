"""A European call under Heston's stochastic volatility."""

import cmath
import functools
import math
from typing import ClassVar

import numpy as np

from mlsa.errors import rounded_down, told_apart
from mlsa.notes import Caution
from mlsa.problems import sde
from mlsa.problems.base import MeanProblem, MeanTask
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.sde_model import SdeModel
from mlsa.scipy_parts import integrate
from mlsa.settings import parameter

# Antithetic Milstein loses half an order at the call's kink. RI6's order needs smooth coefficients.
_RATES = dict.fromkeys(sde.COMMUTATIVE_RATES, LevelRates(1, 1)) | {
    "antithetic-milstein": LevelRates(1, 1.5)
}


class Heston(sde.SdeProblem, MeanProblem):
    """Price a European call whose variance is itself random.

        E[exp(-r T) (S_T - K)₊],
        dS = r S dt + √v S dW₁,    dv = κ (v̄ - v) dt + ξ √v dW₂.

    S is the asset's price, v its variance, K the strike and T the horizon. The Brownian motions W₁
    and W₂ have the correlation ρ.

    Except under RI6, the variance's mean reversion is integrated exactly in each step, as in Giles
    (2008), so that coarse steps stay stable.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Heston(strike=110)
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.2]), replications=10)
    >>> study.reference.round(2)
    array([5.86])
    """

    name: ClassVar[str] = "heston"
    statement: ClassVar[str] = (
        r"$E[e^{-rT}(S_T - K)_+]$, where $dS = rS\,dt + \sqrt{v}\,S\,dW_1$ and"
        r" $dv = \kappa(\bar v - v)\,dt + \xi\sqrt{v}\,dW_2$, with correlation $\rho$."
    )

    refinement: int | None = sde.refinement_parameter(4)
    spot: float = sde.price_parameter(100.0, "The asset's price today.", "S₀")
    strike: float = sde.price_parameter(100.0, "The call's strike.", "K")
    rate: float = sde.rate_parameter(0.05)
    initial_variance: float = parameter(0.04, "The variance today.", symbol="v₀", ge=1e-6, le=10)
    mean_variance: float = parameter(
        0.04, "The variance in the long run.", symbol="v̄", ge=1e-6, le=10
    )
    speed: float = parameter(5.0, "How fast the variance returns.", symbol="κ", ge=1e-3, le=100)
    volatility_of_variance: float = parameter(
        0.25,
        "The variance's own noise. Feller's condition is ξ² ≤ 2κv̄.",
        symbol="ξ",
        basic=True,
        ge=1e-3,
        le=10,
    )
    correlation: float = parameter(-0.5, "Between the two noises.", symbol="ρ", ge=-1, le=1)

    def mean_task(self) -> MeanTask:
        exact = self.scheme != "ri6"
        pull, decay = ("(1 - exp(-speed * h)) / h", "exp(-speed * h)") if exact else ("speed", "1")
        noise = f"{decay} * volatility_of_variance * sqrt(max(v, 0))"
        model = SdeModel(
            states=("x", "v"),
            initial=("spot", "initial_variance"),
            drift=("rate * x", f"{pull} * (mean_variance - v)"),
            diffusion=(("sqrt(max(v, 0)) * x", "0"), (f"{noise} * correlation", f"{noise} * rest")),
            output=("exp(-rate * t) * max(x - strike, 0)",),
            parameters=(
                *(name for name in self.declared() if name not in sde.SdeProblem.declared()),
                "rest",
            ),
        )
        return MeanTask(
            sampler=self._sampler(
                model, _RATES[self.scheme], rest=math.sqrt(1 - self.correlation**2)
            ),
            reference=np.array([_price(self)]),
            warning=Caution(self._feller()),
            scale=self.spot / 4,
            tolerance=self.spot / 4000,
        )

    def _feller(self) -> str:
        """A warning if Feller's condition is broken, and else an empty text."""
        noise, pull = self.volatility_of_variance**2, 2 * self.speed * self.mean_variance
        if noise <= pull * (1 + 1e-12):  # on the edge, rounding must not break the condition
            return ""
        left, right = told_apart(noise, pull, 3)
        return (
            f"The Feller condition is broken (ξ² = {left} > 2κv̄ = {right}): the variance reaches"
            " zero, where the square root is not smooth, so the true rates can be far below the"
            " declared ones. A volatility_of_variance of at most"
            f" {rounded_down(math.sqrt(pull), 3):g} restores it."
        )


@functools.lru_cache(maxsize=64)
def _price(p: Heston) -> float:
    """The exact price, by Lewis's Fourier integral.

    The characteristic function is written in the form whose complex logarithm never crosses its
    branch cut.
    """
    xi, t = p.volatility_of_variance, p.horizon
    moneyness = math.log(p.spot / p.strike) + p.rate * t

    def integrand(u: float) -> float:
        b = p.speed - p.correlation * xi * (0.5 + 1j * u)
        d = cmath.sqrt(b * b + xi**2 * (u * u + 0.25))
        g, fade = (b - d) / (b + d), cmath.exp(-d * t)
        level = p.speed * p.mean_variance * ((b - d) * t - 2 * cmath.log((1 - g * fade) / (1 - g)))
        start = p.initial_variance * (b - d) * (1 - fade) / (1 - g * fade)
        return cmath.exp(1j * u * moneyness + (level + start) / xi**2).real / (u * u + 0.25)

    integral = integrate.quad(integrand, 0, np.inf, epsabs=1e-12, limit=1000, full_output=True)[0]
    covered = math.sqrt(p.spot * p.strike) * math.exp(-p.rate * t / 2) * integral / math.pi
    return max(p.spot - covered, 0.0)
