"""Typed models with correlations, dates, stops, jumps, sensitivities, fits and weights.

Each right value is computed here, from a closed form or a quadrature.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special, stats

from mlsa.problems import CustomSde


@dataclass(frozen=True)
class Case:
    keys: dict
    tolerance: float
    right: object

    @property
    def problem(self):
        return CustomSde(**self.keys)

    def covered_by(self, solution):
        return bool(
            solution.solved and ((solution.low <= self.right) & (self.right <= solution.high)).all()
        )


def call(strike, sigma=0.2, spot=100.0, rate=0.05, time=1.0):
    spread = sigma * math.sqrt(time)
    d = (np.log(spot / strike) + rate * time) / spread + spread / 2
    return spot * special.ndtr(d) - strike * math.exp(-rate * time) * special.ndtr(d - spread)


def digital(strike, sigma):
    return special.ndtr((np.log(100 / strike) + 0.05) / sigma - sigma / 2)


def lognormal_call(mean, variance, strike):
    """E[(exp(Y) - strike)₊] for a normal Y."""
    return call(strike, variance**0.5, math.exp(mean + variance / 2), 0.0)


def merton(strike, rate=1.0, sigma=0.2):
    """Jumps of the log price are normal, with the mean -0.1 and the deviation 0.3."""
    drift = math.log(100) + 0.05 - rate * math.expm1(-0.055) - sigma**2 / 2
    calls = (
        stats.poisson.pmf(n, rate) * lognormal_call(drift - 0.1 * n, sigma**2 + 0.09 * n, strike)
        for n in range(40)
    )
    return math.exp(-0.05) * sum(calls)


def slope(function, x):
    return (function(x * (1 + 1e-5)) - function(x * (1 - 1e-5))) / (2e-5 * x)


def _heston():
    """Lewis's formula, for κ = 2, v₀ = θ = 0.04, ξ = 0.3 and ρ = -0.7."""

    def integrand(u):
        z = u - 0.5j
        b = 2 + 0.21j * z
        d = np.sqrt(b * b + 0.09 * (z * z + 1j * z))
        g, fall = (b - d) / (b + d), np.exp(-d)
        exponent = 0.08 * (b - d - 2 * np.log((1 - g * fall) / (1 - g)))
        exponent += 0.04 * (b - d) * (1 - fall) / (1 - g * fall)
        return np.exp(0.05j * u + exponent / 0.09).real / (u * u + 0.25)

    return 100 - 100 * math.exp(-0.025) / math.pi * integrate.quad(integrand, 0, 400, limit=400)[0]


def _bond(speed=1.5, mean=0.05, sigma=0.1, rate=0.03, time=10):
    g = math.sqrt(speed**2 + 2 * sigma**2)
    below = (g + speed) * math.expm1(g * time) + 2 * g
    level = (2 * g * math.exp((g + speed) * time / 2) / below) ** (2 * speed * mean / sigma**2)
    return level * math.exp(-2 * math.expm1(g * time) / below * rate)


def _geometric_call(times, sigma=0.2):
    times = np.array(times)
    mean = math.log(100) + (0.05 - sigma**2 / 2) * times.mean()
    return lognormal_call(mean, sigma**2 * np.minimum.outer(times, times).mean(), 100)


def _down_and_out(barrier=90):
    return call(100) - (barrier / 100) ** (2 * 0.05 / 0.04 - 1) * call(100, spot=barrier**2 / 100)


def _lookback(sigma):
    """E[S_T - min S], discounted."""
    a, ratio = 0.05 / sigma + sigma / 2, sigma**2 / 0.1
    held = special.ndtr(a - sigma) - ratio * special.ndtr(0.1 / sigma - a)
    return 100 * (special.ndtr(a) - ratio * special.ndtr(-a) - math.exp(-0.05) * held)


