"""The survey behind the forecasts for a root. It is made once for a problem, and then kept."""

from dataclasses import dataclass

import numpy as np

from mlsa.forecasts.kept import NOT_FINITE, SMALL_BUDGET, kept_survey
from mlsa.forecasts.outlook import ForecastRequest, NoForecast
from mlsa.forecasts.steps.drift import Drift
from mlsa.forecasts.steps.noise import StepNoise
from mlsa.kernels.blocks import piece_samples
from mlsa.kernels.streams import root_key
from mlsa.problems.base import Problem, RootTask
from mlsa.samplers.levels import LevelSampler
from mlsa.survey import Draws, Quantity
from mlsa.survey.axes import Axes
from mlsa.survey.response import (
    NotFinite,
    ResponseSurvey,
    draws_per_level,
    sample_counts,
    survey_response,
)

_FULL_COST, _PYTHON_COST, _ONE_LEVEL_COST = 1.6e8, 2e7, 1e6
_LONGEST_COST = 5e9  # a model with long paths gets up to this, if it needs it for three levels
_MOST_UNKNOWNS = 12


@dataclass(frozen=True, eq=False)
class RootSurvey:
    response: ResponseSurvey
    drift: Drift
    noise: StepNoise


def root_survey(problem: Problem, task: RootTask, request: ForecastRequest) -> RootSurvey:
    sampler, size = task.sampler, len(task.start)
    if size > _MOST_UNKNOWNS:
        raise NoForecast(f"A survey covers up to {_MOST_UNKNOWNS} unknowns, and this has {size}.")
    axes = _axes(task)
    allowance = _allowance(sampler, axes, request.allowance)
    counts = list(enumerate(sample_counts(sampler, axes, allowance)))
    cost = draws_per_level(axes) * sum(n * sampler.cost(k, k > 0) for k, n in counts)
    calls = draws_per_level(axes) * sum(n // piece_samples(sampler.size(k)) + 1 for k, n in counts)
    return kept_survey(
        (problem, "response", allowance),
        lambda: _surveyed(task, axes, allowance),
        0.0 if request.explicit else sampler.seconds_for(cost, calls),
    )


def _axes(task: RootTask) -> Axes:
    """They reach to the domain's edges, or else well beyond the problem's own start."""
    centre, domain = task.centre, task.domain
    usual = max(2 * float(abs(np.array(task.start) - centre).max()), float(abs(centre).max()), 1.0)
    room = np.minimum([centre - domain.lower, domain.upper - centre], 2 * domain.radius)
    reach = np.where(np.isfinite(room), room, usual)
    return Axes.usual(
        centre, np.where(reach > 1e-9 * usual, reach, reach.max(axis=0) / 100), task.linear
    )


def _allowance(sampler: LevelSampler, axes: Axes, available: float) -> float:
    """What the survey may cost. A small budget gets a quarter of the usual, a sixteenth, etc."""
    needed = 1 if sampler.exact else min(3, sampler.finest_level + 1)
    allowance = _PYTHON_COST if sampler.users_code else _FULL_COST
    if sampler.one_level:
        allowance = _ONE_LEVEL_COST
    while len(sample_counts(sampler, axes, allowance)) < needed and allowance < _LONGEST_COST:
        allowance *= 2
    if len(sample_counts(sampler, axes, allowance)) < min(needed, 2):
        raise NoForecast("The model's samples are too long for a survey.")
    while allowance > available:
        allowance /= 4
    if len(sample_counts(sampler, axes, allowance)) < min(needed, 2):
        raise NoForecast(SMALL_BUDGET)
    return allowance


def _surveyed(task: RootTask, axes: Axes, allowance: float) -> RootSurvey:
    draws, quantity = Draws(root_key(0, 0, 7)), Quantity(task.sampler, task.centre)
    try:
        response = survey_response(draws, quantity, axes, allowance, task.linear)
    except NotFinite:
        raise NoForecast(NOT_FINITE) from None
    if response is None:
        raise NoForecast("The domain is too wide for the survey's samples. Narrow it.")
    with np.errstate(all="ignore"):
        return RootSurvey(response, Drift.of(response, task), StepNoise(response, task.sampler))
