"""Importance sampling for a study of a mean: one tilt, which all replications share.

A tilt is a drift in the noise that makes a rare event common. The likelihood ratio undoes it.
"""

import functools
from dataclasses import replace

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.problems.base import MeanProblem, MeanTask
from mlsa.problems.pilot.findings import quick_tolerance
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import (
    THOROUGH_WORK,
    Draws,
    Extent,
    LevelSurvey,
    Quantity,
    learn_tilt,
    survey_levels,
    tilt_note,
)

_ALLOWANCE = 5e8  # the cost of each stage of the pilot


@functools.lru_cache(maxsize=64)
def tilted(problem: MeanProblem) -> tuple[MeanTask, LevelSurvey]:
    """The problem's task and survey under a tilt. The pilot that learns it has its own seed."""
    task, draws = problem.mean_task(), Draws(root_key(0, 0, 3))
    if not isinstance(task.sampler, SdeSampler):
        raise InputError(
            f"method.importance_sampling = true needs an SDE, which problem.name = {problem.name!r}"
            " is not. Leave importance_sampling out."
        )
    quantity = Quantity(task.sampler, np.array(task.unknowns, float))
    plain = survey_levels(draws, quantity, Extent(allowance=_ALLOWANCE))
    if not (tilt := plain.search and learn_tilt(draws, quantity, plain.search, _ALLOWANCE)):
        note = (
            "No drift for importance sampling could be learned, so the noise is sampled as it is."
        )
        return replace(task, notes=(*task.notes, note)), plain
    sampler, extent = replace(task.sampler, tilt=tilt), Extent(THOROUGH_WORK, allowance=_ALLOWANCE)
    survey = survey_levels(draws, replace(quantity, sampler=sampler), extent)
    note = (
        f"Importance sampling is on. {tilt_note(tilt)} That one pilot serves all replications, and"
        " its cost is not counted."
    )
    if all(level.finite for level in survey.useful):
        task = replace(task, scale=survey.scale, tolerance=quick_tolerance(survey, quantity.at))
    return replace(task, sampler=sampler, notes=(*task.notes, note)), survey
