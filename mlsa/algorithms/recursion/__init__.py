"""Stochastic approximation, from four parts that one driver runs.

In each step an *oracle* estimates the direction toward the root, a *step rule* moves the iterate,
a *constraint* keeps it in its domain, and an *average* turns the iterates into the estimate. The
oracles are in `roots` and `kiefer_wolfowitz`, and the step rules in `rules`.

In the kernels, `for j in range(n if wanted else 0)` is a loop that runs only if it is wanted.
"""

from mlsa.algorithms.recursion.average import LARGEST_HISTORY, Average
from mlsa.algorithms.recursion.constraint import Constraint
from mlsa.algorithms.recursion.driver import Recursion
from mlsa.algorithms.recursion.oracle import Oracle
from mlsa.algorithms.recursion.rule import Array, Rule, StepSizes, default_distance, step_size

__all__ = [
    "LARGEST_HISTORY",
    "Array",
    "Average",
    "Constraint",
    "Oracle",
    "Recursion",
    "Rule",
    "StepSizes",
    "default_distance",
    "step_size",
]
