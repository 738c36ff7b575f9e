"""One answer, and the job that finds it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mlsa.algorithms.means import PointsName
from mlsa.algorithms.solving.solver import Solver
from mlsa.errors import InputError
from mlsa.methods.means.settings import POINTS_PARAMETER
from mlsa.notes import Caution, ranked
from mlsa.problems.base import Problem, labels_of
from mlsa.problems.custom.queries import queries_about
from mlsa.settings import Settings, parameter
from mlsa.studies.checks import require_problem
from mlsa.studies.levels.rates import slow_rates
from mlsa.studies.number_text import interval_numbers
from mlsa.studies.options import budget_parameter, seed_parameter
from mlsa.studies.pool import Job, State
from mlsa.studies.progress_line import ProgressLine
from mlsa.studies.summary import ResultSummary, Summarised, single_number
from mlsa.survey import FEWEST_SAMPLES

_MOST_PRINTED = 10  # components of an answer


class SolveOptions(Settings):
    tolerance: float = parameter(
        0.01, "The root-mean-square error to reach.", symbol="ε", basic=True, ge=1e-30, le=1e30
    )
    seed: int = seed_parameter()
    budget: float = budget_parameter()
    pilot: int | None = parameter(
        None,
        "The samples on each level of the first look; by default up to 20,000. Lower it for a"
        " costly simulator.",
        ge=FEWEST_SAMPLES,
        le=10**6,
    )
    points: PointsName = POINTS_PARAMETER


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarised):
    """The outcome of `mlsa.solve`.

    Attributes
    ----------
    solved : bool
        Whether the tolerance was met, and every check passed. If not, the first note says why.
    estimate, low, high : array or None
        The answer, and limits that hold for all its components together with 95% confidence.
        They are None where no interval could be trusted.
    minimiser : array or None
        For a CVaR: any weights, and then the value at risk. They have no interval.
    labels, minimiser_labels : list of str
        The names of the components of `estimate` and of `minimiser`.
    residuals : array or None
        For a fit, the outputs' means at the estimate.
    cost, seconds : float
        The counted cost, pilot included, and the wall time after the pilot.
    notes : list of str
        Why it is not solved, what `solve` changed on its own, and what it could not see.
    state, progress
        As in a `Study`.
    """

    solved: bool
    estimate: np.ndarray | None
    low: np.ndarray | None
    high: np.ndarray | None
    minimiser: np.ndarray | None
    cost: float
    seconds: float
    notes: list[str]
    state: State
    progress: float
    labels: list[str] = field(default_factory=list)
    minimiser_labels: list[str] = field(default_factory=list)
    residuals: np.ndarray | None = None

    def __float__(self) -> float:
        """The estimate, if it is a single number and the problem was solved."""
        if not self.solved or self.estimate is None:
            rough = "" if self.estimate is None else " For the rough value, read .estimate."
            raise InputError(" ".join(["The problem was not solved.", *self.notes[:1]]) + rough)
        return single_number(self.estimate)

    def _summary(self) -> ResultSummary:
        facts = [("Estimate", "none")]
        if self.estimate is not None and self.low is not None and self.high is not None:
            numbers = interval_numbers(self.estimate, self.low, self.high)
            labels = self.labels or ["Estimate"] * len(numbers)
            facts = [
                (label, f"{value} (95%: {low} to {high})")
                for label, (value, low, high) in zip(labels, numbers[:_MOST_PRINTED], strict=False)
            ]
            if len(numbers) > _MOST_PRINTED:
                facts.append(("...", f"{len(numbers) - _MOST_PRINTED} more are in .estimate"))
        if self.minimiser is not None:
            *weights, risk = self.minimiser
            named = zip(self.minimiser_labels, weights, strict=False)
            facts += [(f"Weight of {label}", f"{weight:.4g}") for label, weight in named]
            facts.append(("Value at risk", f"roughly {risk:.5g}"))
        facts.append(("Cost", f"{self.cost:.3g}, in {self.seconds:.1f} s"))
        title = "Solved to the tolerance" if self.solved else "Not solved to the tolerance"
        return ResultSummary(title, facts, notes=self.notes)


class SolveRun(Job[Solution]):
    """One thread runs the solver, and the job's other threads draw samples for it."""

    def __init__(self, problem: Problem, options: SolveOptions, threads: int | None = None) -> None:
        require_problem(problem)
        self._problem = problem
        self._solver = Solver(problem.question(), **dict(options))
        self._unclaimed = [self._solver.steps()]
        super().__init__(threads)

    @property
    def spent(self) -> float:
        return self._solver.cost

    def _prepare(self) -> None:
        self._solver.prepare()

    def _slices(self) -> Iterator[None]:
        return self._unclaimed.pop() if self._unclaimed else iter(())  # only one thread gets it

    def _result(self, state: State, seconds: float) -> Solution:
        solver = self._solver
        answer = solver.answer
        stopped = [Caution("Stopped before the tolerance was met.")] * (state == "stopped")
        slow = (
            slow_rates(self._problem, solver.survey)
            if solver.survey and state == "finished"
            else []
        )
        troubles = self._problem.troubles * (not solver.solved)
        has_minimiser = answer is not None and answer.minimiser is not None
        return Solution(
            solved=solver.solved,
            estimate=answer.value if answer else None,
            low=answer.low if answer else None,
            high=answer.high if answer else None,
            minimiser=answer.minimiser if answer else None,
            cost=solver.cost,
            seconds=seconds,
            notes=ranked(
                [*stopped, *troubles, *solver.notes, *queries_about(self._problem), *slow]
            ),
            state=state,
            progress=1.0
            if state == "finished"
            else min(solver.cost / (solver.forecast or 1), 0.99),
            labels=labels_of(self._problem, len(answer.value)) if answer else [],
            minimiser_labels=[*self._problem.weight_names(), "Value at risk"] * has_minimiser,
            residuals=answer.residuals if answer else None,
        )


def solve(
    problem: Problem,
    tolerance: float,
    *,
    seed: int = 1,
    budget: float = 1e12,
    pilot: int | None = None,
    points: PointsName = "random",
    progress: bool | None = None,
    threads: int | None = None,
) -> Solution:
    """Answer a problem to a root-mean-square error, with a 95% interval and nothing to tune.

    Parameters
    ----------
    problem
        Any problem with levels. Its reference value is never read.
    tolerance
        The root-mean-square error, in the units of the answer.
    seed, budget, threads
        As for a study. Under a small budget the pilot shrinks to fit.
    pilot
        The pilot's samples on each level, at least 10. Give it for a costly simulator. A
        note then says what so few samples could not show.
    points
        `"sobol"` samples on Sobol points, which often need far fewer samples where the output is
        smooth. It needs a built-in problem or a typed SDE.
    progress
        Whether to show the share that is done on standard error; by default, in a terminal or a
        notebook, once the call has lasted 1.5 seconds.

    Raises
    ------
    InputError
        If a value is not allowed, or the pilot shows that the tolerance is past the budget.

    Examples
    --------
    >>> import mlsa
    >>> solution = mlsa.solve(mlsa.problems.ImpliedVolatility(), tolerance=1e-3)
    >>> solution.solved, round(float(solution), 2)
    (True, 0.2)
    """
    options = SolveOptions(
        tolerance=tolerance, seed=seed, budget=budget, pilot=pilot, points=points
    )
    run = SolveRun(problem, options, threads)
    try:
        with ProgressLine(progress) as line:
            while not run.wait(0.2):
                now = run.snapshot()
                line.show(now.progress, "preparing" if now.state == "compiling" else "solving")
        return run.snapshot()
    finally:
        run.stop()
