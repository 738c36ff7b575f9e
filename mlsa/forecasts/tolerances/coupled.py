"""The forecast for coupled levels. Their steps are fixed beforehand, and f is linearised."""

import math
from dataclasses import replace

import numpy as np

from mlsa.algorithms.recursion import StepSizes, step_size
from mlsa.forecasts.kept import NOT_FINITE
from mlsa.forecasts.outlook import ForecastRequest, NoForecast, Outlook
from mlsa.forecasts.steps.surveys import RootSurvey, root_survey
from mlsa.forecasts.tolerances.laws import LevelLaws, laws_of
from mlsa.forecasts.tolerances.rows import ImaginedEstimate, outlook_of
from mlsa.methods.coupled_levels.plan import CoupledPlan
from mlsa.problems.base import Problem, RootTask
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Quantity

_EXACT_STEPS = 1000
_FEWEST_STEPS, _LEAST_PULL, _MOST_PULL = 50, 0.6, 4.0
_FIRST_STEPS = 5  # the iterates may go this many standard deviations of the first step


def forecast_coupled_levels(
    problem: Problem, task: RootTask, plan: CoupledPlan, request: ForecastRequest
) -> Outlook:
    if task.attraction <= 1e-12:
        raise NoForecast("Nothing pulls the iterates toward the root.")
    request = replace(request, allowance=request.allowance / 2)  # for each of two surveys
    laws = laws_of((problem, "root"), Quantity(task.sampler, plan.recipe.unknowns), request)
    try:
        rows = [[_estimate(task, plan, laws, tolerance)] for tolerance in plan.points.tolist()]
    except BrokenSample:
        raise NoForecast(NOT_FINITE) from None
    fitted = [row[0] for row, inside in zip(rows, request.in_window, strict=True) if inside]
    doubts = _doubts(task, plan, root_survey(problem, task, request), laws, fitted)
    return outlook_of(plan.points, rows, plan.reference is not None, request, tuple(doubts))


def _doubts(
    task: RootTask,
    plan: CoupledPlan,
    survey: RootSurvey,
    laws: LevelLaws,
    estimates: list[ImaginedEstimate],
) -> list[str]:
    """The ways in which the real recursions may differ from those of a straight line."""
    if len(task.start) > 1:
        return ["With several unknowns it knows only f's flattest direction."]
    sizes, doubts = plan.recursion.step_sizes, []
    first_step = float(step_size(sizes, 1.0)) * math.sqrt(laws.variance(0, False))
    visited = max(abs(plan.recursion.start - task.centre)[0], _FIRST_STEPS * first_step)
    shifts = survey.response.axes.shifts[0]
    nodes = np.abs(shifts) <= 1.5 * visited
    flattest = sizes.gain * float(-survey.drift.secants[-1, 0, nodes, 0].max())
    short = any(estimate.counts[0] < _FEWEST_STEPS for estimate in estimates)
    wild = sizes.gain * task.attraction > _MOST_PULL
    if not task.linear and (short or wild or flattest < _LEAST_PULL):
        doubts.append(
            "It treats f as a straight line, but the first, far iterates will still matter, and f"
            " is not straight where they go."
        )
    if any(2 * math.sqrt(each.variance) > task.domain.depth(task.centre) for each in estimates):
        doubts.append("The error is large enough to reach the domain's edge, which it leaves out.")
    if task.jumps:
        doubts.append("The outputs jump, so the two recursions of a level can part far and rarely.")
    return doubts


def _estimate(
    task: RootTask, plan: CoupledPlan, laws: LevelLaws, tolerance: float
) -> ImaginedEstimate:
    counts = dict(plan.allocation.counts(plan.recipe, plan.get_survey(), tolerance))
    start = bias = variance = variance_error = 0.0
    for level, steps in counts.items():
        kept, noise = _memory(plan.recursion.step_sizes, task.attraction, steps)
        shift = (laws.bias(level) - (laws.bias(level - 1) if level else 0.0)) / task.attraction
        bias += shift * (1 - kept)
        if not level:
            gaps = plan.recursion.start - task.centre
            start = kept * float(gaps[0] if len(gaps) == 1 else np.linalg.norm(gaps))
        share = noise * laws.variance(level, level > 0)
        variance += share
        variance_error += share * laws.variance_error(level, level > 0)
    cost = sum(steps * task.sampler.cost(level, level > 0) for level, steps in counts.items())
    bias_error = laws.bias_error(max(counts)) / task.attraction
    return ImaginedEstimate(counts, 0.0, cost, start, bias, variance, bias_error, variance_error)


def _memory(sizes: StepSizes, attraction: float, steps: float) -> tuple[float, float]:
    """After these steps: the share of the start that is left, and the variance over a sample's."""
    gains = step_size(sizes, np.arange(1.0, min(steps, _EXACT_STEPS) + 1))
    # A projection stops an overshoot from growing.
    later = np.append(np.cumprod(np.maximum(1 - gains * attraction, -1)[::-1])[::-1], 1.0)
    kept, noise = float(later[0]), float(np.square(gains * later[1:]).sum())
    done, pull = len(gains) + sizes.step_offset, sizes.gain * attraction
    longer, excess = math.log((steps + sizes.step_offset) / done), 2 * pull - 1
    added = -math.expm1(-excess * longer) / excess if excess else longer
    fading = math.exp(-pull * longer)
    return kept * fading, noise * fading**2 + sizes.gain**2 * added / (steps + sizes.step_offset)
