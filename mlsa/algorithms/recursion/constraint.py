"""Keep the iterates in a domain, and end those that run away."""

from typing import NamedTuple

import numpy as np
from numba import float64, void

from mlsa.algorithms.recursion.lanes import RUNAWAY, Lanes, end_lane
from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import compiled_apart, inner, lean_kernel
from mlsa.problems.domain import Domain, project_further, project_on_box

# Most domains are boxes, and need not wait for this to compile.
_further_projection, _prepare_further_projection = compiled_apart(
    lean_kernel(project_further), void(float64, float64, MATRIX, MATRIX)
)


class Constraint(NamedTuple):
    """Each iterate θ is replaced by its projection Πθ on the domain.

    If `extended`, θ may leave the domain instead. The function is then extended beyond it as
    f(Πθ) - extension · (θ - Πθ), which pulls θ back (Dereich and Müller-Gronbach, eq. 81).
    """

    domain: Domain
    runaway: float  # an iterate beyond this size has diverged
    extended: bool = False
    extension: float = 0.0

    def prepare(self) -> None:
        """This must come before a kernel calls `constrain`."""
        if self.domain.radius < np.inf or self.domain.total:
            _prepare_further_projection()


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
    domain = constraint.domain
    project_on_box(domain, theta, inside)
    if domain.radius < np.inf or domain.total:
        _further_projection()(domain.radius, domain.total, theta, inside)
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
