"""A mean and a CVaR take one adaptive estimate. A root takes a few, as Newton steps."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.methods.means.estimators import Estimation, OverBudget
from mlsa.methods.sample_average.estimators import Minimisation
from mlsa.methods.sample_average.recipe import SampleRecipe
from mlsa.methods.solving.means import MatrixEstimation, MatrixRecipe, Measured
from mlsa.methods.tally import BrokenSample
from mlsa.problems.base import MeanTask, MinimumTask
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Shortfall
from mlsa.problems.pilot.draws import Draws
from mlsa.problems.pilot.findings import examine
from mlsa.problems.question import Question

_BIAS_SHARE, _PILOT, _PILOT_IN_THE_TAIL = 0.2, 400, 30
_LAST = 0.9  # of the tolerance, for a root's last estimate: the Jacobian errs too
_JACOBIAN_ERROR = 0.1
_SURPRISE = 4  # a step of this many tolerances shows that its start was not yet near
_STEADY = 0.35  # five standard errors of a Jacobian's change
_REPEATS = 12
_HEAVY = 300  # a kurtosis, beyond what the task's own tail explains


@dataclass(frozen=True)
class Answer:
    value: np.ndarray
    margin: np.ndarray
    minimiser: np.ndarray | None = None


class Failed(Exception):
    """The message says why there is no answer to the tolerance."""


class Solver:
    """`answer` is the best so far. Only when `solved` does it meet the tolerance."""

    def __init__(self, question: Question, tolerance: float, seed: int, budget: float) -> None:
        self._question, self._tolerance, self._budget = question, tolerance, budget
        self._keys = (root_key(seed, 0, 2, part) for part in itertools.count())
        self._draws, self._spent = Draws(next(self._keys), budget), 0.0
        self._running: Estimation | None = None
        self.answer: Answer | None = None
        self.notes = [question.warning] if question.warning else []
        self.solved, self.forecast = False, math.inf

    @property
    def cost(self) -> float:
        running = self._running
        return self._draws.cost + self._spent + (running.cost if running else 0)

    def prepare(self) -> None:
        """Compile, run the pilot, and refuse what it shows to be past the budget."""
        self._found = found = examine(self._question, self._draws)
        self.notes += found.notes
        if found.failure:
            return
        effort = (
            found.effort / (1 - _BIAS_SHARE) * (1 if found.jacobian is None else 1.3 / _LAST**2)
        )
        self.forecast = self.cost + effort / self._tolerance**2
        if self.forecast > self._budget:
            reachable = 1.3 * math.sqrt(effort / max(self._budget - self.cost, 1))
            raise InputError(
                f"tolerance = {self._tolerance:g} would cost about {self.forecast:.2g}, which is"
                f" over the budget of {self._budget:.2g}. Use tolerance = {reachable:.2g}, or raise"
                f" the budget."
            )
        self._recipe(found.point).prepare()

    def steps(self) -> Iterator[None]:
        try:
            if self._found.failure:
                raise Failed(self._found.failure)
            tasks = {"mean": self._mean, "cvar": self._cvar}
            yield from tasks.get(self._question.kind, self._root)()
            self.solved = True
        except OverBudget as limit:
            note = f"The tolerance is out of reach within {limit}. Raise either."
            if self.answer:
                note += " The answer is the last and rougher one, with its own interval."
            self.notes.insert(0, note)
        except (Failed, BrokenSample) as failure:
            self.notes.insert(0, str(failure))

    def _mean(self) -> Iterator[None]:
        estimation = self._begun(MatrixEstimation, self._found.point, self._tolerance)
        try:
            measured = yield from estimation.measured()
        except OverBudget:
            if rough := estimation.so_far():
                self.answer = Answer(rough.value, _margin(rough))
            raise
        self.answer = Answer(measured.value, _margin(measured))
        self._review(measured, self._tolerance)

    def _cvar(self) -> Iterator[None]:
        estimation = self._begun(Minimisation, self._found.point, self._tolerance)
        estimate = yield from estimation.adaptive()
        sample = estimation.sample
        if sample.on_edge:
            raise Failed(
                "The value at risk lies far from the pilot's, so the levels disagree. Use finer"
                " ones."
            )
        measured = Measured(
            np.array([estimate.value]),
            np.sqrt([estimate.variance]),
            estimate.bias,
            sample.kurtosis(0),
        )
        self.answer = Answer(measured.value, _margin(measured), sample.anchor)
        self._review(measured, self._tolerance)

    def _root(self) -> Iterator[None]:
        found = self._found
        domain, point = self._question.domain or Domain.of(len(found.point)), found.point
        # No rougher than the pilot, whose Jacobian holds only near its point.
        last = _LAST * min(self._tolerance, 3 * found.error or math.inf)
        ladder = [last, 2 * last]
        while ladder[-1] * 3 < found.error:
            ladder.append(3 * ladder[-1])
        expected, repeats = math.inf, 0
        while ladder:
            measured = yield from self._measure(point, ladder[-1])
            step, tolerance = float(np.linalg.norm(measured.value)), ladder[-1]
            point = point + measured.value
            if domain.depth(point) < -_SURPRISE * tolerance - step / 2:
                self.answer = None
                raise Failed(
                    f"No root was found: on finer levels it leaves the domain {domain}. Widen that."
                )
            point = domain.nearest(point)
            self.answer = Answer(point, _margin(measured) + _JACOBIAN_ERROR * abs(measured.value))
            if step <= _SURPRISE * min(expected, 3 * tolerance if len(ladder) > 1 else math.inf):
                ladder.pop()
            elif (repeats := repeats + 1) > _REPEATS:
                self.answer = None
                raise Failed(
                    "Newton's steps do not settle, so no root was found. The function may be flat"
                    " at its root, or its tails too heavy to measure its slope."
                )
            expected = tolerance
        self._review(measured, last)
        self._confirm(point)

    def _confirm(self, point: np.ndarray) -> None:
        """The steps and the interval rest on the pilot's Jacobian, which must still hold here."""
        found = self._found
        assert found.slopes
        assert found.jacobian is not None
        if self.cost + self._draws.cost > self._budget:
            raise OverBudget("the budget")
        changes = np.linalg.eigvals(np.linalg.solve(found.jacobian, found.slopes(point)))
        if abs(changes - 1).max() > _STEADY:
            raise Failed(
                "The slope here is far from the pilot's, so the interval cannot be trusted. The"
                " function is probably flat at its root: write it so that it crosses zero."
            )
        if self._question.kind == "minimum":
            if np.linalg.eigvals(found.jacobian).real.max() > 0:
                raise Failed("The gradient vanishes here, but at no optimum. Try another start.")
            if self._question.warning:
                raise Failed("The gradient vanishes here, but see the next note.")

    def _measure(self, point: np.ndarray, tolerance: float) -> Generator[None, None, Measured]:
        return (yield from self._begun(MatrixEstimation, point, tolerance).measured())

    def _begun(self, kind: Any, point: np.ndarray, tolerance: float) -> Any:
        spent, self._running = self.cost - self._draws.cost, None
        self._spent = spent
        self._running = kind(
            self._recipe(point), tolerance, next(self._keys), self._budget - self.cost
        )
        return self._running

    def _review(self, measured: Measured, tolerance: float) -> None:
        if measured.kurtosis * self._question.tail > _HEAVY:
            self.notes.append(
                f"The tails are heavy (kurtosis {measured.kurtosis:,.0f}), so rare samples may be"
                " missing from both the estimate and its interval."
            )
        if measured.bias > 1.001 * _BIAS_SHARE**0.5 * tolerance:
            raise Failed(
                f"The tolerance is out of reach: the finest level leaves a bias of about"
                f" {measured.bias:.2g}, which the interval includes. Raise the tolerance."
            )

    def _recipe(self, point: np.ndarray) -> Any:
        found, tail = self._found, self._question.tail
        sampler = found.sampler
        if sampler.finest_level < 2:
            raise InputError(
                "problem.coarsest_steps or refinement leaves fewer than three levels. Lower them."
            )
        task: Any = {
            "sampler": sampler,
            "reference": None,
            "scale": found.scale,
            "tolerance": self._tolerance,
        }
        shared: Any = {
            "kind": "multilevel",
            "finest": sampler,
            "junction": sampler,
            "bias_share": _BIAS_SHARE,
            "pilot": max(_PILOT, math.ceil(_PILOT_IN_THE_TAIL / tail)),
            "max_level": sampler.finest_level,
            "unit": "steps",
        }
        if self._question.kind == "cvar" and found.box:
            task = MinimumTask(
                **task,
                objective=Shortfall(1 - tail),
                box=found.box,
                start=tuple(point),
                direct=sampler,
            )
            return SampleRecipe(
                task=task, **shared, starts=1, memory_limit=1000, precision=self._tolerance
            )
        matrix = np.eye(1) if found.jacobian is None else -np.linalg.inv(found.jacobian)
        leverage = abs(float(matrix[0, 0])) if len(matrix) == 1 else 1.0
        task = MeanTask(**task | {"scale": found.scale / leverage}, unknowns=tuple(point.tolist()))
        return MatrixRecipe(task=task, **shared, matrix=matrix, leverage=leverage)


def _margin(measured: Measured) -> np.ndarray:
    """For 95% on all components together, with the estimated bias on top."""
    return NormalDist().inv_cdf(1 - 0.025 / len(measured.value)) * measured.errors + measured.bias
