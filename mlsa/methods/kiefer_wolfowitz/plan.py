"""Run the compiled recursion from checkpoint to checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.curvature import Curvature
from mlsa.algorithms.kiefer_wolfowitz.recursion import Lanes, advance
from mlsa.algorithms.kiefer_wolfowitz.setup import Setup
from mlsa.algorithms.records import Progress, Record, Status
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.normals import prepare_normals
from mlsa.kernels.throughput import CALL_OVERHEAD
from mlsa.methods.base import BATCH, Advice, Plan
from mlsa.methods.kiefer_wolfowitz.transients import shorter_steps
from mlsa.samplers.surfaces import EVALUATE_TYPE


@dataclass(frozen=True, kw_only=True)
class DescentPlan(Plan):
    """A sketch is the iterate itself, in its first two unknowns."""

    axis = "n"
    advice = Advice(
        further="Use a longer run",
        longer="Use more steps",
        early_error="The first steps",
        early_cost="The first probes of the curvature",
        against_bias="Use a longer run, a larger gain or a smaller span.",
    )

    setup: Setup

    @property
    def headroom(self) -> float:
        return 1.0

    @property
    def batch(self) -> int:
        return BATCH

    @property
    def extras(self) -> tuple[int, int]:
        return 0, min(self.dimension, 2)

    def forecast(self) -> tuple[float, float]:
        steps = int(self.points[-1])
        calls = CALL_OVERHEAD * len(self.points) / BATCH
        return self.setup.cost(steps), steps * self._step_work + calls

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        sizes = (k * 10**power for power in range(12, -1, -1) for k in (5, 2, 1))
        fitting = (n for n in sizes if n < self.points[-1] and self.setup.cost(n) <= budget)
        return ("steps", steps) if (steps := next(fitting, 0)) else None

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        rate, limit = self.prediction.error, self.prediction.limit
        if rate is None or limit is None:
            return {}
        scale = self.points[: record.costs.shape[1]].astype(float) ** rate.slope
        squares = np.square(record.estimates - self.reference).sum(axis=2).mean(axis=0)
        return {"predicted": limit.second_moment**0.5 * scale, "second_moment": squares / scale**2}

    def prepare(self) -> None:
        self.setup.task.surface.kernel()
        prepare_normals()
        given = (
            self.setup.task.surface.parameters(),
            self.setup.recursion,
            self._lanes(1, np.uint64(0)),
        )
        compiled(advance, (EVALUATE_TYPE, *map(numba.typeof, given), numba.int64, numba.int64))

    def replicate(self, key: np.uint64, budget: float, record: Record) -> Iterator[list[Progress]]:
        """The cost is known exactly, and so was checked against the budget before the study."""
        setup, box, count = self.setup, self.setup.task.box, len(record.costs)
        surface, lanes, points = setup.task.surface, self._lanes(count, key), self.points.tolist()
        fixed = as_argument(surface.kernel()), surface.parameters(), setup.recursion, lanes
        curvature = Curvature(setup.task, setup.noise, count, int(key)) if setup.sweeps else None
        step = rows = 0
        unreported = 0.0
        for stop in sorted({*points, *setup.sweeps}):
            while step < stop:
                until = min(
                    stop, step + max(int(self.throughput.quota / (self._step_work * BATCH)), 1)
                )
                work = (until - step) * self._step_work * count
                with self.throughput.timing() as timed:
                    advance(*fixed, step, until)
                    timed.work = work
                step, unreported = until, unreported + work + CALL_OVERHEAD
                if unreported >= self.throughput.quota / 2:
                    yield self._reports(lanes, step, rows)
                    unreported = 0.0
                    if lanes.lost.all():
                        return
            if step == points[rows]:
                self._write(record, rows, lanes)
                rows += 1
            if curvature and step in setup.sweeps:
                # More slowly than the gradient's span, since a second difference is much noisier.
                span = setup.recursion.span / (step + 1) ** (setup.recursion.span_exponent / 2)
                for row, _ in enumerate(curvature.observe(lanes.x, span, setup.sweeps[step])):
                    if row > 4:
                        yield self._reports(lanes, step, rows)
                room = np.minimum(lanes.x.T - box.lower, box.upper - lanes.x.T).T
                lanes.scaling[:] = curvature.inverse(step, room < setup.reach(step + 1))
        yield self._reports(lanes, step, rows)

    @property
    def _step_work(self) -> float:
        extra = self.dimension**2 if self.setup.sweeps else 0
        return self.setup.gradient.observations * (self.dimension + 2.0) + extra

    def _lanes(self, count: int, key: np.uint64) -> Lanes:
        setup = self.setup
        return Lanes.at(
            setup.start, count, setup.gradient.observations // 2, bool(setup.sweeps), key
        )

    def _write(self, record: Record, row: int, lanes: Lanes) -> None:
        values, step = self.setup.values, int(self.points[row])
        estimate = lanes.average if values["variant"] == "averaged" else lanes.x
        if values["variant"] == "averaged" and not values["normalise"]:
            power = 1 + values["weight_exponent"]
            estimate = estimate * lanes.weight * power / float(step) ** power
        record.estimates[:, row], record.costs[:, row] = estimate.T, self.setup.cost(step)
        record.sketches[:, row] = lanes.x[:2, : len(record.sketches)].T

    def _reports(self, lanes: Lanes, step: int, rows: int) -> list[Progress]:
        status = Status.FINISHED if rows == len(self.points) else Status.UNFINISHED
        reports = [Progress(rows, self.setup.cost(step), status)] * len(lanes.lost)
        remedy = shorter_steps(self.setup) if lanes.lost.any() else ""
        for lane in np.flatnonzero(lanes.lost):
            lost = int(lanes.lost[lane])
            cause = (
                f"At step {lost} the iterate ran away, or a value was not finite. The likely cause"
                f" is that steps overshoot. {remedy}"
            )
            reached = int(self.points.searchsorted(lost))
            reports[lane] = Progress(reached, self.setup.cost(lost), Status.DIVERGED, cause)
        return reports
