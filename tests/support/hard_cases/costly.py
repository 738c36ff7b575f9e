"""Models that allow few samples or take long to prepare.

The samplers are quick stand-ins for simulators that take minutes a call.
"""

from math import exp

import numpy as np
from scipy.optimize import brentq

from mlsa.problems import CustomSampler
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import normal_cdf, scalar_sde


def slow_reading(level, samples, parameters, generator):
    """A normal reading around 0.15, with a mesh error of 1% on level 0."""
    reading = generator.normal(0.15, 0.09, samples)
    return tuple(reading * (1 + 0.01 / 4.0**mesh) for mesh in (level, level - 1))


def _sag(cells):
    """The tip of a cantilever under unit load: the trapezoid sum of x³ / 2, which tends to 1/8."""
    heights = np.linspace(0, 1, cells + 1) ** 3 / 2
    return (heights[1:] + heights[:-1]).mean() / 2


def beam(level, samples, parameters, generator):
    """The sag of a cantilever with an uncertain load and stiffness."""
    load, stiffness = generator.normal(8, 1, samples), generator.lognormal(0, 0.1, samples)
    return tuple(load / stiffness * _sag(cells * 2**level) for cells in (4, 2))


def beam_fails(level, samples, parameters, generator):
    """Whether a cantilever of known stiffness sags by more than 1.24."""
    load = generator.normal(8, 1, samples)
    return tuple(1.0 * (load * _sag(cells * 2**level) > 1.24) for cells in (16, 8))


def outbreak(level, samples, parameters, generator):
    """The size after Euler steps of exponential growth at an uncertain rate."""
    rate = generator.normal(0.5, 0.6, samples)
    return tuple((1 + rate / steps) ** steps for steps in (16 * 2**level, 8 * 2**level))


def residue(level, samples, parameters, generator):
    """By how much more than half a dose is left, after a time that is uniform on (0, 1)."""
    decay = parameters["clearance"] * generator.random(samples)
    return tuple((1 + decay / steps) ** -steps - 0.5 for steps in (16 * 2**level, 8 * 2**level))


def _nested_roots(depth):
    formula = "x"
    for _ in range(depth):
        formula = f"sqrt(1 + x * {formula})"
    return formula


_BEAM = CustomSampler(function=beam, coarsest_cost=4)
_MEAN_SAG = 8 * exp(0.1**2 / 2) / 8  # the mean load, times the lognormal mean, times 1/8

_CLEARANCE = CustomSampler(
    function=residue, coarsest_cost=16, task="root", unknowns=["clearance"], start=[1], lower=0
)
# The mean of exp(-k U) for a uniform U is (1 - exp(-k)) / k.
_HALVING_CLEARANCE = brentq(lambda k: (1 - exp(-k)) / k - 0.5, 1, 2)

CASES = [
    Case(
        "costly",
        CustomSampler(function=slow_reading, coarsest_cost=8),
        tolerance=0.02,
        truth=0.15,
        options={"pilot": 20},
    ),
    # Milstein needs the diffusion's derivative, which is costly to derive. The mean follows
    # m' = 0.05 m whatever the diffusion is.
    Case(
        "nested-roots",
        scalar_sde("x", 1, "0.05 * x", f"0.1 * tanh({_nested_roots(8)})", "x", scheme="milstein"),
        tolerance=0.002,
        truth=exp(0.05),
    ),
    # Level 0 is four tolerances off, so a short pilot may not skip the bias.
    Case("beam-short-pilot", _BEAM, tolerance=0.015, truth=_MEAN_SAG, options={"pilot": 20}),
    Case("beam-small-budget", _BEAM, tolerance=0.015, truth=_MEAN_SAG, options={"budget": 2e4}),
    # A lognormal mean. Twenty samples usually understate its variance.
    Case(
        "skewed-outbreak",
        CustomSampler(function=outbreak, coarsest_cost=16),
        tolerance=0.12,
        truth=exp(0.5 + 0.6**2 / 2),
        options={"pilot": 20},
    ),
    # The normal tail of the load is 2.7%, so more than half of the pilots see no failure.
    Case(
        "failure-missed-by-pilot",
        CustomSampler(function=beam_fails, coarsest_cost=16),
        tolerance=0.006,
        truth=normal_cdf(8 - 8 * 1.24),
        must_solve=False,
        options={"pilot": 20},
    ),
    Case(
        "clearance-short-pilot",
        _CLEARANCE,
        tolerance=0.08,
        truth=_HALVING_CLEARANCE,
        options={"pilot": 20},
    ),
    Case(
        "clearance-small-budget",
        _CLEARANCE,
        tolerance=0.08,
        truth=_HALVING_CLEARANCE,
        options={"budget": 3e5},
    ),
]
