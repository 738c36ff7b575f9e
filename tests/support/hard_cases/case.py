"""One entry of the catalogue."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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
