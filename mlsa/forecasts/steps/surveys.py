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
from mlsa.survey import Draws, Quantity
from mlsa.survey.response import Axes, NotFinite, ResponseSurvey, sample_counts, survey_response

_FULL_COST, _PYTHON_COST = 1.6e8, 2e7
_LONGEST_COST = 5e9  # a model with long paths gets up to this, if it needs it for three levels
_MOST_UNKNOWNS = 12


@dataclass(frozen=True, eq=False)
class Findings:
    survey: ResponseSurvey
    drift: Drift
    noise: StepNoise


def findings_for(problem: Problem, task: RootTask, request: ForecastRequest) -> Findings:
    sampler, size = task.sampler, len(task.start)
    if size > _MOST_UNKNOWNS:
        raise NoForecast(f"A survey covers up to {_MOST_UNKNOWNS} unknowns, and this has {size}.")
    quantity, axes = Quantity(sampler, task.centre), _axes(task)
    counts, cost = _affordable_counts(quantity, axes, request.allowance)
    calls = axes.points * sum(n // piece_samples(sampler.size(k)) + 1 for k, n in enumerate(counts))
    return kept_survey(
        (problem, "response", tuple(counts)),
        lambda: _surveyed(task, quantity, axes, counts),
        0.0 if request.explicit else sampler.seconds_for(cost, calls),
    )


def _axes(task: RootTask) -> Axes:
    """They reach to the domain's edges, or else well beyond the problem's own start."""
    centre, domain = task.centre, task.domain
    usual = max(2 * float(abs(np.array(task.start) - centre).max()), float(abs(centre).max()), 1.0)
    room = np.minimum([centre - domain.lower, domain.upper - centre], 2 * domain.radius)
    reach = np.where(np.isfinite(room), room, usual)
    return Axes.around(centre, np.maximum(reach, reach.max(axis=0) / 100), task.linear)


def _affordable_counts(quantity: Quantity, axes: Axes, allowance: float) -> tuple[list[int], float]:
    """The counts by level, and what they cost. A small budget gets a quarter, a sixteenth, etc."""
    sampler = quantity.sampler
    needed = 1 if sampler.exact else min(3, sampler.finest_level + 1)
    size = _PYTHON_COST if sampler.users_code else _FULL_COST
    while len(sample_counts(quantity, axes, size)) < needed and size < _LONGEST_COST:
        size *= 2
    while True:
        counts = sample_counts(quantity, axes, size)
        cost = (axes.points + 1) * sum(n * sampler.cost(k, k > 0) for k, n in enumerate(counts))
        if len(counts) < min(needed, 2) and cost <= allowance and size >= _LONGEST_COST:
            raise NoForecast("The model's samples are too long for a survey.")
        if len(counts) < min(needed, 2):
            raise NoForecast(SMALL_BUDGET)
        if cost <= allowance:
            return counts, cost
        size /= 4


def _surveyed(task: RootTask, quantity: Quantity, axes: Axes, counts: list[int]) -> Findings:
    try:
        survey = survey_response(Draws(root_key(0, 0, 7)), quantity, axes, counts)
    except NotFinite:
        raise NoForecast(NOT_FINITE) from None
    with np.errstate(all="ignore"):
        return Findings(survey, Drift.of(survey, task), StepNoise(survey, task.sampler))
