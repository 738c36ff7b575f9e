"""What a study needs from a method: a plan that predicts its rates and cost, and can be run."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.pace import Pace
from mlsa.methods.prediction import Prediction
from mlsa.problems import PROBLEMS
from mlsa.problems.base import Problem
from mlsa.settings import Settings


class Status(enum.IntEnum):
    """How far a replication has come."""

    UNFINISHED = 0
    FINISHED = 1
    DIVERGED = 2
    OVER_BUDGET = 3


@dataclass(frozen=True)
class Progress:
    """A replication after a slice of work. The first `rows` rows of its record are final."""

    rows: int
    cost: float
    status: Status = Status.UNFINISHED
    cause: str = ""  # why it ended early or missed its target, and what to do about it


@dataclass(frozen=True)
class Advice:
    """A method's own words for the causes and next steps that verdicts name."""

    further: str  # how to come nearer to the limit
    early_error: str  # what weighs on the error before the limit
    early_cost: str
    against_bias: str


@dataclass(frozen=True, kw_only=True)
class Plan(ABC):
    """One method on one problem, with everything that is known before any sample is drawn."""

    axis: ClassVar[str]  # the name of the table's first column
    advice: ClassVar[Advice]
    points: np.ndarray  # its values, in the order that a replication reaches them
    window: tuple[float, float]  # the default range for fits
    dimension: int
    reference: np.ndarray | None
    prediction: Prediction
    notes: tuple[str, ...] = ()  # for the report; unlike the prediction's, they are no warnings
    pace: Pace
    latex: tuple[str, ...]  # the method with these settings, typeset

    @abstractmethod
    def prepare(self) -> None:
        """Compile the kernels or load them from the cache, and do what `forecast` needs."""

    @abstractmethod
    def forecast(self) -> tuple[float, float]:
        """One replication's cost, and its work with overheads. NaN if that needs `prepare`."""

    @property
    def cost(self) -> float:
        return self.forecast()[0]

    @abstractmethod
    def replicate(
        self, key: np.uint64, budget: float, estimates: np.ndarray, costs: np.ndarray
    ) -> Generator[Progress, None, None]:
        """Run one replication in short slices, and fill one row of each array per point."""

    @abstractmethod
    def cheaper(self, budget: float) -> tuple[str, object] | None:
        """A key of the method, and a value that brings one replication within the budget."""

    def remarks(self, table: Mapping[str, np.ndarray]) -> list[str]:
        """Notes on a study's table that only this method can make."""
        return []

    def check(self) -> None:  # noqa: B027
        """Raise an InputError if the plan cannot run at any budget."""


class Method(Settings):
    """How a problem is solved. The first line of a method's docstring describes it in lists."""

    section: ClassVar[str] = "method"
    name: ClassVar[str]
    solves: ClassVar[type]

    @abstractmethod
    def filled(self, problem: Problem) -> Self:
        """The same method, with whatever was left out taken from the problem."""

    @abstractmethod
    def plan(self, problem: Problem) -> Plan: ...

    def misfit(self, problem: Problem) -> InputError:
        fitting = [name for name, kind in PROBLEMS.items() if issubclass(kind, self.solves)]
        return InputError(
            f"method.name = {self.name!r} cannot solve problem.name = {problem.name!r}."
            f" It solves: {', '.join(fitting)}."
        )
