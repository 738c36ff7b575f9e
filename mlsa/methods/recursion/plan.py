"""Where a recursion is recorded, how a batch of it runs, and how each replication has fared."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mlsa.algorithms.records import Progress, Record, Status
from mlsa.algorithms.recursion import Oracle, Recursion
from mlsa.algorithms.recursion.lanes import (
    BROKEN_PATH,
    COST,
    FATE,
    LAST_STEP,
    OVER_BUDGET,
    RUNAWAY,
    Lanes,
)
from mlsa.algorithms.rules import PythonRule
from mlsa.kernels.streams import BatchKeys, batch_keys
from mlsa.methods.base import Plan
from mlsa.methods.recursion.rules import (
    attributes_of,
    changed_attributes,
    refuse_absent,
    runaway_remedy,
)

_PYTHON_STEP_WORK = 3e4  # of calling a user's rule once
_CHECKPOINTS_PER_DECADE = 20
FAILED_CALL = (
    "A call of problem.function failed. If it has no value at some points, keep the run from them"
    " with problem.lower and problem.upper."
)


def default_window(steps: int) -> tuple[int, int]:
    """The last decade, without the first steps. It depends on the run's size alone."""
    return math.ceil(max(steps / 10, min(15, steps / 4))), steps


def checkpoints(steps: int, window: tuple[int, int]) -> np.ndarray:
    """Geometrically spaced steps, with both ends of the default window among them."""
    powers = np.arange(_CHECKPOINTS_PER_DECADE * math.log10(steps)) / _CHECKPOINTS_PER_DECADE
    return np.unique([*np.rint(10**powers), *window, steps]).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class RecursionPlan(Plan):
    axis = "n"
    cumulative_costs = True

    recursion: Recursion
    oracle: Callable[[BatchKeys, int, float], Oracle]  # for a batch: its keys, size and budget
    _warnings: set[str] = field(default_factory=set)  # about a user's rule, found while it ran

    @abstractmethod
    def _shorter_steps(self) -> str:
        """Why the plain rule ran away, and a remedy."""

    def _known_causes(self, oracle: Oracle, lanes: Lanes) -> dict[int, str]:
        """By lane, why it diverged, where the oracle shows that long steps are not to blame."""
        return {}

    @property
    def mostly_python(self) -> bool:
        return isinstance(self.recursion.rule, PythonRule)

    def check(self) -> None:
        refuse_absent(self.recursion.rule)

    def prepare(self) -> None:
        self.recursion.prepare(self.oracle(batch_keys(0, 0), 1, 0.0))

    def replicate(self, keys: BatchKeys, budget: float, record: Record) -> Iterator[list[Progress]]:
        count, rule = len(record.costs), self.recursion.rule
        before = attributes_of(rule)
        oracle, lanes = self.oracle(keys, count, budget), self.recursion.lanes(count, self._steps)
        for _ in self.recursion.run(oracle, lanes, self.points, record, self.throughput):
            self._warnings.update(changed_attributes(rule, before))
            yield self._reports(oracle, lanes)

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        return sorted(self._warnings)[:1]

    @property
    def _steps(self) -> int:
        return int(self.points[-1])

    @property
    def _rule_work(self) -> float:
        """One replication's share of the time that a rule in Python takes."""
        return self.mostly_python * _PYTHON_STEP_WORK * self._steps / self.batch

    def _reports(self, oracle: Oracle, lanes: Lanes) -> list[Progress]:
        rows, costs = int(lanes.cursors[0]["rows"]), lanes.ledger[COST].tolist()
        status = Status.FINISHED if rows == len(self.points) else Status.UNFINISHED
        by_cost = {cost: Progress(rows, cost, status) for cost in set(costs)}  # often all the same
        reports = [by_cost[cost] for cost in costs]
        known = self._known_causes(oracle, lanes)
        for lane in np.flatnonzero(lanes.ledger[FATE]).tolist():
            reached = int(self.points.searchsorted(lanes.ledger[LAST_STEP, lane]))
            fate, cause = fate_of(lanes, lane, self._remedy)
            reports[lane] = Progress(reached, costs[lane], fate, known.get(lane, cause))
        return reports

    @cached_property
    def _remedy(self) -> str:
        return runaway_remedy(self.recursion.rule) or self._shorter_steps()


def fate_of(lanes: Lanes, lane: int, against_runaway: str) -> tuple[Status, str]:
    """How a lane ended early, and why, in words."""
    fate, step, level = map(int, lanes.ledger[FATE:, lane])
    if fate == RUNAWAY:
        cause = f"At step {step} the iterate ran away, or a value was not finite."
        return Status.DIVERGED, f"{cause} {against_runaway}"
    if fate == BROKEN_PATH:
        return Status.DIVERGED, (
            f"A path on level {level} was not finite at step {step}. Use a smaller domain, or a"
            " finer level 0: for an SDE, raise coarsest_steps."
        )
    limit = "its share of the budget" if fate == OVER_BUDGET else "the finest level"
    return Status.OVER_BUDGET, (
        f"Step {step} would have passed {limit}. Raise the budget; or, if counts grow with θ, keep"
        f" θ small with a domain or a step_offset."
    )
