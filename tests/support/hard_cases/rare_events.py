"""Answers that rest on paths which a small pilot does not see."""

from math import exp, log, sqrt

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtri

from mlsa.problems import CustomSampler, CustomSde, Option
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import (
    black_scholes_call,
    normal_cdf,
    normal_mean,
    reverting_variance,
    scalar_sde,
    stock,
)


def _score(price):
    """Where a price lies in the default stock's law: log(S / 100) is N(0.03, 0.2²)."""
    return (log(price / 100) - 0.03) / 0.2


def _both_below(score, correlation):
    """Two correlated normals: the second's conditional law, integrated over the first."""
    rest = sqrt(1 - correlation**2)
    return normal_mean(lambda z: normal_cdf((score - correlation * z) / rest), high=score)


def _passage_probability(height, drift, horizon):
    """That drift · t + W reaches a height, by the reflection principle."""
    shift, spread = drift * horizon, sqrt(horizon)
    reflected = exp(2 * drift * height) * normal_cdf((-height - shift) / spread)
    return normal_cdf((shift - height) / spread) + reflected


def _average_variance(horizon):
    """The variance of the time average of dx = -x dt + dW, by Itô's isometry."""
    return (horizon - 2 * (1 - exp(-horizon)) + reverting_variance(1, horizon)) / horizon**2


def _excursion_probability(height, horizon, cells=1000):
    """That dx = -x dt + dW from 0 reaches a height, from its backward equation on a grid.

    The equation is made symmetric by the stationary density, and is then solved by eigenvectors.
    """
    x, width = np.linspace(-6, height, cells + 1, retstep=True)
    density, flux = np.exp(-(x[:-1] ** 2)), np.exp(-((x[:-1] + width / 2) ** 2)) / (2 * width**2)
    diagonal = -(flux + np.append(0, flux[:-1])) / density
    rates, modes = eigh_tridiagonal(diagonal, flux[:-1] / np.sqrt(density[:-1] * density[1:]))
    survival = modes @ (np.exp(rates * horizon) * (modes.T @ np.sqrt(density))) / np.sqrt(density)
    return 1 - float(np.interp(0, x[:-1], survival))


def overload(level, samples, parameters, generator):
    """Whether a load exceeds a strength, which coarse meshes overrate."""
    load = generator.standard_normal(samples)
    return tuple(1.0 * (load > 5.5 + 0.1 * 4.0**-mesh) for mesh in (level, level - 1))


_CRASH = stock("S < 45", scheme="milstein")

