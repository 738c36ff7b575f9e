"""What a study needs from a method: a plan that predicts its rates and cost, and can be run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from mlsa.algorithms.records import Progress, Record
from mlsa.errors import InputError
from mlsa.kernels.streams import BatchKeys
from mlsa.kernels.throughput import Throughput
from mlsa.problems import PROBLEMS
from mlsa.problems.base import Problem
from mlsa.settings import Settings, registered
from mlsa.survey import LevelSurvey
from mlsa.theory.prediction import POINTWISE, Measure, Prediction

BATCH = 128  # replications that run together as vector lanes, where a step is a single sample
# The costliest of 100 adaptive multilevel estimates takes up to this many times its forecast.
RANDOM_COST_HEADROOM = 5.0


@dataclass(frozen=True)
class Advice:
    """A method's own words for the causes and next steps that verdicts name."""

    further: str  # how to come nearer to the limit
    longer: str  # how to get a second point
    early_error: str  # what weighs on the error before the limit
    early_cost: str
    against_bias: str


@dataclass(frozen=True, kw_only=True)
class Plan(ABC):
    """One method on one problem, with everything that is known before any sample is drawn."""

    axis: ClassVar[str]  # the name of the table's first column
    advice: ClassVar[Advice]
    cumulative_costs: ClassVar[bool] = False  # whether a row's cost includes the rows before it
    points: np.ndarray  # that column's values, in the order that a replication reaches them
    window: tuple[float, float]  # the default range for fits
    dimension: int  # of an estimate
    reference: np.ndarray | None
    prediction: Prediction
    notes: tuple[str, ...] = ()  # information for the report; the prediction's notes are warnings
    throughput: Throughput
    latex: tuple[str, ...]  # the method with these settings, typeset
    headroom: float = RANDOM_COST_HEADROOM  # a replication may cost this many times the forecast
    batch: int = 1  # how many replications run together
    # About how often a replication waits for all of its workers; infinite if none can help it.
    stages: float = math.inf
    extras: tuple[int, int] = (0, 0)  # the details, and the points of a sketch, in a record's row

    @abstractmethod
    def prepare(self) -> None:
        """Compile the kernels or load them from the cache, and do what `workload` needs."""

    def prepare_loops(self) -> None:
        """As `prepare`, but it may draw no sample. A helper process calls it."""
        self.prepare()

    @abstractmethod
    def workload(self) -> tuple[float, float]:
        """One replication's cost, and its work with overheads. NaN if that needs `prepare`."""

    @property
    def cost(self) -> float:
        return self.workload()[0]

    @property
    def mostly_python(self) -> bool:
        """Whether a second thread would only fight the first for Python's lock."""
        return False

    def total_costs(self, record: Record) -> np.ndarray:
        """What each finished replication has cost in all."""
        return record.costs[:, -1] if self.cumulative_costs else record.costs.sum(axis=1)

    def empty_record(self, replications: int) -> Record:
        return Record.empty(replications, len(self.points), self.dimension, *self.extras)

    @abstractmethod
    def replicate(self, keys: BatchKeys, budget: float, record: Record) -> Iterator[list[Progress]]:
        """Run a batch of replications in short slices, each within the budget."""

    @abstractmethod
    def cheaper(self, budget: float) -> tuple[str, object] | None:
        """A key of the method, and a value that brings one replication within the budget."""

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        """The method's own columns of the table, from at least one replication."""
        return {}

    def minimiser(self, record: Record) -> np.ndarray | None:
        """Where the estimate is an optimal value: the mean of the last row's minimisers."""
        return None

    def doubts(self, record: Record) -> list[str]:
        """Cautions from the replications' own estimates."""
        return []

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        """Notes on a study's table, and on each replication's largest excursion."""
        return []

    def check(self) -> None:  # noqa: B027
        """Raise an InputError if the plan cannot run at any budget."""


class Method(Settings):
    """How a problem is solved. The first line of a method's docstring describes it in lists."""

    section: ClassVar[str] = "method"
    solves: ClassVar[type]

    @abstractmethod
    def filled(self, problem: Problem) -> Self:
        """The same method, with whatever was left out taken from the problem."""

    @abstractmethod
    def plan(self, problem: Problem, measure: Measure = POINTWISE) -> Plan: ...

    def level_survey(self, problem: Problem) -> LevelSurvey | None:
        """Of the levels that the method draws; None if there are none."""
        return problem.level_survey(self.solves)

    def _fitting(self, problem: Problem) -> Any:
        """The problem, if it is of the kind that this method solves."""
        if problem.poses(self.solves):
            return problem
        if isinstance(problem, self.solves):
            raise InputError(
                f"method.name = {self.name!r} cannot solve problem.task ="
                f" {dict(problem)['task']!r}. Use one of: {', '.join(fitting_methods(problem))}."
            )
        fitting = [name for name, kind in PROBLEMS.items() if issubclass(kind, self.solves)]
        raise InputError(
            f"method.name = {self.name!r} cannot solve problem.name = {problem.name!r}."
            f" It solves: {', '.join(fitting)}."
        )

    def _require_pointwise(self, measure: Measure) -> None:
        if measure.kind != "pointwise":
            raise InputError(
                f"error = {measure.kind!r} needs a root method with steps, which {self.name!r} is"
                f" not. Leave it out."
            )


def fitting_methods(problem: Problem) -> list[str]:
    methods = (kind for kind in registered() if issubclass(kind, Method))
    return [kind.name for kind in methods if problem.poses(kind.solves)]
