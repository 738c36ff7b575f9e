"""Means that a few huge samples carry, and skewed ones that only look like that."""

from math import exp, gamma, pi, sqrt

from mlsa.problems import CustomSampler
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import black_scholes_call, normal_cdf, scalar_sde, stock


def _with_mesh_error(values, level):
    """The fine and coarse values of a method whose relative error is of second order."""
    return values * (1 + 0.05 * 4.0**-level), values * (1 + 0.2 * 4.0**-level)


def pareto_claims(level, samples, parameters, generator):
    """Claims of at least 1, with P(claim > x) = x^-index."""
    return _with_mesh_error(1 + generator.pareto(parameters["index"], samples), level)


def student_losses(level, samples, parameters, generator):
    """The losing side of returns that follow Student's law."""
    returns = generator.standard_t(parameters["freedom"], samples)
    return _with_mesh_error((-returns).clip(min=0), level)


def rainfall(level, samples, parameters, generator):
    """Gamma-distributed rain: most days are nearly dry, but the tail is exponential."""
    return _with_mesh_error(generator.gamma(0.2, 10, samples), level)


def _student_loss(freedom):
    """Half of E|T|, from the integral of x times Student's density."""
    return sqrt(freedom / pi) * gamma((freedom + 1) / 2) / gamma(freedom / 2) / (freedom - 1)


# Where the variance is infinite or nearly so, a budget bounds the time that a run may take.
_STEPS = {"budget": 2e8}
_DRAWS = {"budget": 2e7}

CASES = [
    # 1 / F is a Bessel process of dimension 3, so F loses mean although it has no drift.
    Case(
        "bubble",
        scalar_sde("F", 1, 0, "F^2", "F"),
        tolerance=0.02,
        truth=2 * normal_cdf(1) - 1,
        must_solve=False,
    ),
    # A martingale keeps its mean, though the median here is 0.00014.
    Case(
        "long-martingale",
        stock("S", rate=0, volatility=0.3, horizon=300),
        tolerance=20,
        truth=100.0,
        must_solve=False,
    ),
    # The lognormal moment E[S^n] = exp(n (n - 1) σ² T / 2).
    Case(
        "fourth-moment",
        stock("S^4", spot=1, rate=0, volatility=0.5, horizon=2),
        tolerance=2,
        truth=exp(6 * 0.5**2 * 2),
        must_solve=False,
        options=_STEPS,
    ),
    # The Gaussian integral E[exp(a Z²)] = (1 - 2a)^-½. The variance is infinite from a = ¼ on.
    Case(
        "boltzmann-weight",
        scalar_sde("x", 0, 0, 1, "exp(0.4 * x^2)"),
        tolerance=0.05,
        truth=1 / sqrt(1 - 2 * 0.4),
        must_solve=False,
        options=_STEPS,
    ),
    # The law tends to a power tail of index 1.5. The mean follows m' = 1 - m.
    Case(
        "wealth-with-power-tail",
        scalar_sde("w", 2, "1 - w", "2 * w", "w", horizon=5),
        tolerance=0.04,
        truth=1 + exp(-5),
        must_solve=False,
        options=_STEPS,
    ),
    # Pareto's mean is index / (index - 1). The variance is infinite.
    Case(
        "pareto-claims",
        CustomSampler(function=pareto_claims, parameters={"index": 1.3}),
        tolerance=0.15,
        truth=1.3 / 0.3,
        must_solve=False,
        options=_DRAWS,
    ),
    # The variance is just infinite, so samples look far tamer than the claims above.
    Case(
        "student-losses",
        CustomSampler(function=student_losses, parameters={"freedom": 1.8}),
        tolerance=0.015,
        truth=_student_loss(1.8),
        must_solve=False,
        options=_DRAWS,
    ),
    # Harmless: a lognormal tail of moderate width.
    Case(
        "volatile-call",
        stock("exp(-0.05) * max(S - 120, 0)", volatility=0.5),
        tolerance=0.1,
        truth=black_scholes_call(120, volatility=0.5),
    ),
    # Harmless: the skewness is 4.5, and the mean is the shape times the scale.
    Case("skewed-rainfall", CustomSampler(function=rainfall), tolerance=0.03, truth=0.2 * 10),
]
