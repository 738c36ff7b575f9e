"""Keep the iterates in a domain, and end those that run away."""

from typing import NamedTuple

import numpy as np

from mlsa.algorithms.recursion.lanes import RUNAWAY, Lanes, end_lane
from mlsa.kernels.cache import inner
from mlsa.problems.domain import Domain, project


class Constraint(NamedTuple):
    """Each iterate θ is replaced by its projection Πθ on the domain.

    If `extended`, θ may leave the domain instead. The function is then extended beyond it as
    f(Πθ) - extension · (θ - Πθ), which pulls θ back (Dereich and Müller-Gronbach, eq. 81).
    """

    domain: Domain
    runaway: float  # an iterate beyond this size has diverged
    extended: bool = False
    extension: float = 0.0


@inner
def pull_back(constraint: Constraint, lanes: Lanes) -> None:
    """Before the step: add the extension's term to the oracle's direction."""
    theta, inside, direction = lanes.iterate, lanes.inside, lanes.direction
    for j in range(len(theta) if constraint.extended else 0):
        for i in range(theta.shape[1]):
            direction[j, i] -= constraint.extension * (theta[j, i] - inside[j, i])


@inner
def constrain(constraint: Constraint, lanes: Lanes) -> None:
    """After the step: project the iterates."""
    theta, inside, extended = lanes.iterate, lanes.inside, constraint.extended
    (unknowns, count), limit, strays = theta.shape, constraint.runaway, 0
    project(constraint.domain, theta, inside)
    for j in range(unknowns):
        for i in range(count):
            kept = theta[j, i] if extended else inside[j, i]
            # A projection would hide a value that is not finite.
            theta[j, i] = kept if abs(theta[j, i]) < np.inf else np.inf
            strays += not abs(theta[j, i]) <= limit
    for j in range(unknowns if strays else 0):
        for i in range(count):
            if not abs(theta[j, i]) <= limit:
                end_lane(lanes, i, RUNAWAY, 0)
                theta[j, i] = inside[j, i] = lanes.average[j, i]  # any finite value would do
