"""Closed forms of the Black-Scholes model."""

import math
from dataclasses import dataclass
from statistics import NormalDist


def normal_cdf(x: float) -> float:
    """Through erfc, which keeps its relative accuracy far into the lower tail."""
    return 0.5 * math.erfc(-x / math.sqrt(2))


@dataclass(frozen=True)
class Call:
    """A European call, as a function of the volatility."""

    spot: float
    strike: float
    rate: float
    horizon: float

    def price(self, volatility: float) -> float:
        upper = self._moneyness(volatility)
        lower = upper - volatility * math.sqrt(self.horizon)
        discounted_strike = self.strike * math.exp(-self.rate * self.horizon)
        return self.spot * normal_cdf(upper) - discounted_strike * normal_cdf(lower)

    def vega(self, volatility: float) -> float:
        """The derivative of the price."""
        return self.spot * math.sqrt(self.horizon) * NormalDist().pdf(self._moneyness(volatility))

    def _moneyness(self, volatility: float) -> float:
        growth = (self.rate + volatility**2 / 2) * self.horizon
        return (math.log(self.spot / self.strike) + growth) / (volatility * math.sqrt(self.horizon))
