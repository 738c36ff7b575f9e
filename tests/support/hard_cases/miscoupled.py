"""Python samplers whose coarse values are not the level before's, and valid ones that look odd.

The truth is what the user meant: the limit of the fine values.
"""

from math import exp, pi, sqrt

import numpy as np

from mlsa.problems import CustomSampler
from tests.support.hard_cases.case import Case
from tests.support.hard_cases.shared import reverting_variance

# E[x²] at time 1 for dx = -x dt + dW from 1: the squared mean plus the variance.
_MEAN_SQUARE = exp(-2) + reverting_variance(1, 1)
# E[max(Z, 0)] for a standard normal Z.
_MEAN_EXPOSURE = 1 / sqrt(2 * pi)


def _increments(level, samples, generator):
    """Brownian increments over unit time, a row a step, with 4 steps on level 0."""
    steps = 4 * 2**level
    return generator.normal(0, steps**-0.5, (steps, samples))


def _merged(increments, count=2):
    """The increments of steps that are `count` times as long."""
    return increments.reshape(len(increments) // count, count, -1).sum(axis=1)


def _final_square(increments, horizon=1.0):
    """x² after Euler steps of dx = -x dt + dW from 1."""
    x, step = 1.0, horizon / len(increments)
    for increment in increments:
        x = x * (1 - step) + increment
    return x**2


def _valuations(level, samples, generator):
    """Noisy values of a standard normal scenario, a row each, with 2 rows on level 0."""
    scenario = generator.standard_normal(samples)
    return generator.normal(scenario, 2, (2 * 2**level, samples))


def _exposure(valuations):
    return np.maximum(valuations.mean(axis=0), 0)


def exposure_returned_twice(level, samples, parameters, generator):
    """The coarse value averages all the valuations, where it should take half of them."""
    exposure = _exposure(_valuations(level, samples, generator))
    return exposure, exposure


def path_returned_twice(level, samples, parameters, generator):
    """The coarse path is stepped on the fine grid."""
    noise = _increments(level, samples, generator)
    return _final_square(noise), _final_square(noise)


def swapped(level, samples, parameters, generator):
    """The coarse values come first."""
    noise = _increments(level, samples, generator)
    return _final_square(_merged(noise)), _final_square(noise)


def quarter_of_the_steps(level, samples, parameters, generator):
    """The coarse path belongs two levels down, so the corrections fall but count double."""
    noise = _increments(level, samples, generator)
    return _final_square(noise), _final_square(_merged(noise, 4))


def last_step_dropped(level, samples, parameters, generator):
    """The coarse loop ends one step early, an error that fades on fine levels."""
    noise = _increments(level, samples, generator)
    coarse = _merged(noise)
    return _final_square(noise), _final_square(coarse[:-1], horizon=1 - 1 / len(coarse))


def noise_scaled_down(level, samples, parameters, generator):
    """Pairs of increments are divided by √2, as would be right for standard normals."""
    noise = _increments(level, samples, generator)
    return _final_square(noise), _final_square(_merged(noise) / sqrt(2))


def well_coupled(level, samples, parameters, generator):
    """The sampler that the slips above were meant to be."""
    noise = _increments(level, samples, generator)
    return _final_square(noise), _final_square(_merged(noise))


def exact(level, samples, parameters, generator):
    """Coarse equals fine with good reason: x is drawn from its exact law."""
    x = generator.normal(exp(-1), sqrt(reverting_variance(1, 1)), samples)
    return x**2, x**2


def antithetic_halves(level, samples, parameters, generator):
    """The coarse value averages both halves: the level before's mean, but not its variance."""
    valuations = _valuations(level, samples, generator)
    halves = _exposure(valuations[::2]) + _exposure(valuations[1::2])
    return _exposure(valuations), halves / 2


def independent_noise(level, samples, parameters, generator):
    """The means telescope, but the corrections' variance never falls."""
    fine = _increments(level, samples, generator)
    coarse = _merged(_increments(level, samples, generator))
    return _final_square(fine), _final_square(coarse)


def _path_case(name, function, tolerance=0.004, must_solve=False):
    """The budget ends runs that chase corrections which never fall."""
    problem = CustomSampler(function=function, coarsest_cost=4)
    return Case(name, problem, tolerance, _MEAN_SQUARE, must_solve, {"budget": 5e7})


def _exposure_case(name, function, tolerance):
    problem = CustomSampler(function=function, coarsest_cost=2)
    return Case(name, problem, tolerance, _MEAN_EXPOSURE, must_solve=False)


CASES = [
    _exposure_case("miscoupled", exposure_returned_twice, tolerance=0.003),
    _path_case("coarse-equals-fine", path_returned_twice),
    _path_case("fine-and-coarse-swapped", swapped),
    _path_case("wrong-step-count", quarter_of_the_steps),
    _path_case("last-step-dropped", last_step_dropped),
    _path_case("wrong-noise-scale", noise_scaled_down),
    _exposure_case("antithetic-halves", antithetic_halves, tolerance=0.008),
    _path_case("independent-noise", independent_noise, tolerance=0.02),
    # A check that raises false alarms fails these two.
    _path_case("well-coupled", well_coupled, must_solve=True),
    _path_case("exact-on-every-level", exact, must_solve=True),
]
