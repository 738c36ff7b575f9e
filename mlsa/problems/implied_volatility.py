"""The volatility example of Dereich and Müller-Gronbach (2019), section 5.1."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mlsa.problems.base import RootProblem, RootTask
from mlsa.problems.black_scholes import Call
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.sde import SdeModel, SdeSampler
from mlsa.settings import parameter

_MODEL = SdeModel(
    states=("x",),
    initial=("spot",),
    drift=("rate * x",),
    diffusion=(("volatility * x",),),
    output=("price - exp(-rate * t) * max(x - strike, 0)",),
    unknowns=("volatility",),
    parameters=("spot", "strike", "rate", "price"),
)
_RATES = {"euler": LevelRates(1, 1), "milstein": LevelRates(1, 2)}


class ImpliedVolatility(RootProblem):
    """Find the volatility at which a simulated European call has its market price.

    The root of f(θ) = price - E[exp(-rT) (S_T - K)+], where dS = r S dt + θ S dW. The market
    price is the Black-Scholes price at `volatility`, which is therefore the exact answer.

    Examples
    --------
    >>> ImpliedVolatility(scheme="euler", strike=12).strike
    12.0
    """

    name: ClassVar[str] = "implied-volatility"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = \text{price} - E[e^{-rT}(S_T - K)_+]$, where"
        r" $dS = rS\,dt + \theta S\,dW$. The exact answer is known, so the error can be measured."
    )

    scheme: Literal["milstein", "euler"] = parameter(
        "milstein", "How paths are stepped: Milstein has β = 2 here, and Euler β = 1.", basic=True
    )
    refinement: int = parameter(
        4, "Each level has this many times the steps of the last.", symbol="M", ge=2, le=64
    )
    coarsest_steps: int | None = parameter(
        None, "Time steps on level 0; by default the refinement.", ge=1, le=2**16
    )
    volatility: float = parameter(
        0.2, "The true volatility, which sets the market price.", symbol="θ*", ge=1e-4, le=10
    )
    spot: float = parameter(10.0, "The asset's price today.", symbol="S₀", ge=1e-6, le=1e9)
    strike: float = parameter(11.0, "The call's strike.", symbol="K", ge=1e-6, le=1e9)
    rate: float = parameter(0.01, "The interest rate.", symbol="r", ge=-1, le=1)
    horizon: float = parameter(2.0, "Time to maturity.", symbol="T", ge=1e-4, le=100)
    lower: float = parameter(0.05, "The lower end of the domain of θ.", ge=1e-4, le=10)
    upper: float = parameter(0.5, "The upper end of the domain of θ.", ge=1e-4, le=10)

    @model_validator(mode="after")
    def _domain_is_not_empty(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(
                f"problem.lower = {self.lower:g} and problem.upper = {self.upper:g} leave no"
                " domain. Make lower smaller than upper."
            )
        return self

    def filled(self) -> Self:
        return self.replace(coarsest_steps=self.coarsest_steps or self.refinement)

    def root_task(self) -> RootTask:
        call = Call(self.spot, self.strike, self.rate, self.horizon)
        price = call.price(self.volatility)
        steepness = self.spot * math.sqrt(self.horizon / (2 * math.pi))  # eq. 90
        return RootTask(
            sampler=SdeSampler(
                model=_MODEL,
                scheme=self.scheme,
                horizon=self.horizon,
                values={**vars(call), "price": price},
                rates=_RATES[self.scheme],
                refinement=self.refinement,
                coarsest_cost=self.coarsest_steps or self.refinement,
                outputs=1,
            ),
            lower=np.array([self.lower]),
            upper=np.array([self.upper]),
            reference=np.array([self.volatility]),
            attraction=call.vega(self.volatility),
            contraction=self._flattest_secant(call),
            steepness=steepness,
            defaults=self._paper_settings(call),
        )

    def _flattest_secant(self, call: Call) -> float:
        """The best L of assumption A.1. The paper's L, the least vega, is a lower bound for it.

        The price is convex and then concave, so the flattest secant ends on the domain's edge.
        """
        root = self.volatility
        return min(
            call.vega(root)
            if math.isclose(edge, root, rel_tol=1e-6)
            else max(0.0, (call.price(edge) - call.price(root)) / (edge - root))
            for edge in (self.lower, self.upper)
        )

    def _paper_settings(self, call: Call) -> dict[str, dict[str, Any]]:
        """The paper's settings for its market, rescaled so that they also work in another."""
        least_vega = min(call.vega(self.lower), call.vega(self.upper))  # eq. 89
        # Far from the money the least vega is nearly zero, and 2/L would only hit the edges.
        pull = max(least_vega, call.vega(self.volatility) / 2, 1e-9)
        shared = {
            "steps": 100,
            "start": (min(max(0.1, self.lower), self.upper),),
            "noise_exponent": 3.0,
        }
        return {
            "robbins-monro": shared | {"gain": 2 / pull, "gain_exponent": 1.0},
            "polyak-ruppert": shared
            | {
                "gain": 10 / self.spot * math.sqrt(2 / self.horizon),
                "gain_exponent": 0.9,
                "weight_exponent": 2.0,
            },
        }
