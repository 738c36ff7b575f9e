"""An ensemble of imagined runs, and the compiled loop that moves it through a stage.

It shares the step rule and the constraint with a real run. Its oracle is a model, and it has an
average of its own, which allows for leaps.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion import Average, Constraint, Oracle, Recursion, StepSizes
from mlsa.algorithms.recursion.constraint import constrain, pull_back
from mlsa.algorithms.recursion.lanes import FATE, RUNNING, Lanes, keep_largest_distance
from mlsa.algorithms.recursion.oracle import estimate
from mlsa.algorithms.recursion.rule import move_at
from mlsa.forecasts.steps.leaps import Stage, Terrain, leaping_constants, stretches
from mlsa.kernels.cache import compiled_for, kernel_for
from mlsa.kernels.numba_libraries import not_unrolled


class Variant(enum.Enum):
    """Ensembles of one size share their noise, so their differences show what one cause does."""

    AS_SET = enum.auto()
    FROM_THE_ROOT = enum.auto()
    UNBIASED_FROM_THE_ROOT = enum.auto()
    SURVEY_IS_OFF = enum.auto()  # the survey's findings, each moved by its standard error


# For an ensemble's lanes, the oracle of the stage that the model has opened.
OracleSource = Callable[[Lanes], Oracle]


class Model(ABC):
    """A stand-in for a method's oracle, which draws no sample."""

    recursion: Recursion
    root: np.ndarray | None  # where its steps lead, if that is known
    terrain: Terrain
    lane_work: float  # the time of one lane's leap, where the simplest model takes 1
    surveyed: bool

    def work(self, stage: Stage) -> float:
        """The time of one lane's stage, in those units."""
        return stage.leaps * self.lane_work

    def stops(self, steps: int) -> Iterable[int]:
        """The steps after which a stage must end, besides the checkpoints."""
        return ()

    @abstractmethod
    def source(self, count: int, variant: Variant, steps: int) -> OracleSource:
        """For an ensemble of `count` lanes, which will take so many steps."""

    @abstractmethod
    def open_stage(self, stage: Stage, lanes: Lanes) -> float:
        """Prepare the oracles for a stage, and return a real run's cost up to its end."""

    def why_diverged(self, oracle: Oracle, lanes: Lanes) -> str:
        """The cause and a remedy, where long steps are not what ended most of the lost lanes."""
        return ""

    def doubts(
        self, points: np.ndarray, parts: dict[str, np.ndarray], rows: np.ndarray
    ) -> list[str]:
        """Why this model may be wrong in these rows of a forecast with these parts."""
        return []


class Leaps(NamedTuple):
    """A stage, as the compiled loop reads it. The arrays have an entry for each leap."""

    middles: np.ndarray
    stretches: np.ndarray
    weights: np.ndarray  # in the average
    shares: np.ndarray  # a leap's weight over the sum of all so far
    lag: float  # a leap's mean iterate lies this share of the way back to where the leap began

    @classmethod
    def of(cls, stage: Stage, model: Model, weight_so_far: float) -> "Leaps":
        middles, recursion = stage.middles, model.recursion
        weights = stage.length * middles**recursion.average.weight_exponent
        shares = weights / (weight_so_far + np.cumsum(weights))
        stretch = stretches(stage, recursion, model.terrain.attraction)
        # An average that is not normalised takes each step's iterate from before that step.
        lag = (1 + (-1 if recursion.average.normalised else 1) / stage.length) / 2
        return cls(middles, stretch, weights, shares, lag)