CASES = [
    Case(
        "far-call",
        stock("exp(-0.03) * max(S - 90, 0)", spot=50, rate=0.06, horizon=0.5),
        tolerance=1e-5,
        truth=black_scholes_call(90, spot=50, rate=0.06, horizon=0.5),
    ),
    Case("far-built-in-call", Option(strike=200), tolerance=5e-4, truth=black_scholes_call(200)),
    Case("rare-loss", _CRASH, tolerance=4e-6, truth=normal_cdf(_score(45))),
    Case("rare-loss-tight", _CRASH, tolerance=4e-7, truth=normal_cdf(_score(45))),
    # A tilt towards one side finds half of this probability. x is normal with mean 0.
    Case(
        "both-tails",
        scalar_sde("x", 0, "-x", 1, "abs(x) > 2.8"),
        tolerance=1e-6,
        truth=2 * normal_cdf(-2.8 / sqrt(reverting_variance(1, 1))),
    ),
    # The upper route carries about a fifth of the probability, or six tolerances.
    Case(
        "unequal-routes",
        stock("(S < 48) + (S > 235)"),
        tolerance=3e-6,
        truth=normal_cdf(_score(48)) + normal_cdf(-_score(235)),
    ),
    # Two firms with correlation 0.6 both fail, so both noises must be tilted.
    Case(
        "joint-default",
        CustomSde(
            states=["A", "B"],
            initial=[100, 100],
            drift=["0.05 * A", "0.05 * B"],
            diffusion=[["0.2 * A", 0], ["0.12 * B", "0.16 * B"]],
            output=["(A < 52) * (B < 52)"],
        ),
        tolerance=1.5e-6,
        truth=_both_below(_score(52), 0.6),
    ),
    # A particle leaves a round aperture in any direction. x² + y² is exponential with mean 2.
    Case(
        "ring-of-routes",
        CustomSde(
            states=["x", "y"],
            initial=[0, 0],
            drift=[0, 0],
            diffusion=[[1, 0], [0, 1]],
            output=["x^2 + y^2 > 20"],
        ),
        tolerance=4e-6,
        truth=exp(-10),
    ),
    # A draining buffer overflows at some time, and is usually far below the limit at the end.
    Case(
        "buffer-overflow",
        scalar_sde("x", 0, -1, 1, "max(x) > 5", horizon=10),
        tolerance=3e-6,
        truth=_passage_probability(5, drift=-1, horizon=10),
    ),
    # The time average of a Gaussian process is normal.
    Case(
        "hot-season",
        scalar_sde("x", 0, "-x", 1, "average(x) > 1.7", horizon=4),
        tolerance=8e-7,
        truth=normal_cdf(-1.7 / sqrt(_average_variance(4))),
    ),
    # Only the last few units of time matter, so a constant tilt ruins the weights. x is normal.
    Case(
        "late-excursion",
        scalar_sde("x", 0, "-x", 1, "x > 3", horizon=50),
        tolerance=1.2e-6,
        truth=normal_cdf(-3 / sqrt(reverting_variance(1, 50))),
    ),
    # The quantile of the lognormal law.
    Case(
        "far-value-at-risk",
        stock("100 - S", task="quantile", level=0.9999),
        tolerance=0.15,
        truth=100 - 100 * exp(0.03 + 0.2 * ndtri(0.0001)),
    ),
    # The mean of the lognormal law beyond that quantile.
    Case(
        "far-shortfall",
        stock("S", task="cvar", level=0.9999),
        tolerance=0.3,
        truth=100 * exp(0.05) * normal_cdf(0.2 - ndtri(0.9999)) / 0.0001,
    ),
    # A reverting process may reach its limit at any time, so no single drift finds most paths.
    Case(
        "excursion-at-any-time",
        scalar_sde("x", 0, "-x", 1, "max(x) > 3.6", horizon=10),
        tolerance=4e-6,
        truth=_excursion_probability(3.6, horizon=10),
        must_solve=False,
    ),
    # The samples vary, so nothing hints at the penalty that takes a third off their mean.
    Case(
        "call-with-crash-penalty",
        stock("max(S - 100, 0) - 200000 * (S < 45)"),
        tolerance=0.2,
        truth=exp(0.05) * black_scholes_call(100) - 200_000 * normal_cdf(_score(45)),
    ),
    # The rare part's bias falls slowly, and a fine level's small sample shows only the common part.
    Case(
        "fast-state-with-penalty",
        scalar_sde("x", 0, "-10 * x", "sqrt(20)", "x + 1e6 * (x > 4.8)"),
        tolerance=0.1,
        truth=1e6 * normal_cdf(-4.8 / sqrt(20 * reverting_variance(10, 1))),
    ),
    # A saturating response never exceeds 1.
    Case(
        "impossible-response",
        scalar_sde("x", 0, "-x", 1, "tanh(x) > 1.2"),
        tolerance=1e-6,
        truth=0.0,
    ),
    # The price stays positive, but one Euler step turns it negative at 5.25 standard deviations.
    Case("negative-price", stock("S < 0"), tolerance=1e-8, truth=0.0, must_solve=False),
    # Newton's law of cooling: all samples are equal, and rightly so.
    Case(
        "cooling-without-noise",
        scalar_sde("x", 90, "-0.7 * (x - 20)", 0, "x", horizon=2),
        tolerance=0.01,
        truth=20 + 70 * exp(-1.4),
    ),
    # The normal tail. The whole budget is unlikely to buy one failure.
    Case(
        "unseen-overload",
        CustomSampler(function=overload),
        tolerance=2e-9,
        truth=normal_cdf(-5.5),
        must_solve=False,
        options={"budget": 1e7},
    ),
]
