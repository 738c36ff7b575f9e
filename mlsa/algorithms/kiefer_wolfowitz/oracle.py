"""A design of differences as the driver's oracle, with or without Newton's scaling."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz.curvature import Curvature, sweep_cost
from mlsa.algorithms.kiefer_wolfowitz.differences import Probes
from mlsa.algorithms.kiefer_wolfowitz.setup import DescentSetup
from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import COST, FATE, RUNNING, Lanes
from mlsa.kernels.cache import by_class, inner
from mlsa.kernels.throughput import Throughput

descend = by_class("descend")


class Differences(NamedTuple):
    stencil: Any  # a Gradient
    probes: Probes
    span: float
    span_exponent: float
    observations: float  # of one lane in one step
    step_work: float  # likewise
    scaling: np.ndarray  # Newton's inverse Hessians by row, column and lane; else empty
    unscaled: np.ndarray  # scratch space for the direction before that scaling
    # After this step Python is needed: to charge a calibration, or to estimate the Hessians.
    next_stop: np.ndarray
    # Each lane's point and plain direction in its last step, which tell why it ended. They have no
    # rows where the surface is finite everywhere.
    last_point: np.ndarray
    last_direction: np.ndarray
    lengths: np.ndarray  # the units in which the probes see each unknown; empty if all are 1
    scaled_point: np.ndarray  # scratch space for the lanes' points in those units

    def estimate(self, lanes: Lanes, pause_at: float) -> bool:
        cursor, y, scaling = lanes.cursors[0], lanes.direction, self.scaling
        if cursor["step"] == self.next_stop[0]:
            return False
        span = self.span / (cursor["step"] + 1.0) ** self.span_exponent
        plain = self.unscaled if len(scaling) else y
        for j in range(len(self.lengths)):
            for i in range(y.shape[1]):
                self.scaled_point[j, i] = lanes.inside[j, i] / self.lengths[j]
        x = self.scaled_point if len(self.lengths) else lanes.inside
        descend(self.stencil, self.probes, x, span, cursor["step"] == 0, plain)
        for j in range(len(self.last_point)):
            for i in range(y.shape[1]):
                if lanes.ledger[FATE, i] == RUNNING:
                    self.last_point[j, i] = lanes.inside[j, i]
                    self.last_direction[j, i] = plain[j, i]
        for j in range(len(scaling)):
            for k in range(len(scaling)):
                for i in range(y.shape[1]):
                    y[j, i] = scaling[j, k, i] * plain[k, i] + (y[j, i] if k else 0.0)
        for j in range(len(self.lengths)):
            for i in range(y.shape[1]):
                y[j, i] *= self.lengths[j]
        _charge(lanes.ledger, self.observations)
        cursor["work"] += self.step_work * y.shape[1]
        return True


@inner
def _charge(ledger: np.ndarray, observations: float) -> None:
    for i in range(ledger.shape[1]):
        ledger[COST, i] += observations if ledger[FATE, i] == RUNNING else 0.0


class GradientOracle(Oracle):
    def __init__(self, setup: DescentSetup, count: int, key: np.uint64) -> None:
        task, gradient, values = setup.scaled, setup.gradient, setup.values
        probes = Probes.of(task, setup.common, gradient.observations // 2, count, key)
        size = len(task.start) if setup.sweeps else 0
        step = values["span"], values["span_exponent"], float(gradient.observations)
        newton = np.zeros((size, size, count)), np.zeros((size, count)), np.zeros(1, np.int64)
        watched = 0 if task.finite_everywhere else len(task.start)
        last = np.zeros((watched, count)), np.zeros((watched, count))
        lengths = setup.lengths if setup.units else np.zeros(0)
        units = lengths, np.zeros((len(lengths), count))
        part = Differences(gradient, probes, *step, setup.step_work, *newton, *last, *units)
        super().__init__(part, type(part.stencil))
        self._setup = setup
        self._curvature = Curvature(task, setup.common, count, int(key)) if size else None

    def between_slices(self, lanes: Lanes, throughput: Throughput) -> Iterator[None]:
        setup, step = self._setup, int(lanes.cursors[0]["step"])
        if step != self.part.next_stop[0]:
            return
        self.part.next_stop[0] = min((k for k in setup.sweeps if k > step), default=-1)
        if step == 0:
            lanes.ledger[COST] += setup.cost(0)
        if self._curvature:
            x, box = lanes.inside / setup.lengths[:, None], setup.scaled.box
            sweeps = setup.sweeps[step]
            # It shrinks more slowly than the gradient's, since a second difference is much noisier.
            span = self.part.span / (step + 1) ** (self.part.span_exponent / 2)
            for row, _ in enumerate(self._curvature.observe(x, span, sweeps)):
                if row > 4:  # the first rows of a Hessian are too quick to be worth a pause
                    yield
            room = np.minimum(x.T - box.lower, box.upper - x.T).T
            self.part.scaling[:] = self._curvature.inverse(step, room < setup.reach(step + 1))
            _charge(lanes.ledger, sweeps * sweep_cost(len(x)))
