"""The model of Robbins-Monro's and Polyak-Ruppert's oracle, for every estimator."""

import math
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.recursion import Oracle, step_size
from mlsa.algorithms.recursion.lanes import FATE, RUNNING, Lanes
from mlsa.algorithms.roots import Randomised, RootSetup
from mlsa.algorithms.roots.schedule import finest_level, sample_cost, sample_costs
from mlsa.forecasts.outlook import ForecastRequest, NoForecast
from mlsa.forecasts.steps.drift import LEVELS
from mlsa.forecasts.steps.ensemble import Model, OracleSource, Variant, prepare_leaps
from mlsa.forecasts.steps.leaps import Stage, Terrain
from mlsa.forecasts.steps.noise import nearest_few
from mlsa.forecasts.steps.surrogate import SurveyedSteps
from mlsa.forecasts.steps.surveys import root_survey
from mlsa.kernels.streams import root_key
from mlsa.problems.base import Problem

_KEY = root_key(0, 0, 8)
_MISS = 5.0  # standard errors
_INTERACTION = 0.15
_HEAVY_KURTOSIS = 40.0
_GROUP_WIDTH = 0.4  # in the logarithm of 1 + |θ|
_OVERSHOOT = 10.0  # times the usual 1 + |θ|


class _StageTables(NamedTuple):
    """What the oracles of all ensembles read in the open stage."""

    bank: np.ndarray
    finest: np.ndarray
    scales: np.ndarray
    growth: float
    variance: float  # of one step's estimate at the root
    variance_error: float  # how far off the survey may have that, as a share of it
    kurtosis: float


class _Tail(NamedTuple):
    """The cumulants of the iterate after a step. Their ratio says how heavy its tails are."""

    step: int
    second: float
    fourth: float