def least_normal_cvar(means, covariance, level, upper):
    """The value, and the weights."""
    factor = stats.norm.pdf(special.ndtri(level)) / (1 - level)
    found = optimize.minimize(
        lambda w: factor * math.sqrt(w @ covariance @ w) - w @ means,
        np.full(len(means), 1 / len(means)),
        bounds=[(0, upper)] * len(means),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    return found.fun, found.x


def best_fit(means, quotes, start):
    return optimize.least_squares(lambda x: means(*x) - quotes, start, xtol=1e-14, ftol=1e-14).x


GBM = {"states": ["S"], "initial": [100], "drift": ["0.05 * S"], "diffusion": [["0.2 * S"]]}
BROWNIAN = {"states": ["x"], "initial": [0], "drift": [0], "diffusion": [[1]]}
CALL = "exp(-0.05) * max(S - 100, 0)"
MERTON = GBM | {
    "drift": ["(0.05 - (exp(-0.055) - 1)) * S"],
    "jumps": [{"rate": 1, "size": ["S * (exp(-0.1 + 0.3 * Z) - 1)"]}],
    "output": [CALL],
}
FITTED = GBM | {"task": "fit", "scheme": "milstein", "diffusion": [["sigma * S"]]}
FITTED |= {"unknowns": ["sigma"], "start": [0.15]}
STRIKES = np.array([80, 90, 100, 110, 120])
SMILE = np.array([call(k, s) for k, s in zip(STRIKES, (0.34, 0.29, 0.25, 0.22, 0.21), strict=True)])
WEIGHTS = {
    "task": "cvar",
    "level": 0.95,
    "states": ["A", "B", "C"],
    "initial": [0, 0, 0],
    "drift": [0.08, 0.05, 0.03],
    "diffusion": [[0.2, 0, 0], [0, 0.12, 0], [0, 0, 0.08]],
    "output": ["-(a * A + b * B + c * C)"],
    "unknowns": ["a", "b", "c"],
    "start": [0.3, 0.3, 0.4],
    "constraint": "simplex",
}
MEANS, DEVIATIONS = np.array([0.08, 0.05, 0.03]), np.array([0.2, 0.12, 0.08])
LINKED = np.array([[1, 0.9, 0.1], [0.9, 1, 0.1], [0.1, 0.1, 1]])
UNEVEN = [0, 0.01, 0.02, 0.37, 0.9]


def calls_less(quotes):
    return [f"exp(-0.05) * max(S - {k}, 0) - {q}" for k, q in zip(STRIKES, quotes, strict=True)]


CASES = {
    "bond": Case(
        {
            "horizon": 10,
            "states": ["r"],
            "initial": [0.03],
            "drift": ["1.5 * (0.05 - r)"],
            "diffusion": [["0.1 * sqrt(max(r, 0))"]],
            "output": ["exp(-integral(r))"],
        },
        5e-4,
        _bond(),
    ),
    "heston": Case(
        {
            "states": ["S", "v"],
            "initial": [100, 0.04],
            "definitions": {"vol": "sqrt(variance)", "variance": "max(v, 0)"},
            "drift": ["0.05 * S", "2 * (0.04 - variance)"],
            "diffusion": [["vol * S", 0], [0, "0.3 * vol"]],
            "correlation": [[1, "rho"], ["rho", 1]],
            "parameters": {"rho": -0.7},
            "output": [CALL],
        },
        0.05,
        _heston(),
    ),
    # The first two values are from quasi-Monte Carlo on exact paths.
    "monthly dates": Case(
        GBM
        | {
            "scheme": "milstein",
            "dates": 12,
            "output": [
                "exp(-0.05) * max(date_average(S) - 100, 0)",
                f"{CALL} * (date_min(S) > 95)",
                "at(S, 0.5)",
            ],
        },
        0.05,
        [6.15603, 7.834, 100 * math.exp(0.025)],
    ),
    "uneven dates": Case(
        GBM
        | {"dates": UNEVEN, "output": ["max(exp(date_average(log(S))) - 100, 0)", "at(S, 1/3)"]},
        0.03,
        [_geometric_call(UNEVEN), 100 * math.exp(0.05 / 3)],
    ),
    "exit time": Case(
        BROWNIAN | {"horizon": 20, "drift": [1], "stop": "abs(x) >= 1", "output": ["t"]},
        0.005,
        math.tanh(1),
    ),
    "exit side": Case(
        BROWNIAN
        | {
            "horizon": 30,
            "drift": [0.5],
            "stop": "x <= -1 or x >= 2",
            "output": ["x >= 2", "x", "average(1)"],
        },
        0.01,
        [side := math.expm1(1) / (math.e - math.exp(-2)), 3 * side - 1, 1],
    ),
    "exit from a disc": Case(
        {
            "horizon": 8,
            "states": ["x", "y"],
            "initial": [0.5, 0],
            "drift": [0, 0],
            "diffusion": [[1, 0], [0, 1]],
            "stop": "x^2 + y^2 >= 1",
            "output": ["t", "x^2 - y^2", "integral(x)"],
        },
        0.005,
        [0.375, 0.25, 0.5 * 0.75 / 4],
    ),
    "barrier as a stop": Case(
        GBM | {"scheme": "milstein", "stop": "S <= 90", "output": [CALL]}, 0.03, _down_and_out()
    ),
    "quantile of an exit time": Case(
        BROWNIAN | {"task": "quantile", "level": 0.3, "stop": "x >= 0.5", "output": ["t"]},
        0.005,
        (0.5 / special.ndtri(0.15)) ** 2,
    ),
    "one loud day": Case(
        BROWNIAN
        | {
            "horizon": 5,
            "diffusion": [["sqrt(0.04 + 0.04 * 365 * (t > 1.3 and t < 1.3 + 1/365))"]],
            "output": ["max(x, 0)"],
        },
        0.002,
        math.sqrt(0.24 / 2 / math.pi),
    ),
    "fit of counts": Case(
        {
            "task": "fit",
            "horizon": 3,
            "states": ["n"],
            "initial": [0],
            "drift": [0],
            "diffusion": [[0]],
            "jumps": [{"rate": "rate", "size": [1]}],
            "output": ["(at(n, 1) < 0.5) - 0.2", "at(n, 1) - 0.1", "(n < 0.5) - 0.9"],
            "unknowns": ["rate"],
            "start": [0.5],
            "lower": [0],
        },
        0.005,
        best_fit(lambda x: np.array([np.exp(-x), x, np.exp(-3 * x)]), [0.2, 0.1, 0.9], [0.2]),
    ),
    "merton": Case(MERTON, 0.1, merton(100)),
    "rate in time": Case(
        {
            "states": ["x"],
            "initial": [0],
            "drift": ["-x"],
            "diffusion": [[0.3]],
            "jumps": [{"rate": "3 * t^2", "size": ["U"]}, {"rate": "t < 0.3", "size": ["-t"]}],
            "output": ["x"],
        },
        0.002,
        1.5 * (1 - 2 / math.e) - (1 - 0.7 * math.exp(0.3)) / math.e,
    ),
    "queue": Case(
        {
            "horizon": 2,
            "states": ["n"],
            "initial": [0],
            "drift": [0],
            "diffusion": [[0]],
            "jumps": [{"rate": 3, "size": [1]}, {"rate": "n", "size": [-1]}],
            "output": ["n", "n < 1"],
        },
        0.01,
        [busy := -3 * math.expm1(-2), math.exp(-busy)],
    ),
    "self-exciting jumps": Case(
        {
            "states": ["intensity", "n"],
            "initial": [1, 0],
            "drift": ["2 * (1 - intensity)", 0],
            "diffusion": [[0], [0]],
            "jumps": [{"rate": "intensity", "size": [1, 1]}],
            "output": ["n"],
        },
        0.01,
        1 + 1 / math.e,
    ),
    # Cramér and Lundberg's formula. A ruin after the horizon has a chance below 1e-4.
    "ruin": Case(
        {
            "horizon": 40,
            "states": ["reserve"],
            "initial": [1],
            "drift": [2],
            "diffusion": [[0]],
            "jumps": [{"rate": 1, "size": ["log(U)"]}],
            "stop": "reserve < 0",
            "output": ["t < T"],
        },
        0.005,
        math.exp(-0.5) / 2,
    ),
    "rare default": Case(
        GBM | {"jumps": [{"rate": 1e-3, "size": ["-S"]}], "output": ["S < 1e-9"]},
        1e-4,
        -math.expm1(-1e-3),
    ),
    "jumps, dates and a correlation": Case(
        {
            "states": ["x", "y"],
            "initial": [0, 0],
            "drift": [0.1, "-y"],
            "diffusion": [[0.3, 0], [0, 0.4]],
            "correlation": [[1, -0.6], [-0.6, 1]],
            "dates": [0.25, 0.7],
            "jumps": [{"rate": 2, "size": ["0.2 * Z", "0.1 * Z"]}],
            "output": ["date_average(x * y)", "date_average(x^2)"],
        },
        0.001,
        [
            -0.032 * (2 - math.exp(-0.25) - math.exp(-0.7)) / 2,
            (0.17 * 0.95 + 0.01 * (0.25**2 + 0.7**2)) / 2,
        ],
    ),
    "greeks": Case(
        {
            "scheme": "milstein",
            "states": ["S"],
            "initial": ["spot"],
            "drift": ["0.05 * S"],
            "diffusion": [["sigma * S"]],
            "parameters": {"spot": 100, "sigma": 0.2},
            "output": [CALL],
            "sensitivities": ["spot", "sigma"],
        },
        0.2,
        [call(100), slope(lambda s: call(100, spot=s), 100), slope(lambda s: call(100, s), 0.2)],
    ),
    "vega of paths": Case(
        GBM
        | {
            "scheme": "milstein",
            "diffusion": [["sigma * S"]],
            "parameters": {"sigma": 0.2},
            "dates": 4,
            "output": ["exp(-0.05) * (S - min(S))", "max(exp(date_average(log(S))) - 100, 0)"],
            "sensitivities": ["sigma"],
        },
        0.2,
        [
            _lookback(0.2),
            _geometric_call([0.25, 0.5, 0.75, 1]),
            slope(_lookback, 0.2),
            slope(lambda s: _geometric_call([0.25, 0.5, 0.75, 1], s), 0.2),
        ],
    ),
    "vega with jumps": Case(
        MERTON
        | {"diffusion": [["sigma * S"]], "parameters": {"sigma": 0.2}, "sensitivities": ["sigma"]},
        0.3,
        [merton(100), slope(lambda s: merton(100, sigma=s), 0.2)],
    ),
    "sensitivity to a correlation": Case(
        {
            "states": ["A", "B"],
            "initial": [100, 100],
            "drift": [0, 0],
            "diffusion": [["0.2 * A", 0], [0, "0.3 * B"]],
            "correlation": [[1, "rho"], ["rho", 1]],
            "parameters": {"rho": 0.4},
            "output": ["max(A - B, 0)"],
            "sensitivities": ["rho"],
        },
        0.1,
        [
            call(100, (0.13 - 0.12 * 0.4) ** 0.5, rate=0),
            slope(lambda rho: call(100, (0.13 - 0.12 * rho) ** 0.5, rate=0), 0.4),
        ],
    ),
    "forty strikes": Case(
        GBM
        | {
            "scheme": "milstein",
            "output": [f"exp(-0.05) * max(S - {k}, 0)" for k in range(60, 220, 4)],
        },
        0.2,
        call(np.arange(60, 220, 4)),
    ),
    "exact fit": Case(FITTED | {"output": calls_less(call(STRIKES, 0.25))}, 1e-3, 0.25),
    "fit to a smile": Case(
        FITTED | {"output": calls_less(SMILE)},
        3e-4,
        best_fit(lambda s: call(STRIKES, s), SMILE, [0.2]),
    ),
    "fit on a bound": Case(
        FITTED
        | {
            "initial": ["spot"],
            "output": calls_less(SMILE),
            "unknowns": ["sigma", "spot"],
            "start": [0.15, 95],
            "upper": [1, 101],
        },
        0.02,
        [*best_fit(lambda s: call(STRIKES, s, 101), SMILE, [0.2]), 101],
    ),
    "fit to digitals": Case(
        FITTED | {"output": ["(S > 80) - 0.9", "(S > 125) - 0.25", "(S > 140) - 0.03"]},
        0.002,
        best_fit(lambda s: digital(np.array([80, 125, 140]), s), [0.9, 0.25, 0.03], [0.2]),
    ),
    "fit of a jump rate": Case(
        MERTON
        | {
            "task": "fit",
            "drift": ["(0.05 - rate * (exp(-0.055) - 1)) * S"],
            "jumps": [{"rate": "rate", "size": ["S * (exp(-0.1 + 0.3 * Z) - 1)"]}],
            "output": calls_less(SMILE + 1),
            "unknowns": ["rate"],
            "start": [1],
            "lower": [0],
        },
        0.01,
        best_fit(lambda rate: merton(STRIKES, rate), SMILE + 1, [0.5]),
    ),
    "least cvar": Case(
        WEIGHTS | {"upper": [0.5] * 3},
        5e-4,
        least_normal_cvar(MEANS, np.diag(DEVIATIONS**2), 0.95, 0.5)[0],
    ),
    "far tail and a zero weight": Case(
        WEIGHTS | {"level": 0.9999, "correlation": LINKED},
        1e-3,
        least_normal_cvar(MEANS, LINKED * np.outer(DEVIATIONS, DEVIATIONS), 0.9999, 1)[0],
    ),
    "weights in the paths": Case(
        {
            "task": "cvar",
            "level": 0.95,
            "states": ["V"],
            "initial": [0],
            "drift": ["0.08 * a + 0.05 * b + 0.03 * c"],
            "diffusion": [["0.2 * a", "0.12 * b", "0.08 * c"]],
            "output": ["-V"],
            "unknowns": ["a", "b", "c"],
            "constraint": "simplex",
        },
        1e-3,
        least_normal_cvar(MEANS, np.diag(DEVIATIONS**2), 0.95, 1)[0],
    ),
    "hedge": Case(
        {
            "task": "cvar",
            "level": 0.99,
            "states": ["x", "y"],
            "initial": [0, 0],
            "drift": [0, 0],
            "diffusion": [[50, 0], [0, 1]],
            "correlation": [[1, 0.8], [0.8, 1]],
            "output": ["x - units * y"],
            "unknowns": ["units"],
            "start": [0],
        },
        0.3,
        30 * stats.norm.pdf(special.ndtri(0.99)) / 0.01,
    ),
}
