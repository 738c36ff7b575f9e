"""The limit law of a root method. It needs samples, so it is found only when asked for."""

import functools
from typing import Any

from mlsa.algorithms.roots import RootSetup
from mlsa.kernels.streams import root_key
from mlsa.problems.base import Problem
from mlsa.survey import Draws, Quantity
from mlsa.survey.covariances import LevelCovariances
from mlsa.theory.prediction import Limit
from mlsa.theory.roots.limits import has_normal_limit, normal_limit


def find_limit(problem: Problem, setup: RootSetup) -> Limit | None:
    """A Python sampler gets none, since saving a study must not run a user's costly code."""
    if setup.task.sampler.users_code or not has_normal_limit(setup):
        return None
    levels = _levels_at_root(problem)
    return normal_limit(setup, levels) if levels else None


@functools.lru_cache(maxsize=64)
def _levels_at_root(problem: Any) -> LevelCovariances | None:
    """They are drawn once for a problem, from a seed that no study uses."""
    task = problem.root_task()
    return LevelCovariances.drawn(Draws(root_key(0, 0, 4)), Quantity(task.sampler, task.centre))
