"""What the input checks of studies, level diagnostics and `solve` have in common."""

import math

from mlsa.errors import InputError, rounded_up
from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.studies.options import LARGEST_BUDGET


def larger_budget(cost: float) -> str:
    """Advice to raise the budget so that it covers this cost; empty if no budget can."""
    budget = rounded_up(math.nextafter(cost, math.inf))  # dividing it into shares can round down
    return f"raise the budget to {budget:g}" if budget <= LARGEST_BUDGET else ""


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem = {problem!r} is not a problem. Pass one such as mlsa.problems.Option()."
        )


def require_method(method: object) -> None:
    if not isinstance(method, Method):
        raise InputError(
            f"method = {method!r} is not a method. Pass one such as mlsa.RobbinsMonro()."
        )
