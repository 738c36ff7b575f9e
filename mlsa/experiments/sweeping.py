"""Run a sweep from Python: check all of its studies, and then run them in turn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from mlsa.algorithms.rules.python import RuleError
from mlsa.errors import InputError, told_apart
from mlsa.experiments.grid import GridPoint, grid_points, naming_the_study
from mlsa.experiments.variations import StudySettings
from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.studies.api import Interrupted, stage_text, watch
from mlsa.studies.checks import larger_budget, require_method, require_problem
from mlsa.studies.cluster.connection import ClusterError
from mlsa.studies.compared import ComparedStudies
from mlsa.studies.design import Design
from mlsa.studies.options import Options
from mlsa.studies.progress_line import ProgressLine
from mlsa.studies.results import Study


class SweepInterrupted(Interrupted):
    """`sweep` holds the studies that had finished, if any, and `study` the latest one."""

    def __init__(self, study: Study, sweep: ComparedStudies | None) -> None:
        super().__init__(study)
        self.sweep = sweep
        if sweep:
            self.args = (
                f"The finished studies ({len(sweep.studies)}) are kept in this exception's .sweep"
                " (at a prompt: sys.last_value.sweep)",
            )


def sweep(
    problem: Problem,
    method: Method,
    values: Mapping[str, Iterable[Any]],
    *,
    threads: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> ComparedStudies:
    """Run one study for each value of a setting, or for each combination of several.

    Each study has the numbers that `mlsa.study` gives with its settings. So all of them have the
    same seed, unless that is swept.

    Parameters
    ----------
    problem, method, threads, client, progress, **options
        As for `mlsa.study`. The `budget` must cover the predicted cost of all studies together.
    values
        By key, the values to try. A key is one of the problem (`problem.strike`,
        `problem.parameters.drag`), of the method (`method.gain`) or of the study (`seed`). Several
        keys make a grid, of at most 100 studies.

    Raises
    ------
    InputError
        Before any study runs, if a value is not allowed or the sweep would pass its budget. Also
        if a cluster fails, or a step rule of your own makes a mistake. The error's `sweep` then
        holds the finished studies.
    Interrupted
        On Ctrl-C. Its `sweep` holds the finished studies, or is None if there are none.

    Examples
    --------
    >>> import mlsa
    >>> problem, method = mlsa.problems.Linear(), mlsa.RobbinsMonro(steps=1000)
    >>> swept = mlsa.sweep(problem, method, {"method.gain": [0.2, 1]})
    >>> swept.slopes["error"][["method.gain", "theory"]]
       method.gain  theory
    0          0.2    -0.2
    1          1.0    -0.5
    """
    require_problem(problem)
    require_method(method)
    base = StudySettings(problem, method, Options(**options))
    points = grid_points(base, values)
    finished: dict[str, Study] = {}

    def result() -> ComparedStudies:
        return ComparedStudies(finished, {point.label: point.columns for point in points})

    with ProgressLine(progress) as line:
        designs = _checked_designs(points, line)
        _check_total_cost(designs.values(), base.options.budget)
        costs = [design.cost if design.cost > 0 else 1.0 for design in designs.values()]
        try:
            for label, design in designs.items():
                report = partial(_report, line, costs, len(finished))
                with naming_the_study(label):
                    for snapshot in watch(design, threads, client, report):
                        latest = snapshot
                finished[label] = latest
        except Interrupted as stop:
            raise SweepInterrupted(stop.study, result() if finished else None) from None
        except KeyboardInterrupt:  # between two studies
            if not finished:
                raise
            raise SweepInterrupted([*finished.values()][-1], result()) from None
        except (ClusterError, RuleError) as error:
            error.sweep = result() if finished else None
            raise
    return result()


def _checked_designs(points: Sequence[GridPoint], line: ProgressLine) -> dict[str, Design]:
    """Each with its cost known. The checks that need no survey are made first, for all."""
    designs = {}
    for label, _, settings in points:
        line.show(0, f"checking the study with {label}")
        with naming_the_study(label):
            designs[label] = settings.design()
            designs[label].check()
    for label, design in designs.items():
        with naming_the_study(label):
            if math.isnan(design.cost):
                line.show(0, f"finding the cost with {label}")
                design.plan.prepare()
            design.check()  # also if another study's survey has just told its cost
    return designs


def _check_total_cost(designs: Iterable[Design], budget: float) -> None:
    costs = [design.cost for design in designs]
    if (total := sum(costs)) > budget:
        cost, limit = told_apart(total, budget)
        remedies = filter(None, ["use fewer values or replications", larger_budget(total)])
        raise InputError(
            f"The {len(costs)} studies of this sweep would cost {cost} together, which is over the"
            f" budget of {limit}. To run it, {', or '.join(remedies)}."
        )


def _report(line: ProgressLine, costs: Sequence[float], done: int, study: Study) -> None:
    """Each study counts by its predicted cost, since one may be far longer than the others."""
    share = (sum(costs[:done]) + costs[done] * study.progress) / sum(costs)
    line.show(share, f"study {done + 1} of {len(costs)}: {stage_text(study)}")
