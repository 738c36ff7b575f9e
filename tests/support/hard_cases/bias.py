"""Errors of the grid that the first few corrections do not reveal."""

from math import cos, exp, log, pi, sin

from mlsa.problems import CustomSampler
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import (
    integral,
    normal_cdf,
    normal_density,
    scalar_sde,
    stock,
)


def _knock_out_call(barrier, strike, spot, rate, volatility):
    """Over one year, by quadrature of the surviving paths' density from the method of images."""
    drift, wall = rate - volatility**2 / 2, log(barrier / spot)

    def surviving_payoff(x):
        free = normal_density((x - drift) / volatility) / volatility
        survives = 1 - exp(-2 * wall * (wall - x) / volatility**2)
        return (spot * exp(x) - strike) * free * survives

    money = log(strike / spot)
    limits = (money, wall) if barrier > spot else (max(money, wall), 12 * volatility)
    return exp(-rate) * integral(surviving_payoff, *limits)


def _stays_between(low, high):
    """That W stays in (low, high) until time 1, by the sine series of the heat equation."""
    width = high - low
    return sum(
        4 / (n * pi) * sin(-n * pi * low / width) * exp(-((n * pi / width) ** 2) / 2)
        for n in range(1, 40, 2)
    )


def _mean_peak(spot, rate, volatility):
    """E[max S] over one year: the integral of its tail, which the reflection principle gives."""
    drift = rate - volatility**2 / 2

    def reaches(x):
        reflected = exp(2 * drift * x / volatility**2) * normal_cdf((-x - drift) / volatility)
        return normal_cdf((drift - x) / volatility) + reflected

    return spot * (1 + integral(lambda x: exp(x) * reaches(x), 0, 12 * volatility))


def _forced_mean(decay, frequency, horizon):
    """The solution of m' = -decay m + cos(2π frequency t) from 0."""
    omega = 2 * pi * frequency
    steady = decay * cos(omega * horizon) + omega * sin(omega * horizon)
    return (steady - decay * exp(-decay * horizon)) / (decay**2 + omega**2)


def _with_bias(bias, level, samples, generator):
    """Levels whose mean is 1 + bias(h) for the step h = 2^-level."""
    shared, own = generator.standard_normal((2, samples))
    steps = 2.0**-level, 2.0 ** (1 - level)
    return tuple(1 + bias(h) + 0.3 * shared + 0.05 * h * own for h in steps)


def thin_layer(level, samples, parameters, generator):
    """Coarse meshes agree, as all miss a layer of width 1/32. Corrections rise until level 5."""
    return _with_bias(lambda h: 0.2 * h**2 / (h**2 + 32.0**-2), level, samples, generator)


def competing_errors(level, samples, parameters, generator):
    """Errors of first and second order whose corrections cancel on level 3."""
    return _with_bias(lambda h: 0.4 * (h - 8 / 3 * h**2), level, samples, generator)


CASES = [
    Case(
        "near-barrier",
        stock(
            "exp(-0.0025) * max(S - 100, 0) * (min(S) > 101)",
            spot=105,
            rate=0.0025,
            volatility=0.28,
        ),
        tolerance=0.1,
        truth=_knock_out_call(101, strike=100, spot=105, rate=0.0025, volatility=0.28),
    ),
    # The payoff is largest where the barrier takes it away.
    Case(
        "up-and-out-call",
        stock("exp(-0.05) * max(S - 100, 0) * (max(S) < 120)"),
        tolerance=0.02,
        truth=_knock_out_call(120, strike=100, spot=100, rate=0.05, volatility=0.2),
    ),
    # Both extremes of one path: in a long step they are far from independent.
    Case(
        "between-two-walls",
        scalar_sde("x", 0, 0, 1, "(min(x) > -0.7) * (max(x) < 1)"),
        tolerance=0.003,
        truth=_stays_between(-0.7, 1),
    ),
    Case(
        "lookback-put",
        stock("exp(-0.05) * (max(S) - S)", volatility=0.3),
        tolerance=0.08,
        truth=exp(-0.05) * _mean_peak(100, rate=0.05, volatility=0.3) - 100,
    ),
    # Dyadic grids of up to 256 steps see a constant force of 1, and a mean near 20.
    Case(
        "daily-cycle",
        scalar_sde("x", 0, "-0.05 * x + cos(2 * pi * t)", 0.2, "x", horizon=256),
        tolerance=0.02,
        truth=_forced_mean(0.05, frequency=1, horizon=256),
    ),
    # 240 periods, so grids with a factor of 3 or 5 alias the force too.
    Case(
        "mains-hum",
        scalar_sde("v", 0, "-0.5 * v + 3 * cos(2 * pi * 60 * t)", 0.3, "v", horizon=4),
        tolerance=0.01,
        truth=3 * _forced_mean(0.5, frequency=60, horizon=4),
    ),
    # Dyadic grids of up to 128 steps meet only the quiet moments. By Itô's isometry, the mean
    # is the time average of (0.2 + sin²)², which is 0.2² + 0.2 + 3/8.
    Case(
        "daily-volatility",
        scalar_sde("x", 0, 0, "0.2 + sin(pi * t)^2", "x^2 / T", horizon=128),
        tolerance=0.02,
        truth=0.2**2 + 0.2 + 3 / 8,
    ),
    # A unit dose lasts a few thousandths of the horizon. Its mean decays like exp(-t), and the
    # average of that over the dose's normal profile is a lognormal mean.
    Case(
        "short-dose",
        scalar_sde(
            "c", 0, "-c + exp(-((t - 0.37) / 0.001)^2 / 2) / (0.001 * sqrt(2 * pi))", 0.1, "c"
        ),
        tolerance=0.005,
        truth=exp(-(1 - 0.37) + 0.001**2 / 2),
    ),
    # In the last two, the bias vanishes with the step and leaves 1.
    Case("rising-corrections", CustomSampler(function=thin_layer), tolerance=0.005, truth=1.0),
    Case(
        "corrections-change-sign",
        CustomSampler(function=competing_errors),
        tolerance=0.004,
        truth=1.0,
    ),
]
