"""Five options on a geometric Brownian motion, with the estimators of Giles.

See "Multilevel Monte Carlo path simulation" (2008) for Euler, and "Improved multilevel Monte Carlo
convergence using the Milstein scheme" (2008) for the Brownian bridges.
"""

import functools
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mlsa.problems import sde
from mlsa.problems.base import MeanProblem, MeanTask, require_order
from mlsa.problems.black_scholes import Call
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.sde_model import SdeModel, Tracker
from mlsa.settings import parameter


class _Payoff(NamedTuple):
    formula: str
    tracker: Tracker | None = None
    extra_normals: tuple[str, ...] = ()


_CALL = "max(x - strike, 0)"
_ASIAN = "max(area / t - strike, 0)"
_TRAPEZOID = "area + h * (x_before + x) / 2"
# A minimum over the grid is too high by about this much (Broadie, Glasserman and Kou).
_LOW = "low * (1 - 0.5826 * volatility * sqrt(h))"
_GRID_LOW = Tracker("low", "spot", "min(low, x)")
_ON_THE_GRID = {
    "european": _Payoff(_CALL),
    "asian": _Payoff(_ASIAN, Tracker("area", "0", _TRAPEZOID)),
    "lookback": _Payoff(f"x - {_LOW}", _GRID_LOW),
    "digital": _Payoff("payout * (x > strike)"),
    # This minimum leaves out time 0. The correction would put the spot under a near barrier,
    # and so knock out every path.
    "barrier": _Payoff(f"{_CALL} * ({_LOW} > barrier)", Tracker("low", "1e300", "min(low, x)")),
}

# u² + v² of two normals has the law of -2 log of a uniform.
_BRIDGE_LOW = "(x_before + x - sqrt((x - x_before)^2 + h * x_scale0^2 * (u^2 + v^2))) / 2"
# The probability that the bridge crosses the barrier. The exponent is capped: underflow is slow.
_CROSSING = "exp(-min(2 * max((x_before - barrier) * (x - barrier), 0) / (h * x_scale0^2), 40))"
_ON_BRIDGES = {
    "asian": _Payoff(
        _ASIAN, Tracker("area", "0", f"{_TRAPEZOID} + x_scale0 * h * sqrt(h / 12) * u"), ("u",)
    ),
    "lookback": _Payoff("x - low", Tracker("low", "spot", f"min(low, {_BRIDGE_LOW})"), ("u", "v")),
    "digital": _Payoff(
        "payout * erfc(-score / sqrt(2)) / 2",
        Tracker("score", "0", "(x_forecast - strike) / (abs(x_scale0) * sqrt(h))"),
    ),
    "barrier": _Payoff(f"{_CALL} * alive", Tracker("alive", "1", f"alive * (1 - {_CROSSING})")),
}

_RATES = {
    "european": sde.COMMUTATIVE_RATES,
    "asian": sde.COMMUTATIVE_RATES,
    "lookback": dict.fromkeys(sde.COMMUTATIVE_RATES, LevelRates(1, 1))
    | {"milstein": LevelRates(1, 2)},
    "digital": sde.JUMP_RATES | {"milstein": LevelRates(1, 1.5)},
    "barrier": dict.fromkeys(sde.COMMUTATIVE_RATES, LevelRates(1, 0.5))
    | {"milstein": LevelRates(1, 1.5)},
}


class Option(sde.SdeProblem, MeanProblem):
    """Price a European, Asian, lookback, digital or barrier option under Black-Scholes.

        E[exp(-r T) P],    dS = r S dt + σ S dW.

    S is the asset's price, K the strike, B the barrier and T the horizon. The payoff P is

        european    (S_T - K)₊
        asian       (mean of S over [0, T] - K)₊
        lookback    S_T - min S
        digital     `payout` if S_T > K, and else 0
        barrier     (S_T - K)₊ if min S > B, and else 0

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Option(payoff="asian", scheme="milstein")
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.2]), replications=10)
    >>> study.reference.round(2)
    array([5.76])
    """

    name: ClassVar[str] = "option"
    statement: ClassVar[str] = (
        r"$E[e^{-rT} P]$, where $dS = rS\,dt + \sigma S\,dW$. $P$ is $(S_T - K)_+$ (European), the"
        r" same on the mean of $S$ (Asian), $S_T - \min S$ (lookback), a payout if $S_T > K$"
        r" (digital), or the European payoff unless $S$ has touched $B$ (barrier)."
    )

    refinement: int | None = sde.refinement_parameter(None, "; by default 4 for Euler, else 2")
    payoff: Literal["european", "asian", "lookback", "digital", "barrier"] = parameter(
        "european", "What the option pays. A jump in the payoff lowers β.", basic=True
    )
    spot: float = sde.price_parameter(100.0, "The asset's price today.", "S₀")
    strike: float = sde.price_parameter(100.0, "The strike; a lookback has none.", "K")
    rate: float = sde.rate_parameter(0.05)
    volatility: float = sde.volatility_parameter(0.2)
    barrier: float = sde.price_parameter(85.0, "Where the barrier option is knocked out.", "B")
    payout: float = sde.price_parameter(100.0, "What the digital option pays.", "")

    @model_validator(mode="after")
    def _barrier_is_below(self) -> Self:
        if self.payoff == "barrier":
            require_order(barrier=self.barrier, spot=self.spot)
        return self

    @property
    def headline(self) -> str:
        payoff = self.payoff.capitalize() if self.payoff in ("european", "asian") else self.payoff
        return f"Price {'an' if payoff == 'Asian' else 'a'} {payoff} option under Black-Scholes."

    def _grid(self) -> tuple[int, int]:
        return self.refinement or (4 if self.scheme == "euler" else 2), self.coarsest_steps or 1

    def mean_task(self) -> MeanTask:
        bridge = self.scheme == "milstein" and self.payoff in _ON_BRIDGES
        payoff = (_ON_BRIDGES if bridge else _ON_THE_GRID)[self.payoff]
        model = SdeModel(
            states=("x",),
            initial=("spot",),
            drift=("rate * x",),
            diffusion=(("volatility * x",),),
            output=(f"exp(-rate * t) * ({payoff.formula})",),
            parameters=("spot", "strike", "rate", "volatility", "barrier", "payout"),
            trackers=(replace(payoff.tracker, bridged=bridge),) if payoff.tracker else (),
            extra_normals=payoff.extra_normals,
        )
        # For a larger variance, the grid of the Asian option's PDE is not accurate enough.
        known = self.payoff != "asian" or self.volatility**2 * self.horizon <= 4
        digital = self.payoff == "digital"
        numerical = "The Asian reference is not exact: it solves a PDE, to about 1e-5 of the spot."
        return MeanTask(
            sampler=self._sampler(model, _RATES[self.payoff][self.scheme]),
            reference=np.array([_price(self)]) if known else None,
            notes=(numerical,) if self.payoff == "asian" and known else (),
            scale=self.payout if digital else self.spot / 4,
            tolerance=self.payout / 500 if digital else self.spot / 4000,
            smooth_bias=self.payoff not in ("lookback", "barrier") and self.scheme != "ri6",
        )


@functools.lru_cache(maxsize=64)
def _price(option: Option) -> float:
    call = Call(option.spot, option.strike, option.rate, option.horizon)
    prices = {
        "european": call.price,
        "asian": call.asian,
        "lookback": call.lookback,
        "digital": lambda volatility: option.payout * call.digital(volatility),
        "barrier": lambda volatility: call.down_and_out(volatility, option.barrier),
    }
    return prices[option.payoff](option.volatility)