class Ensemble:
    def __init__(
        self,
        model: Model,
        variant: Variant,
        count: int,
        stages: list[Stage],
        rows: int,
        watch: bool,
    ) -> None:
        """With `watch` it records its excursions, as a supremum or a local error needs."""
        recursion = self._recursion = model.recursion
        start = recursion.start
        if variant in (Variant.FROM_THE_ROOT, Variant.UNBIASED_FROM_THE_ROOT):
            assert model.root is not None
            start = recursion.constraint.domain.nearest(model.root)
        kept = sum(stage.leaps for stage in stages) if recursion.average.truncation else 0
        self.lanes = Lanes.at(np.tile(start[:, None], count), recursion.rule.memory_arrays, kept)
        self._record = Record.empty(count, rows, len(start))
        self._source = model.source(count, variant, stages[-1].last)
        self._centre = recursion.centre if watch else np.zeros(0)
        self._before, self._excursions = np.empty_like(self.lanes.iterate), np.zeros((2, count))
        self._run_slice = recursion.rule.slice_runner(self.lanes, self._call)

    @property
    def sound(self) -> np.ndarray:
        """Which lanes have not run away."""
        return self.lanes.ledger[FATE] == RUNNING

    def why_diverged(self, model: Model) -> str:
        return model.why_diverged(self._stage[0], self.lanes)

    def record(self, lanes: np.ndarray) -> Record:
        return self._record if lanes.all() else self._record.part(lanes)

    def run(self, stage: Stage, leaps: Leaps) -> None:
        cursor = self.lanes.cursors[0]
        cursor["step"], cursor["resume_at"] = stage.done, 0
        self._stage = self._source(self.lanes), leaps, stage.length
        while cursor["resume_at"] < stage.leaps:
            self._run_slice()

    def write_row(self, row: int, step: int, weights: list[np.ndarray], weight: float) -> None:
        """`weights` are those of all leaps so far, and `weight` is their sum."""
        average, lanes = self._recursion.average, self.lanes
        estimates = (lanes.average if average.enabled else lanes.iterate).T
        if average.truncation:
            every = np.concatenate(weights)
            estimates = average.truncated(lanes.history[:, : len(every)], every)
        elif average.enabled and not average.normalised:
            power = 1 + average.weight_exponent
            estimates = estimates * (weight * power / float(step) ** power)
        self._record.estimates[:, row] = estimates
        if len(self._centre):
            self._record.excursions[:, row] = np.sqrt(self._excursions.T)
            self._excursions[:] = 0.0

    def _call(self, constants: np.ndarray) -> None:
        (oracle, leaps, length), recursion = self._stage, self._recursion
        constants = leaping_constants(recursion.rule, constants, length)
        arrays = self._before, self._centre, self._excursions
        _take_leaps(oracle, recursion, constants, leaps, self.lanes, *arrays)


def prepare_leaps(oracle: Oracle, recursion: Recursion) -> None:
    """Compile the loop for this kind of oracle, or load it from the cache. No leap is taken."""
    row, table = np.zeros(0), np.zeros((0, 0))
    no_leaps = Leaps(row, row, row, row, 0.0)
    _take_leaps(oracle, recursion, row, no_leaps, recursion.lanes(1, 0), table, row, table)


def _take_leaps(oracle: Oracle, recursion: Recursion, constants: np.ndarray, *rest: Any) -> None:
    """One slice of the compiled `_leap`. `rest` holds its arguments from the leaps on."""
    recursion.constraint.prepare()
    rule = recursion.rule.address(), recursion.step_sizes, constants
    arguments = oracle.part, *rule, recursion.constraint, recursion.average, *rest
    compiled_for(not_unrolled(kernel_for(_leap, *oracle.kinds)), *arguments)(*arguments)


def _leap(
    oracle: Any,
    rule_address: int,
    sizes: StepSizes,
    rule_constants: np.ndarray,
    constraint: Constraint,
    average: Average,
    leaps: Leaps,
    lanes: Lanes,
    before: np.ndarray,
    centre: np.ndarray,
    excursions: np.ndarray,
) -> None:
    """Take a stage's leaps, from the cursor's `resume_at`. Its `rows` counts all leaps so far."""
    cursor, theta, mean, move = (
        lanes.cursors[0],
        lanes.iterate,
        lanes.average,
        move_at(rule_address),
    )
    unknowns, count, paused = theta.shape[0], theta.shape[1], False
    averaged = average.enabled
    while cursor["resume_at"] < len(leaps.middles) and not paused:
        leap = cursor["resume_at"]
        n, share = leaps.middles[leap], leaps.shares[leap]
        cursor["step"] = np.int64(n - 0.5)
        estimate(oracle, lanes, np.inf)
        pull_back(constraint, lanes)
        for j in range(unknowns if averaged else 0):
            for i in range(count):
                before[j, i] = theta[j, i]
        gain = sizes.gain * leaps.stretches[leap]
        longer = StepSizes(gain, sizes.gain_exponent, sizes.step_offset, sizes.log_gain)
        paused = move(n, longer, rule_constants, theta, lanes.direction, lanes.memory)
        lanes.direction[:] = 0.0
        constrain(constraint, lanes)
        for j in range(unknowns if averaged else 0):
            for i in range(count):
                typical = theta[j, i] + leaps.lag * (before[j, i] - theta[j, i])
                mean[j, i] += share * (typical - mean[j, i])
        for j in range(unknowns if average.truncation else 0):
            for i in range(count):
                lanes.history[i, cursor["rows"], j] = theta[j, i]
        if len(centre):
            keep_largest_distance(theta, centre, excursions, 0)
            keep_largest_distance(mean if averaged else theta, centre, excursions, 1)
        cursor["resume_at"] += 1
        cursor["rows"] += 1
