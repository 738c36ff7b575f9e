"""Drifts on which explicit steps explode, and on which stable ones may damp the answer away."""

from math import atanh, cos, exp, sin, sqrt, tanh

from mlsa.problems import CustomSde
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import integral, normal_mean, reverting_variance, scalar_sde


def _last_of_chain(first, second, third):
    """Bateman's formula for the third member of a decay chain with these rates, at time 1."""
    rates = first, second, third
    denominators = (
        (second - first) * (third - first),
        (first - second) * (third - second),
        (first - third) * (second - third),
    )
    terms = (exp(-rate) / below for rate, below in zip(rates, denominators, strict=True))
    return first * second * sum(terms)


def _damped_position(stiffness, friction):
    """The solution at time 1 of m'' + friction m' + stiffness m = 0, from rest at 1."""
    decay = friction / 2
    omega = sqrt(stiffness - decay**2)
    return exp(-decay) * (cos(omega) + decay / omega * sin(omega))


def _double_well_mean_square():
    """E[x²] under the stationary density of dx = (x - x³) dt + dW, by quadrature."""

    def weight(x):
        return exp(x**2 - x**4 / 2)

    return integral(lambda x: x**2 * weight(x), 0, 6) / integral(weight, 0, 6)


# Where the truth is a stationary mean, the start's trace at the horizon is below a hundredth of
# the tolerance.
CASES = [
    # Itô's formula gives u = tanh(atanh(1/2) - t + W). An Euler path that leaves (-1, 1) explodes.
    Case(
        "cubic-drift",
        scalar_sde("u", 0.5, "-(1 + u) * (1 - u^2)", "1 - u^2", "u", horizon=3),
        tolerance=0.005,
        truth=normal_mean(lambda z: tanh(atanh(0.5) - 3 + sqrt(3) * z)),
    ),
    # The means solve the same linear system without its noise.
    Case(
        "stiff-pair",
        CustomSde(
            states=["x", "y"],
            initial=[1, 1],
            drift=["-1000 * (x - y)", "-y"],
            diffusion=[[1, 0], [0, 0.5]],
            output=["x"],
        ),
        tolerance=0.005,
        truth=(1000 * exp(-1) - exp(-1000)) / 999,
    ),
    # Three time scales. The noise has mean 0, so the means follow the plain chain.
    Case(
        "reaction-chain",
        CustomSde(
            states=["a", "b", "c"],
            initial=[1, 0, 0],
            drift=["-5000 * a", "5000 * a - 60 * b", "60 * b - c"],
            diffusion=[[0], [0], ["0.3 * c"]],
            output=["c"],
        ),
        tolerance=0.003,
        truth=_last_of_chain(5000, 60, 1),
    ),
    # Long implicit steps are stable, but leave almost none of the velocity's variance.
    Case(
        "thermal-velocity",
        scalar_sde("v", 0, "-200 * v", 20, "v^2"),
        tolerance=0.03,
        truth=20**2 * reverting_variance(200, 1),
    ),
    # Explicit steps amplify the swing, and coarse implicit ones all agree that it has died out.
    Case(
        "stiff-spring",
        CustomSde(
            states=["x", "v"],
            initial=[1, 0],
            drift=["v", "-625 * x - 2 * v"],
            diffusion=[[0], [3]],
            output=["x"],
        ),
        tolerance=0.01,
        truth=_damped_position(stiffness=625, friction=2),
    ),
    # Stiff only during the first moments. The even modes relax fast, so x² is soon stationary.
    Case(
        "double-well-far-start",
        scalar_sde("x", 10, "x - x^3", 1, "x^2", horizon=8),
        tolerance=0.01,
        truth=_double_well_mean_square(),
    ),
    # Stable at the start, and chaotic in long steps near the capacity K. The stationary law is a
    # gamma law with the mean K (1 - σ² / 2r).
    Case(
        "fast-logistic-growth",
        scalar_sde("N", 10, "20 * N * (1 - N / 1000)", "N", "N", horizon=2),
        tolerance=2,
        truth=1000 * (1 - 1 / 40),
    ),
    # The diffusion grows faster than linearly too. 1 / v is a square-root process, whose
    # stationary gamma law gives v the mean 2κθ / (2κ + ξ²).
    Case(
        "three-halves-variance",
        scalar_sde("v", 2, "20 * v * (0.2 - v)", "2 * abs(v)^1.5", "v", horizon=4),
        tolerance=0.001,
        truth=2 * 20 * 0.2 / (2 * 20 + 2**2),
    ),
]
