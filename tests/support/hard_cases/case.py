"""One entry of the catalogue."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

import mlsa
from mlsa.problems import Problem


@dataclass(frozen=True)
class Case:
    """A problem to give to `mlsa.solve`, and its right answer."""

    name: str  # lower case with hyphens
    problem: Problem
    tolerance: float
    truth: float | Sequence[float]
    must_solve: bool = True  # False: an honest "not solved" is right too
    options: dict = field(default_factory=dict)  # further arguments of mlsa.solve


@dataclass(frozen=True)
class Attempt:
    """How one run of `mlsa.solve` compares with the right answer."""

    solved: bool
    covers: bool
    error: float | None  # None where no answer was offered
    margin: float  # the length of the interval's half widths
    cost: float
    notes: list[str]


def attempt(case, seed):
    """A refusal counts as not solved."""
    try:
        solution = mlsa.solve(case.problem, case.tolerance, seed=seed, **case.options)
    except mlsa.InputError as refusal:
        return Attempt(False, False, None, 0.0, 0.0, [str(refusal)])
    if solution.estimate is None:
        return Attempt(solution.solved, False, None, 0.0, solution.cost, solution.notes)
    covers = bool(((solution.low <= case.truth) & (case.truth <= solution.high)).all())
    error = float(np.linalg.norm(solution.estimate - case.truth))
    margin = float(np.linalg.norm(solution.high - solution.low)) / 2
    return Attempt(solution.solved, covers, error, margin, solution.cost, solution.notes)
