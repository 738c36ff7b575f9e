"""What a study of Kiefer-Wolfowitz costs and tabulates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import LAST_STEP, Lanes
from mlsa.kernels.throughput import CALL_OVERHEAD
from mlsa.methods.base import Advice
from mlsa.methods.kiefer_wolfowitz import undefined
from mlsa.methods.kiefer_wolfowitz.advice import held_by_the_box, shorter_steps
from mlsa.methods.recursion.drift import still_moving
from mlsa.methods.recursion.plan import RecursionPlan


@dataclass(frozen=True, kw_only=True)
class DescentPlan(RecursionPlan):
    """A record's sketch is the iterate itself, in its first two unknowns."""

    advice = Advice(
        further="Use a longer run",
        longer="Use more steps",
        early_error="The first steps",
        early_cost="The first probes of the curvature",
        against_bias="Use a longer run, a larger gain or a smaller span.",
    )

    setup: DescentSetup

    def workload(self) -> tuple[float, float]:
        calls = CALL_OVERHEAD * (1 + len(self.setup.sweeps)) / self.batch
        work = self._steps * self.setup.step_work + self._rule_work + calls
        return self.setup.cost(self._steps), work

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        sizes = (k * 10**power for power in range(12, -1, -1) for k in (5, 2, 1))
        fitting = (n for n in sizes if n < self._steps and self.setup.cost(n) <= budget)
        return ("steps", steps) if (steps := next(fitting, 0)) else None

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        rate, limit = self.prediction.error, self.prediction.limit
        if rate is None or limit is None:
            return {}
        scale = self.points[: record.costs.shape[1]].astype(float) ** rate.slope
        squares = np.square(record.estimates - self.reference).sum(axis=2).mean(axis=0)
        return {"predicted": limit.second_moment**0.5 * scale, "second_moment": squares / scale**2}

    def doubts(self, record: Record) -> list[str]:
        """For a user's function, where no reference or known curvature would show them."""
        if not self.setup.task.function or self.reference is not None:
            return []
        moving = still_moving(self.setup.start, self.points, record.estimates)
        return [*filter(None, [moving, held_by_the_box(self.setup, record.estimates)])]

    def _known_causes(self, oracle: Oracle, lanes: Lanes) -> dict[int, str]:
        steps = lanes.ledger[LAST_STEP]
        return {
            lane: f"At step {steps[lane]:.0f} a value was not finite. {self._span_cause}"
            for lane in undefined.ended_by_the_span(self.setup, oracle, lanes)
        }

    @cached_property
    def _span_cause(self) -> str:
        return undefined.span_cause(self.setup)

    def _shorter_steps(self) -> str:
        return f"The likely cause is that steps overshoot. {shorter_steps(self.setup)}"
