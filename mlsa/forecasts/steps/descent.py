"""The model of Kiefer-Wolfowitz's oracle.

The objective is a known formula and its noise is normal, so no survey is needed. The ensemble takes
the method's own differences of that formula, with the noise of a leap's mean.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup, GradientOracle
from mlsa.algorithms.kiefer_wolfowitz.setup import curvatures_at
from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import FATE, RUNNING, Lanes
from mlsa.forecasts.steps.ensemble import Model, OracleSource, Variant
from mlsa.forecasts.steps.leaps import Stage, Terrain
from mlsa.kernels.streams import root_key
from mlsa.kernels.throughput import Throughput
from mlsa.methods.kiefer_wolfowitz.undefined import ended_by_the_span, span_cause

_KEY = root_key(0, 0, 8)
_NARROW = 1e-3  # with the span and the noise both scaled by this, only the bias changes


class DescentModel(Model):
    surveyed = False

    def __init__(self, setup: DescentSetup) -> None:
        task, gradient = setup.task, setup.gradient
        self._setup = self._longest = setup
        self.recursion, self.root = setup.recursion, task.reference
        at_start = curvatures_at(setup.scaled, setup.start / setup.lengths)
        known = (setup.curvatures, None if setup.newton else at_start)
        stiffnesses = [gradient.stiffness(abs(each)) for each in known if each is not None]
        self.terrain = Terrain(
            attraction=0.0 if setup.curvatures is None else float(setup.curvatures[0]),
            stiffness=max(stiffnesses, default=math.inf),
            # A leap's noise is independent of the last one's only if it outlasts the correlation.
            shortest_leap=10 / (1 - abs(task.correlation)) if task.correlation else 2.0,
        )
        self.lane_work = max(setup.step_work / 8, 1.0)

    def work(self, stage: Stage) -> float:
        """With Newton's Hessians, which take about d³ operations each."""
        size = len(self.recursion.start)
        return super().work(stage) + (stage.done in self._longest.sweeps) * (size + 4) ** 3

    def stops(self, steps: int) -> Iterable[int]:
        self._longest = replace(self._setup, values={**self._setup.values, "steps": steps})
        return self._longest.sweeps

    def source(self, count: int, variant: Variant, steps: int) -> OracleSource:
        real, gradient = GradientOracle(self._longest, count, _KEY), self._setup.gradient
        part, probes = real.part, real.part.probes
        narrow = _NARROW if variant is Variant.UNBIASED_FROM_THE_ROOT else 1.0
        long_run = math.sqrt(gradient.noise(1.0, probes.correlation) / gradient.noise(1.0, 0.0))

        def oracle(lanes: Lanes) -> Oracle:
            list(real.between_slices(lanes, Throughput()))
            own = probes._replace(noise=narrow * probes.noise)
            if self._length > 1:
                own = own._replace(noise=own.noise * long_run / self._length**0.5, correlation=0.0)
            return Oracle(part._replace(probes=own, span=narrow * part.span), type(gradient))

        return oracle

    def why_diverged(self, oracle: Oracle, lanes: Lanes) -> str:
        lost = int((lanes.ledger[FATE] != RUNNING).sum())
        by_span = 2 * len(ended_by_the_span(self._setup, oracle, lanes)) > lost
        return span_cause(self._setup) if by_span else ""

    def open_stage(self, stage: Stage, lanes: Lanes) -> float:
        self._length = stage.length
        return self._longest.cost(stage.last)
