"""How many moments the noise of a step has. Assumptions A.2 and B.2 need them to be bounded."""

import math

from mlsa.algorithms.roots import Randomised, RootSetup

SLACK = 1e-9  # exponents are typed as decimals, and often sit exactly on an edge


def noise_per_bias(alpha: float, beta: float, gamma: float) -> float:
    """The r2 / b at which the finest level has one sample a step, as in the fixed schedule."""
    return (beta + min(beta, gamma)) / (2 * alpha)


def finite_moments(setup: RootSetup) -> float:
    """A sample on a random level has finite moments only below this order.

    The p-th moment of a level difference falls like h^(pβ/2), but only like h^β if outputs jump.
    """
    _, beta, gamma = setup.schedule.rates
    return 1 + (2 * beta / (beta + gamma) if setup.task.jumps else beta / gamma)


def bounded_moments(setup: RootSetup) -> float:
    """Below this order, a step's noise over its standard deviation has bounded moments.

    Its second moment is always bounded. Where outputs jump, a level difference is rare but not
    small. By Rosenthal's inequality, all moments are then bounded if the finest level has at least
    n^(r2/2) samples, and otherwise only the second is sure to be.
    """
    schedule = setup.schedule
    if isinstance(schedule, Randomised):
        return finite_moments(setup)
    if not (setup.task.jumps and schedule.coupled):
        return math.inf
    ratio, r2 = noise_per_bias(*schedule.rates), schedule.noise_exponent
    if schedule.noise_decay:
        enough = ratio < 1
    else:
        enough = r2 <= 0 or r2 >= 2 * schedule.bias_exponent * ratio - SLACK
    return math.inf if enough else 2.0
