"""The volatility example of Dereich and Müller-Gronbach (2019), section 5.1."""

import math
from typing import Any, ClassVar

import numpy as np

from mlsa.problems import sde
from mlsa.problems.base import RootProblem, RootTask
from mlsa.problems.black_scholes import Call
from mlsa.problems.domain import Domain
from mlsa.problems.interval import OnInterval, end_parameter
from mlsa.samplers.schemes import SchemeName
from mlsa.samplers.sde_model import SdeModel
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


class ImpliedVolatility(OnInterval, sde.SdeProblem, RootProblem):
    """Find the volatility at which a simulated European call has its market price.

    The volatility is the root of

        f(θ) = price - E[exp(-r T) (S_T - K)₊],    dS = r S dt + θ S dW.

    S is the asset's price, K the strike and T the horizon. The market price is the Black-Scholes
    price at `volatility`, which is therefore the exact answer.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.ImpliedVolatility(volatility=0.3, strike=12)
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=10), replications=10)
    >>> study.reference.round(2)
    array([0.3])
    """

    name: ClassVar[str] = "implied-volatility"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = \text{price} - E[e^{-rT}(S_T - K)_+]$, where"
        r" $dS = rS\,dt + \theta S\,dW$. The exact answer is known, so the error can be measured."
    )

    scheme: SchemeName = sde.scheme_parameter("milstein")
    refinement: int | None = sde.refinement_parameter(4)
    coarsest_steps: int | None = sde.steps_parameter(None, "; by default the refinement")
    horizon: float = sde.horizon_parameter(2.0)
    volatility: float = parameter(
        0.2, "The true volatility, which sets the market price.", symbol="θ*", ge=1e-4, le=10
    )
    spot: float = sde.price_parameter(10.0, "The asset's price today.", "S₀")
    strike: float = sde.price_parameter(11.0, "The call's strike.", "K")
    rate: float = sde.rate_parameter(0.01)
    usual_interval: ClassVar[tuple[float, float]] = 0.05, 0.5
    lower: float | None = end_parameter(usual_interval[0], "lower", ge=1e-4, le=10)
    upper: float | None = end_parameter(usual_interval[1], "upper", ge=1e-4, le=10)

    @property
    def _answer(self) -> float:
        return self.volatility

    def _room(self) -> tuple[float, float]:
        return self.volatility / 2, self.volatility / 2

    def _grid(self) -> tuple[int, int]:
        refinement = self.refinement or 4
        return refinement, self.coarsest_steps or refinement

    def root_task(self) -> RootTask:
        call = Call(self.spot, self.strike, self.rate, self.horizon)
        price, (lower, upper) = call.price(self.volatility), self._interval
        steepness = self.spot * math.sqrt(self.horizon / (2 * math.pi))  # eq. 90
        return RootTask(
            sampler=self._sampler(_MODEL, sde.COMMUTATIVE_RATES[self.scheme], price=price),
            domain=Domain.of(1, lower, upper),
            start=(min(max(0.1, lower), upper),),
            tolerance=0.002,
            smooth_bias=self.scheme != "ri6",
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
            for edge in self._interval
        )

    def _paper_settings(self, call: Call) -> dict[str, dict[str, Any]]:
        """The paper's settings for its market, rescaled so that they also work in another."""
        least_vega = min(map(call.vega, self._interval))  # eq. 89
        # Far from the money the least vega is nearly zero, and the gain 2/L would only throw
        # the iterates from one end of the domain to the other.
        pull = max(least_vega, call.vega(self.volatility) / 2, 1e-9)
        shared = {"noise_exponent": 3.0, "step_offset": 0.0, "cost": 4e7}
        return {
            "robbins-monro": shared | {"gain": 2 / pull, "gain_exponent": 1.0},
            "polyak-ruppert": shared
            | {
                "gain": 10 / self.spot * math.sqrt(2 / self.horizon),
                "gain_exponent": 0.9,
                "weight_exponent": 2.0,
            },
        }
