"""Option prices in the Black-Scholes model."""

import itertools
import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from mlsa.scipy_parts import integrate, interpolate, linalg, special


def normal_cdf(x: float) -> float:
    """Φ(x), computed through erfc, which keeps its relative accuracy far into the lower tail."""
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
        """d₁ of the Black-Scholes formula."""
        growth = (self.rate + volatility**2 / 2) * self.horizon
        return (math.log(self.spot / self.strike) + growth) / (volatility * math.sqrt(self.horizon))

    def digital(self, volatility: float) -> float:
        """The price of 1, paid if the call ends in the money."""
        lower = self._moneyness(volatility) - volatility * math.sqrt(self.horizon)
        return math.exp(-self.rate * self.horizon) * normal_cdf(lower)

    def down_and_out(self, volatility: float, barrier: float) -> float:
        """The call that is void once the price touches a barrier below the spot, by reflection."""

        def above_barrier(spot: float) -> float:
            call = replace(self, spot=spot, strike=max(self.strike, barrier))
            return call.price(volatility) + (call.strike - self.strike) * call.digital(volatility)

        image = above_barrier(barrier**2 / self.spot)
        weight = (2 * self.rate / volatility**2 - 1) * math.log(barrier / self.spot)
        return above_barrier(self.spot) - (math.exp(weight + math.log(image)) if image > 0 else 0)

    def lookback(self, volatility: float) -> float:
        """The price of S_T - min S, from the law of the minimum. It needs no case for rate 0."""
        trend = (self.rate - volatility**2 / 2) * self.horizon
        spread = volatility * math.sqrt(self.horizon)

        def reached(y: float) -> float:
            """P(log(min S / S_0) ≤ y) e^y."""
            mirrored = 2 * trend * y / spread**2 + special.log_ndtr((y + trend) / spread)
            return (normal_cdf((y - trend) / spread) + math.exp(mirrored)) * math.exp(y)

        deepest = max(min(trend, 0) - 10 * spread, -50)
        fall = integrate.quad(reached, deepest, 0, epsabs=1e-12, limit=200, full_output=True)[0]
        return self.spot * (1 - math.exp(-self.rate * self.horizon) * (1 - fall))

    def asian(self, volatility: float) -> float:
        """The call on the continuous arithmetic mean, by Večeř's equation on two grids."""
        coarse, fine = (_vecer(self, volatility, cells) for cells in (200, 400))
        return self.spot * max((4 * fine - coarse) / 3, 0.0)


def _vecer(call: Call, volatility: float, cells: int) -> float:
    """u_t + σ² (q(t) - z)² u_zz / 2 = 0 with u(T, z) = z+, by Crank-Nicolson.

    z is the value, in shares, of a portfolio that holds q(t) shares and ends at mean - strike.
    """

    def holding(remaining: float) -> float:
        return remaining / call.horizon * special.exprel(-call.rate * remaining)

    start = holding(call.horizon) - math.exp(-call.rate * call.horizon) * call.strike / call.spot
    spread = volatility * math.sqrt(call.horizon)
    reach = holding(call.horizon) * math.expm1(min(6 * spread, 12))
    if abs(start) >= reach:
        return max(start, 0.0)
    width = holding(call.horizon) * min(spread, 1) / 4  # the grid is finest around the kink
    z = width * np.sinh(np.linspace(-1, 1, 2 * cells + 1) * math.asinh(reach / width))
    left, right = np.diff(z)[:-1], np.diff(z)[1:]
    u = np.maximum(z, 0)
    times = call.horizon * np.linspace(0, 1, cells // 2 + 1) ** 2
    for earlier, later in itertools.pairwise(times):
        diffusion = (
            volatility**2 * (holding((earlier + later) / 2) - z[1:-1]) ** 2 * (later - earlier)
        )
        down, up = diffusion / (2 * left * (left + right)), diffusion / (2 * right * (left + right))
        bands = np.zeros((3, len(z)))
        bands[1] = 1
        bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = -up, 1 + down + up, -down
        u = 2 * linalg.solve_banded((1, 1), bands, u) - u
    return float(interpolate.CubicSpline(z, u)(start))
