"""Run the compiled recursion in slices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np

from mlsa.algorithms.approximation import one_sample
from mlsa.algorithms.approximation import schedule as counts
from mlsa.algorithms.approximation.large_steps import LargeSteps
from mlsa.algorithms.approximation.recursion import COST, LAST_STEP, Lanes
from mlsa.algorithms.approximation.setup import Setup
from mlsa.algorithms.approximation.truncation import LARGEST_HISTORY, truncated_average
from mlsa.algorithms.records import Progress, Record, Status
from mlsa.errors import InputError
from mlsa.kernels.blocks import DRAW_TYPE, LARGEST_SAMPLE_COST, PIECE_OVERHEAD
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.throughput import CALL_OVERHEAD
from mlsa.methods.approximation.fates import fate_of
from mlsa.methods.approximation.transients import overshoot_remedy
from mlsa.methods.base import BATCH, Advice, Plan

_OVERSHOOT = 10  # times the scale of the start and the root


@dataclass(frozen=True, kw_only=True)
class ApproximationPlan(Plan):
    axis = "n"
    advice = Advice(
        further="Use a longer run",
        longer="Use more steps",
        early_error="The first steps",
        early_cost="Rounded counts and the first steps",
        against_bias="Use a longer run, a larger gain or a smaller bias_scale.",
    )

    setup: Setup
    predicted: tuple[float, float]

    @property
    def headroom(self) -> float:
        schedule = self.setup.schedule
        random_cost = schedule.grows or schedule.kind == counts.RANDOMISED
        return super().headroom if random_cost else 1.0

    @property
    def batch(self) -> int:
        return BATCH if self.setup.one_sample else 1

    @property
    def stages(self) -> float:
        setup = self.setup
        return setup.steps if setup.task.sampler.splits and not setup.one_sample else math.inf

    def forecast(self) -> tuple[float, float]:
        cost, work = self.predicted
        if self.setup.one_sample:
            work = cost + self.setup.steps * (
                one_sample.LANE_OVERHEAD + 2 * PIECE_OVERHEAD / self.batch
            )
        return cost, work + CALL_OVERHEAD / self.batch

    def check(self) -> None:
        setup, schedule = self.setup, self.setup.schedule
        level = (
            0
            if schedule.kind == counts.RANDOMISED
            else int(counts.finest_level(schedule, float(setup.steps)))
        )
        if level > schedule.deepest:
            raise InputError(
                f"method.steps = {setup.steps} with method.bias_exponent ="
                f" {schedule.bias_exponent:g} needs level {level}, but the finest is"
                f" {schedule.deepest}: one sample may cost at most {LARGEST_SAMPLE_COST:,}."
                " Use fewer steps, a smaller bias_exponent or a larger bias_scale."
            )
        most = LARGEST_HISTORY // (self.batch * self.dimension)
        if setup.truncation and setup.steps > most:
            raise InputError(
                f"method.truncation keeps every iterate, and method.steps = {setup.steps} is too"
                f" many for that. Use at most {most}, or leave truncation out."
            )

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        steps = counts.affordable_steps(self.setup.schedule, self.setup.size, budget)
        return ("steps", steps) if steps else None

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        setup = self.setup
        if not setup.schedule.grows:
            return []
        limit = _OVERSHOOT * max(
            1.0, *map(float, map(np.linalg.norm, (setup.start, setup.watched)))
        )
        if not (far := int((excursions > limit).sum())):
            return []
        return [
            f"{far} of {len(excursions)} replications overshot to more than {limit:.0f} from the"
            f" root, the worst to {excursions.max():,.0f}. Counts grow like |θ|², so these few"
            f" weigh on both error and cost, and delay the limit. A domain or a step_offset"
            f" prevents that."
        ]

    def prepare(self) -> None:
        self.setup.task.sampler.kernel(self.setup.one_sample)
        lanes = Lanes.at(self.setup.start[:, None], self.setup.watched)
        arguments = self._arguments(np.uint64(0), 0.0, lanes, self.empty_record(1))
        if self.setup.one_sample:
            compiled(one_sample.advance, (DRAW_TYPE, *map(numba.typeof, arguments), numba.float64))
        else:
            LargeSteps(self.setup.task.sampler, arguments).prepare()

    def replicate(self, key: np.uint64, budget: float, record: Record) -> Iterator[list[Progress]]:
        setup, count = self.setup, len(record.costs)
        starts = np.tile(setup.start[:, None], count)
        lanes = Lanes.at(starts, setup.watched, setup.steps if setup.truncation else 0)
        sampler, arguments = setup.task.sampler, self._arguments(key, budget, lanes, record)
        large = None if setup.one_sample else LargeSteps(sampler, arguments)
        cursor, remedy = lanes.cursors[0], self._against_runaway
        while True:
            before, rows = cursor["work"], cursor["rows"]
            with self.throughput.timing() as timed:
                if large:
                    large.advance(self.throughput)
                else:
                    draw = as_argument(sampler.kernel(per_path=True))
                    one_sample.advance(draw, *arguments, self.throughput.quota)
                timed.work = cursor["work"] - before
            for row in range(rows, cursor["rows"]) if setup.truncation else ():
                iterates = lanes.history[:, : self.points[row]]
                record.estimates[:, row] = truncated_average(
                    iterates, setup.recursion.weight_exponent, setup.truncation or 0
                )
            reports = [self._progress(lanes, lane, remedy) for lane in range(count)]
            yield reports
            if all(report.status != Status.UNFINISHED for report in reports):
                return
            for _ in large.share(self.throughput) if large else ():
                yield [self._progress(lanes, 0, remedy)]

    def _arguments(
        self, key: np.uint64, budget: float, lanes: Lanes, record: Record
    ) -> tuple[Any, ...]:
        """The kernel's arguments between `draw` and `quota`."""
        setup = self.setup
        fixed = setup.task.sampler.parameters(), setup.schedule, setup.recursion, self.points
        return *fixed, key, budget, lanes, record

    def _progress(self, lanes: Lanes, lane: int, remedy: str) -> Progress:
        status, cause = fate_of(lanes, lane, remedy)
        rows = int(lanes.cursors[0]["rows"])
        if cause:
            rows = int(self.points.searchsorted(lanes.ledger[LAST_STEP, lane]))
        elif rows == len(self.points):
            status = Status.FINISHED
        return Progress(rows, float(lanes.ledger[COST, lane]), status, cause)

    @cached_property
    def _against_runaway(self) -> str:
        if self.setup.task.attraction < 0:
            return self.prediction.reason
        rate = -self.prediction.error.slope if self.prediction.error else 0.0
        remedy = overshoot_remedy(self.setup.task, self.setup.recursion, rate, self.window)
        return f"The likely cause is that steps overshoot. {remedy}"
