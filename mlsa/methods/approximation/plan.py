"""What a study of Robbins-Monro or Polyak-Ruppert costs, checks and remarks on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion import LARGEST_HISTORY, Oracle
from mlsa.algorithms.recursion.lanes import BROKEN_PATH, FATE, LAST_STEP, RUNAWAY, Lanes
from mlsa.algorithms.roots import LANE_OVERHEAD, RootSetup, affordable_steps
from mlsa.errors import InputError
from mlsa.kernels.blocks import LARGEST_SAMPLE_COST, PIECE_OVERHEAD
from mlsa.kernels.throughput import CALL_OVERHEAD
from mlsa.methods.approximation import advice
from mlsa.methods.base import Advice
from mlsa.methods.recursion.drift import away_from_the_pilot, still_moving
from mlsa.methods.recursion.plan import FAILED_CALL, RecursionPlan


@dataclass(frozen=True, kw_only=True)
class ApproximationPlan(RecursionPlan):
    advice = Advice(
        further="Use a longer run",
        longer="Use more steps",
        early_error="The first steps",
        early_cost="Rounded counts and the first steps",
        against_bias="Use a longer run, a larger gain or a smaller bias_scale.",
    )

    setup: RootSetup
    predicted: tuple[float, float]  # one replication's cost, and its work with overheads

    def workload(self) -> tuple[float, float]:
        cost, work = self.predicted
        if self.setup.one_sample:
            work = cost + self._steps * (LANE_OVERHEAD + 2 * PIECE_OVERHEAD / self.batch)
        return cost, work + self._rule_work + CALL_OVERHEAD / self.batch

    def check(self) -> None:
        super().check()
        steps, schedule = self._steps, self.setup.schedule
        if (level := schedule.deepest_needed(steps)) > schedule.deepest:
            raise InputError(
                f"method.steps = {steps} with method.bias_exponent ="
                f" {schedule.bias_exponent:g} needs level {level}, but the finest is"
                f" {schedule.deepest}: one sample may cost at most {LARGEST_SAMPLE_COST:,}."
                " Use fewer steps, a smaller bias_exponent or a larger bias_scale."
            )
        most = LARGEST_HISTORY // (self.batch * self.dimension)
        if self.recursion.average.truncation and steps > most:
            raise InputError(
                f"method.truncation keeps every iterate, and method.steps = {steps} is too"
                f" many for that. Use at most {most}, or leave truncation out."
            )

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        steps = affordable_steps(self.setup.schedule, self.setup.growth, budget)
        return ("steps", steps) if steps else None

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        return super().remarks(table, excursions) + advice.far_excursions(self.setup, excursions)

    def doubts(self, record: Record) -> list[str]:
        """For an exact model of a user's, where no reference would show them."""
        task, estimates = self.setup.task, record.estimates
        if not task.sampler.one_level or self.reference is not None:
            return []
        away = away_from_the_pilot(task.centre, task.guess_error, estimates)
        return [*filter(None, [away or still_moving(self.recursion.start, self.points, estimates)])]

    def _known_causes(self, oracle: Oracle, lanes: Lanes) -> dict[int, str]:
        if not (self.setup.task.sampler.one_level and self.setup.task.sampler.failed):
            return {}
        fates, steps = lanes.ledger[FATE], lanes.ledger[LAST_STEP]
        cause = FAILED_CALL
        if self.recursion.constraint.extended or not self.setup.task.domain.enclosed:
            cause += " If the iterate ran away instead, lower the gain."
        return {
            lane: f"At step {steps[lane]:.0f} a value was not finite. {cause}"
            for lane in np.flatnonzero((fates == BROKEN_PATH) | (fates == RUNAWAY)).tolist()
        }

    def _shorter_steps(self) -> str:
        if self.setup.task.attraction < 0:
            return self.prediction.reason
        rate = -self.prediction.error.slope if self.prediction.error else 0.0
        remedy = advice.overshoot_remedy(self.setup.task, self.recursion, rate, self.window)
        return f"The likely cause is that steps overshoot. {remedy}"
