"""A minimum in one unknown, from its exact and convex mean objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mlsa.problems.base import MinimumTask
from mlsa.problems.binding import optimum_outside
from mlsa.problems.domain import Domain


def scalar_minimum(
    exact: Callable[[float], float],
    minimiser: float,
    interval: tuple[float, float],
    sign: float = 1.0,
    **more: Any,
) -> MinimumTask:
    """The task on an interval. `minimiser` is the unconstrained one, which may lie outside it."""
    lower, upper = interval
    inside, box = min(max(minimiser, lower), upper), Domain.of(1, lower, upper)
    return MinimumTask(
        reference=np.array([sign * exact(inside)]),
        minimiser=np.array([inside]),
        exact=lambda x: exact(float(x[0])),
        box=box,
        start=((lower + upper) / 2,),
        sign=sign,
        binding=optimum_outside(box, np.array([minimiser]), sign * exact(minimiser)),
        **more,
    )
