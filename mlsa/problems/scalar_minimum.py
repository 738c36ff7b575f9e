"""A minimum in one unknown, from its exact and convex mean objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mlsa.problems.base import MinimumTask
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
    inside, notes = min(max(minimiser, lower), upper), []
    if inside != minimiser:
        notes.append(
            f"The true optimum, {sign * exact(minimiser):.6g} at {minimiser:.6g}, lies outside the"
            f" box [{lower:g}, {upper:g}]. The reference is the best value inside it."
        )
    return MinimumTask(
        reference=np.array([sign * exact(inside)]),
        minimiser=np.array([inside]),
        exact=lambda x: exact(float(x[0])),
        box=Domain.of(1, lower, upper),
        start=((lower + upper) / 2,),
        sign=sign,
        notes=tuple(notes),
        **more,
    )
