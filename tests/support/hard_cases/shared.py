"""Models and textbook formulas that several kinds of case use."""

from math import erfc, exp, log, pi, sqrt

from scipy.integrate import quad

from mlsa.problems import CustomSde


def scalar_sde(state, initial, drift, diffusion, output, **settings):
    """An SDE with one state, one noise and one output."""
    return CustomSde(
        states=[state],
        initial=[initial],
        drift=[drift],
        diffusion=[[diffusion]],
        output=[output],
        **settings,
    )


def stock(output, spot=100, rate=0.05, volatility=0.2, **settings):
    """A geometric Brownian motion S."""
    return scalar_sde("S", spot, f"{rate} * S", f"{volatility} * S", output, **settings)


def normal_cdf(z):
    return erfc(-z / sqrt(2)) / 2


def normal_density(z):
    return exp(-(z**2) / 2) / sqrt(2 * pi)


def integral(function, low, high):
    return quad(function, low, high, epsabs=0, epsrel=1e-10, limit=200)[0]


def normal_mean(function, low=-12, high=12):
    """E[function(Z); low < Z < high] for a standard normal Z, by quadrature."""
    return integral(lambda z: function(z) * normal_density(z), low, high)


def black_scholes_call(strike, spot=100, rate=0.05, volatility=0.2, horizon=1):
    spread = volatility * sqrt(horizon)
    d1 = (log(spot / strike) + rate * horizon) / spread + spread / 2
    return spot * normal_cdf(d1) - strike * exp(-rate * horizon) * normal_cdf(d1 - spread)


def reverting_variance(speed, horizon):
    """The variance at the horizon of dx = -speed x dt + dW from a fixed start."""
    return (1 - exp(-2 * speed * horizon)) / (2 * speed)
