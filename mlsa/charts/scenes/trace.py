"""Every step of a few replications of a recursion. A study keeps only some of the steps."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion import Recursion
from mlsa.algorithms.recursion.lanes import FATE, LAST_STEP
from mlsa.algorithms.rules import PythonRule, StepRule
from mlsa.charts.scenes.scene import LARGEST_COST
from mlsa.errors import InputError
from mlsa.kernels.streams import batch_keys
from mlsa.kernels.throughput import Throughput
from mlsa.methods.recursion.plan import RecursionPlan


class Trace(NamedTuple):
    """The arrays are by replication and step, and the first two then by unknown.

    Step 0 is the start. The trace ends before the first step that a replication did not complete.
    """

    iterates: np.ndarray
    estimates: np.ndarray  # what the method reports: the iterate, or an average
    costs: np.ndarray  # so far

    @property
    def steps(self) -> int:
        return self.costs.shape[1] - 1


def trace_of(plan: RecursionPlan, seed: int, replications: int, most_steps: int) -> Trace:
    return _traced(plan, plan.recursion, seed, replications, min(int(plan.points[-1]), most_steps))


def readings_of(plan: RecursionPlan, seed: int, trace: Trace) -> np.ndarray:
    """The oracle's answer in each step of the trace, by replication, step and unknown.

    The compiled driver keeps none. So the run is repeated on the same noise, under a step rule that
    goes to the known iterates and writes down what it is told.
    """
    rule = _Replay(trace.iterates)
    replaying = replace(plan.recursion, rule=PythonRule(rule))
    _traced(plan, replaying, seed, len(trace.costs), trace.steps)
    return np.stack(rule.readings, axis=1)


class _Replay(StepRule):
    def __init__(self, iterates: np.ndarray) -> None:
        self.iterates, self.readings = iterates, list[np.ndarray]()

    def step(self, n: int, theta: np.ndarray, estimate: np.ndarray, state: Any) -> Any:
        self.readings.append(estimate)
        return self.iterates[:, n], state


def _traced(plan: RecursionPlan, recursion: Recursion, seed: int, count: int, steps: int) -> Trace:
    record = Record.empty(count, steps, plan.dimension, sketch=plan.dimension)
    oracle = plan.oracle(batch_keys(seed, 0), count, LARGEST_COST / count)
    lanes = recursion.lanes(count, steps)
    for _ in recursion.run(oracle, lanes, np.arange(1, steps + 1), record, Throughput()):
        pass
    ended = lanes.ledger[FATE] > 0
    if not (complete := int(np.min(lanes.ledger[LAST_STEP][ended] - 1, initial=steps))):
        raise InputError(
            "The first step diverged or cost too much. Give the picture other settings."
        )
    start = np.broadcast_to(recursion.start, (count, 1, plan.dimension))
    return Trace(
        np.hstack([start, record.sketches[:, :complete]]),
        np.hstack([start, record.estimates[:, :complete]]),
        np.hstack([np.zeros((count, 1)), record.costs[:, :complete]]),
    )
