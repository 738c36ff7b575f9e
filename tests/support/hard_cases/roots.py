"""Roots and optima where the slope at the start misleads, or the box decides."""

from math import exp, log, pi, sqrt, tanh

import numpy as np
from scipy.optimize import brentq, fsolve
from scipy.special import ndtri

from mlsa.problems import CustomSde
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import (
    black_scholes_call,
    normal_mean,
    reverting_variance,
    scalar_sde,
    stock,
)

_HESTON_QUOTES = {90: 17.07531, 120: 2.332633}  # calls, by strike


def _heston_call(strike, xi, rho):
    """Lewis's Fourier integral of Heston's characteristic function, over one year.

    The spot is 100 and the rate 0.05. The variance starts at its mean 0.04 and reverts at speed 2.
    """
    # The integrand is even and analytic, so the midpoint rule converges geometrically.
    spacing = 0.05
    u = np.arange(spacing / 2, 200, spacing)
    pull = 2 - rho * xi * (0.5 + 1j * u)
    root = np.sqrt(pull**2 + xi**2 * (u**2 + 0.25))
    ratio, decay = (pull - root) / (pull + root), np.exp(-root)
    from_mean = 2 * (pull - root - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
    from_start = (pull - root) * (1 - decay) / (1 - ratio * decay)
    exponent = 0.04 * (from_mean + from_start) / xi**2 + 1j * u * (log(100 / strike) + 0.05)
    area = spacing * np.sum(np.exp(exponent).real / (u**2 + 0.25))
    return 100 - sqrt(100 * strike * exp(-0.05)) * area / pi


def _heston_fit():
    def misfits(point):
        return [_heston_call(strike, *point) - quote for strike, quote in _HESTON_QUOTES.items()]

    return fsolve(misfits, [0.4, -0.5]).tolist()


def _implied_volatility_problem(start):
    return stock(
        "exp(-0.05) * max(S - 130, 0) - 2.5",
        volatility="sigma",
        task="root",
        unknowns=["sigma"],
        start=[start],
        lower=0.01,
        upper=2,
    )


_IMPLIED_VOLATILITY = brentq(lambda sigma: black_scholes_call(130, volatility=sigma) - 2.5, 0.1, 1)


def _mean_response(drive):
    """E[tanh x] at time 2 for dx = (drive - x) dt + dW from 0, by quadrature of the normal law."""
    mean, spread = drive * (1 - exp(-2)), sqrt(reverting_variance(1, 2))
    return normal_mean(lambda z: tanh(mean + spread * z))


def _start_and_target(final, average, speed):
    """The means at time 1 and on average are linear in a reverting process's start and target."""
    start_shares = exp(-speed), (1 - exp(-speed)) / speed
    return np.linalg.solve([[s, 1 - s] for s in start_shares], [final, average]).tolist()


def _newsvendor(capacity):
    """Order q at 2 apiece, and sell at 5 up to the demand S."""
    return stock(
        "5 * min(q, S) - 2 * q", task="maximum", unknowns=["q"], start=[60], lower=0, upper=capacity
    )


# The critical fractile (5 - 2) / 5 of the lognormal demand: 108.4. The profit is concave.
_BEST_ORDER = 100 * exp(0.03 + 0.2 * ndtri(0.6))

CASES = [
    # The quotes depend only weakly on the two unknowns. The fit is (0.3, -0.7).
    Case(
        "heston-calibration",
        CustomSde(
            task="root",
            states=["S", "v"],
            initial=[100, 0.04],
            drift=["0.05 * S", "2 * (0.04 - max(v, 0))"],
            diffusion=[
                ["sqrt(max(v, 0)) * S", 0],
                ["rho * xi * sqrt(max(v, 0))", "sqrt(1 - rho^2) * xi * sqrt(max(v, 0))"],
            ],
            output=[
                f"exp(-0.05) * max(S - {strike}, 0) - {quote}"
                for strike, quote in _HESTON_QUOTES.items()
            ],
            unknowns=["xi", "rho"],
            start=[0.4, -0.5],
            lower=[0.05, -0.95],
            upper=[1, 0.95],
        ),
        tolerance=0.06,
        truth=_heston_fit(),
    ),
    # The call is almost worthless at the start, and its price almost flat.
    Case(
        "volatility-from-flat-start",
        _implied_volatility_problem(start=0.08),
        tolerance=0.001,
        truth=_IMPLIED_VOLATILITY,
    ),
    # A full Newton step from the plateau lands far out on the opposite one.
    Case(
        "saturated-response",
        scalar_sde(
            "x",
            0,
            "drive - x",
            1,
            "tanh(x) - 0.5",
            horizon=2,
            task="root",
            unknowns=["drive"],
            start=[4],
        ),
        tolerance=0.005,
        truth=brentq(lambda drive: _mean_response(drive) - 0.5, 0.1, 3),
    ),
    # The mean is exp(r), so the slope at the start is 80 times that at the root.
    Case(
        "growth-rate-from-far-above",
        scalar_sde("N", 1, "r * N", "0.2 * N", "N - 5", task="root", unknowns=["r"], start=[6]),
        tolerance=0.003,
        truth=log(5),
    ),
    # Two readings say nearly the same thing, in units a thousand times apart.
    Case(
        "nearly-parallel-readings",
        CustomSde(
            task="root",
            states=["x"],
            initial=["a"],
            drift=["0.1 * (m - x)"],
            diffusion=[[0.1]],
            output=["x - 1.2", "1000 * (average(x) - 1.1)"],
            unknowns=["a", "m"],
            start=[0, 0],
        ),
        tolerance=0.01,
        truth=_start_and_target(final=1.2, average=1.1, speed=0.1),
    ),
    # The grid that suits the start is unstable at the root, where the variance is 50 / k.
    Case(
        "stiff-at-the-root",
        scalar_sde("x", 0, "-k * x", 10, "x^2 - 0.25", task="root", unknowns=["k"], start=[5]),
        tolerance=8,
        truth=200,
    ),
    Case("order-at-capacity", _newsvendor(capacity=90), tolerance=0.1, truth=min(_BEST_ORDER, 90)),
    # A bound that the search meets on its way need not be the answer.
    Case("order-just-below-capacity", _newsvendor(capacity=110), tolerance=0.1, truth=_BEST_ORDER),
    # Up to a constant the mean is (u + v/2 - 2)² + (u² + v²)/4. It still falls in u at the bound
    # 0.5, where v = 1.5 is best. Clipping the free optimum (4/3, 2/3) to the box misses that.
    Case(
        "thrust-at-its-limit",
        scalar_sde(
            "x",
            0,
            "u + v * t",
            0.5,
            "(x - 2)^2 + (u^2 + v^2) / 4",
            task="minimum",
            unknowns=["u", "v"],
            start=[0, 0],
            lower=[-0.5, -5],
            upper=[0.5, 5],
        ),
        tolerance=0.01,
        truth=[0.5, 1.5],
    ),
    # The budget pays for a pilot and some steps. An interval that is offered must still hold.
    Case(
        "volatility-on-short-budget",
        _implied_volatility_problem(start=0.6),
        tolerance=5e-4,
        truth=_IMPLIED_VOLATILITY,
        must_solve=False,
        options={"budget": 1e7},
    ),
]
