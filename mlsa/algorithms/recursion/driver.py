"""The one loop of all recursions: θ_n = constraint(rule(θ_{n-1}, oracle's estimate)).

The loop is compiled, and works for about 40 ms at a time, so that a run can be watched and stopped.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion.average import Average, estimate_factor, update_average
from mlsa.algorithms.recursion.constraint import Constraint, constrain, pull_back
from mlsa.algorithms.recursion.lanes import (
    COST,
    ESTIMATE_EXCURSION,
    ITERATE_EXCURSION,
    Lanes,
    keep_largest_distance,
)
from mlsa.algorithms.recursion.oracle import Oracle, estimate
from mlsa.algorithms.recursion.rule import Rule, StepSizes, move_at
from mlsa.kernels.cache import compiled_for, inner, kernel_for
from mlsa.kernels.numba_libraries import scalar
from mlsa.kernels.throughput import Throughput


@dataclass(frozen=True)
class Recursion:
    """Every part of a recursion but its oracle, which is made anew for each batch."""

    start: np.ndarray
    step_sizes: StepSizes
    rule: Rule
    constraint: Constraint
    average: Average
    # Excursions, the largest distances that a lane reaches, are measured from this point. If it is
    # empty they are not measured. No step depends on it.
    centre: np.ndarray

    def changed(self, **changes: Any) -> Self:
        """A copy with some fields of its step sizes, its constraint or its average changed."""

        def new(part: Any) -> Any:
            return part._replace(**{key: changes[key] for key in changes.keys() & part._fields})

        parts = {name: new(getattr(self, name)) for name in ("step_sizes", "constraint", "average")}
        return replace(self, **parts)

    def lanes(self, count: int, steps: int, starts: np.ndarray | None = None) -> Lanes:
        """A batch before its first step. `starts` gives each lane a start of its own."""
        starts = np.tile(self.start[:, None], count) if starts is None else starts
        return Lanes.at(starts, self.rule.memory_arrays, steps if self.average.truncation else 0)

    def prepare(self, oracle: Oracle) -> None:
        """Compile the loop for this kind of oracle, or load it from the cache."""
        lanes, record = self.lanes(1, 0), Record.empty(1, 1, len(self.start))
        self._call(oracle, lanes, np.zeros(0, np.int64), record, Throughput(), self.rule.constants)

    def run(
        self,
        oracle: Oracle,
        lanes: Lanes,
        checkpoints: np.ndarray,
        record: Record,
        throughput: Throughput,
    ) -> Iterator[None]:
        """Step to the last checkpoint, and record a row at each. It yields between slices."""
        loop = functools.partial(self._call, oracle, lanes, checkpoints, record, throughput)
        cursor, run_slice = lanes.cursors[0], self.rule.slice_runner(lanes, loop)
        while cursor["rows"] < len(checkpoints) and cursor["running"]:
            yield from oracle.between_slices(lanes, throughput)
            work, rows = cursor["work"], cursor["rows"]
            with throughput.timing() as timed:
                run_slice()
                timed.work = cursor["work"] - work
            for row in range(rows, cursor["rows"]) if self.average.truncation else ():
                iterates = lanes.history[:, : checkpoints[row]]
                weights = np.arange(1.0, checkpoints[row] + 1) ** self.average.weight_exponent
                record.estimates[:, row] = self.average.truncated(iterates, weights)
            yield

    def _call(
        self,
        oracle: Oracle,
        lanes: Lanes,
        checkpoints: np.ndarray,
        record: Record,
        throughput: Throughput,
        rule_constants: np.ndarray,
    ) -> None:
        """One slice of the compiled `_advance`."""
        self.constraint.prepare()
        rule = self.rule.address(), self.step_sizes, rule_constants
        parts = oracle.part, *rule, self.constraint, self.average, self.centre
        arguments = *parts, lanes, checkpoints, record, throughput.quota
        loop = kernel_for(_advance, *oracle.kinds)
        compiled_for(loop if oracle.wide else scalar(loop), *arguments)(*arguments)


def _advance(
    oracle: Any,
    rule_address: int,
    step_sizes: StepSizes,
    rule_constants: np.ndarray,
    constraint: Constraint,
    average: Average,
    centre: np.ndarray,
    lanes: Lanes,
    checkpoints: np.ndarray,
    record: Record,
    quota: float,
) -> None:
    """Take steps for about `quota` units of work."""
    cursor, ledger, theta = lanes.cursors[0], lanes.ledger, lanes.iterate
    estimates = lanes.average if average.enabled else theta
    move, pause_at, paused = move_at(rule_address), cursor["work"] + quota, False
    while cursor["rows"] < len(checkpoints) and cursor["running"] and not paused:
        if not estimate(oracle, lanes, pause_at):
            return
        n = cursor["step"] + 1.0
        pull_back(constraint, lanes)
        paused = move(n, step_sizes, rule_constants, theta, lanes.direction, lanes.memory)
        lanes.direction[:] = 0.0
        constrain(constraint, lanes)
        update_average(average, lanes, n)
        if len(centre):
            keep_largest_distance(theta, centre, ledger, ITERATE_EXCURSION)
            keep_largest_distance(estimates, centre, ledger, ESTIMATE_EXCURSION)
        cursor["step"] += 1
        if cursor["step"] == checkpoints[cursor["rows"]]:
            factor = estimate_factor(average, lanes, n)
            _write_row(record, cursor["rows"], lanes, estimates, factor, len(centre) > 0)
            cursor["rows"] += 1
        paused |= cursor["work"] >= pause_at


@inner
def _write_row(
    record: Record, row: int, lanes: Lanes, estimates: np.ndarray, factor: float, measured: bool
) -> None:
    """Record one checkpoint, and reset the excursions if those are `measured`.

    Where the record has room for sketches, they get the first unknowns of the iterate.
    """
    for i in range(estimates.shape[1]):
        for j in range(len(estimates)):
            record.estimates[i, row, j] = factor * estimates[j, i]
        for j in range(record.sketches.shape[2] if i < len(record.sketches) else 0):
            record.sketches[i, row, j] = lanes.iterate[j, i]
        record.costs[i, row] = lanes.ledger[COST, i]
        for kind in range(2 if measured else 0):
            record.excursions[i, row, kind] = np.sqrt(lanes.ledger[ITERATE_EXCURSION + kind, i])
            lanes.ledger[ITERATE_EXCURSION + kind, i] = 0.0