class RootModel(Model):
    surveyed = True

    def __init__(self, problem: Problem, setup: RootSetup, request: ForecastRequest) -> None:
        task, schedule = self._task, self._schedule = setup.task, setup.schedule
        found = root_survey(problem, task, request)
        self._survey, self._noise, self._drift = found.response, found.noise, found.drift
        if schedule.last_weight > 1:
            self._drift = self._drift.extrapolated(
                schedule.last_weight, 1 - 1 / schedule.last_weight
            )
        self.recursion, self.root = setup.recursion, self._survey.axes.centre
        slopes, constraint = self._drift.slopes(self._survey.axes.half), setup.recursion.constraint
        stiffness = max(float(np.linalg.norm(slopes, 2)), task.steepness / 2)
        self.terrain = Terrain(
            attraction=float(np.linalg.eigvals(slopes).real.min()),
            stiffness=max(stiffness, constraint.extension * task.domain.bounded),
        )
        self.lane_work = (1 + len(slopes) ** 2) / 2
        self._costs = np.array([sample_cost(schedule, level) for level in np.arange(LEVELS - 1.0)])
        self._cost, self._largest_growth = 0.0, 0.0
        self._tails: list[_Tail] = []

    @staticmethod
    def prepare(setup: RootSetup) -> None:
        """Compile the loop that moves its ensembles, without a survey."""
        prepare_leaps(Oracle(SurveyedSteps.blank()), setup.recursion)

    def source(self, count: int, variant: Variant, steps: int) -> OracleSource:
        off = variant is Variant.SURVEY_IS_OFF
        drift = self._drift.moved_by_its_errors() if off else self._drift
        fixed = self._survey.axes, drift.offsets, drift.secants
        scratch = np.empty((3, count)), np.empty((2, count), np.uint64)

        def oracle(lanes: Lanes) -> Oracle:
            bank, finest, scales, growth, _, variance_error, _ = self._tables
            if variant is Variant.UNBIASED_FROM_THE_ROOT:
                finest = np.full_like(finest, LEVELS - 1)
            scales = scales * math.sqrt(1 + variance_error) if off else scales
            return Oracle(SurveyedSteps(*fixed, bank, finest, scales, growth, _KEY, *scratch))

        return oracle

    def open_stage(self, stage: Stage, lanes: Lanes) -> float:
        growths = np.ones(1)
        if self._schedule.grows and (sound := lanes.ledger[FATE] == RUNNING).any():
            growths = 1 + np.linalg.norm(lanes.inside[:, sound], axis=0)
        if not stage.done:
            self._cost, self._largest_growth, self._tails = 0.0, 0.0, []
        self._largest_growth = max(self._largest_growth, float(growths.max()))
        random = isinstance(self._schedule, Randomised)
        self._tables, cost = (self._on_random_levels if random else self._on_set_levels)(
            stage, growths
        )
        self._tails.append(self._tail_after(stage))
        self._cost += cost
        return self._cost

    def _counts(self, stage: Stage, growth: float, every: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The finest level of the stage's leaps, as a column, and their counts by level."""
        schedule, n = self._schedule, stage.middles[every // 2 :: every, None]
        finest = finest_level(schedule, n, growth)
        if not finest.max() < LEVELS - 2:
            raise NoForecast(f"By step {stage.last} the run would need a level beyond any budget.")
        levels = np.arange(int(finest.max()) + 1)
        counts = np.where(levels <= finest, schedule.sample_count(n, finest, levels, growth), 0.0)
        if not np.isfinite(counts).all():
            raise NoForecast(f"By step {stage.last} the run would need samples beyond any budget.")
        return finest, counts

    def _step_cost(self, counts: np.ndarray) -> float:
        return float((counts @ self._costs[: counts.shape[1]]).mean())

    def _mean_step_cost(self, stage: Stage, growths: np.ndarray) -> float:
        """Where counts grow with θ. The lanes are put in groups whose growths are alike."""
        groups = np.unique(np.floor(np.log(growths) / _GROUP_WIDTH), return_inverse=True)[1]
        sizes, squares = np.bincount(groups), np.bincount(groups, np.square(growths))
        every = max(stage.leaps // 8, 1)
        costs = [
            self._step_cost(self._counts(stage, g, every)[1]) for g in np.sqrt(squares / sizes)
        ]
        return float(np.average(costs, weights=sizes))

    def _on_set_levels(self, stage: Stage, growths: np.ndarray) -> tuple[_StageTables, float]:
        schedule, growth = self._schedule, float(np.median(growths))
        finest, counts = self._counts(stage, growth)
        levels, middle = counts.shape[1], stage.leaps // 2
        weights = np.where(np.arange(levels) == finest, schedule.last_weight, 1.0)
        shares = np.where(counts > 0, weights**2 / np.maximum(counts, 1), 0.0)
        variances = self._noise.variances(levels, schedule.coupled)
        # One bank serves the stage, and each leap scales it to its own variance.
        sizes = shares @ (variances if variances.any() else np.ones(levels))
        tables = _StageTables(
            self._noise.of_step(stage.length * counts[middle], weights[middle], schedule.coupled),
            finest[:, 0].astype(np.int64),
            np.sqrt(sizes / sizes[middle]) if sizes[middle] > 0 else np.ones(stage.leaps),
            growth * schedule.grows,
            *self._noise.summary(shares[middle], np.maximum(counts[middle], 1), schedule.coupled),
        )
        cost = self._mean_step_cost(stage, growths) if schedule.grows else self._step_cost(counts)
        return tables, (stage.last - stage.done) * cost

    def _tail_after(self, stage: Stage) -> _Tail:
        """One stage of the linearised recursion, for the second and the fourth cumulant."""
        _, second, fourth = self._tails[-1] if self._tails else _Tail(0, 0.0, 0.0)
        size = float(step_size(self.recursion.step_sizes, (stage.done + stage.last + 1) / 2))
        pull, steps = min(size * max(self.terrain.attraction, 0), 1.0), stage.last - stage.done
        added, kept = size * size * self._tables.variance, (1 - pull) ** (2 * steps)
        remembered = min(steps, max(1 / (2 * pull + 1e-300), 1))
        return _Tail(
            stage.last,
            kept * second + remembered * added,
            kept * kept * fourth + remembered * added * added * self._tables.kurtosis,
        )

    def _on_random_levels(self, stage: Stage, growths: np.ndarray) -> tuple[_StageTables, float]:
        schedule = self._schedule
        assert isinstance(schedule, Randomised)
        counts = stage.length * schedule.sample_count(stage.middles, 0.0, 0, 1.0)
        chances, count = schedule.probabilities, counts[len(counts) // 2]
        if not np.isfinite(counts).all():
            raise NoForecast(f"By step {stage.last} the run would need samples beyond any budget.")
        bank = self._noise.on_random_levels(tuple(chances), nearest_few(count) * (count < 9))
        each = np.full(len(chances), count / stage.length)
        summary = self._noise.summary(1 / (chances * each), each, True)
        tables = _StageTables(bank, np.full(len(counts), LEVELS - 1), counts**-0.5, 0.0, *summary)
        return tables, float(counts.sum() * (chances @ sample_costs(schedule)))

    def doubts(
        self, points: np.ndarray, parts: dict[str, np.ndarray], rows: np.ndarray
    ) -> list[str]:
        axes, task, doubts = self._survey.axes, self._task, []
        if task.reference is not None and self._drift.miss > _MISS:
            doubts.append(
                "The survey does not find a root at the reference value. Check the reference, and"
                " the levels with `mlsa levels`."
            )
        usual = 1 + max(np.linalg.norm(self.recursion.start), np.linalg.norm(axes.centre))
        if self._largest_growth > _OVERSHOOT * usual:
            doubts.append(
                "Some runs are likely to overshoot far. Those few then decide the error and the"
                " cost."
            )
        fitted = (tail for tail in self._tails if tail.step in points[rows])
        if any(tail.fourth > _HEAVY_KURTOSIS * tail.second * tail.second for tail in fitted):
            doubts.append(
                "The samples have heavy tails, and too few are drawn to even them out. A rare large"
                " one then decides the error."
            )
        lasting = (parts["start"] > 0.1 * np.hypot(parts["bias"], parts["noise"]))[rows].any()
        wide = parts["noise"][rows].max() > 0.05 * axes.reach.min()
        if self._survey.interaction > _INTERACTION and (lasting or wide):
            doubts.append(
                "The unknowns interact far from the root, which the survey does not follow, and in"
                " the fit window the error still depends on what happened there."
            )
        if not self._survey.resolved:
            doubts.append("The domain is too wide for the survey to follow f near the root.")
        shift = task.domain.nearest(self.recursion.start) - axes.centre
        beyond = (-shift > 1.01 * axes.reach[0]).any() or (shift > 1.01 * axes.reach[1]).any()
        if beyond and not task.linear:
            doubts.append("The start lies outside the region that the survey covers.")
        return doubts
