"""The model of Robbins-Monro's and Polyak-Ruppert's oracle, for every estimator."""

import math
from typing import NamedTuple

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import FATE, RUNNING, Lanes
from mlsa.algorithms.roots import Randomised, RootSetup
from mlsa.algorithms.roots.schedule import finest_level, sample_cost, sample_costs
from mlsa.forecasts.outlook import ForecastRequest, NoForecast
from mlsa.forecasts.steps.drift import LEVELS
from mlsa.forecasts.steps.ensemble import Model, OracleSource, Variant
from mlsa.forecasts.steps.leaps import Stage, Terrain
from mlsa.forecasts.steps.surrogate import SurveyedSteps
from mlsa.forecasts.steps.surveys import findings_for
from mlsa.kernels.streams import root_key
from mlsa.problems.base import Problem

_KEY = root_key(0, 0, 8)
_MISS = 5.0  # standard errors
_INTERACTION = 0.15
_OVERSHOOT = 10.0  # times the usual 1 + |θ|


class _StageTables(NamedTuple):
    """What the oracles of all ensembles read in the open stage."""

    bank: np.ndarray
    finest: np.ndarray
    scales: np.ndarray
    growth: float
    variance_error: float  # how far off the survey may have the noise's variance, as a share


class RootModel(Model):
    surveyed = True

    def __init__(self, problem: Problem, setup: RootSetup, request: ForecastRequest) -> None:
        task, schedule = self._task, self._schedule = setup.task, setup.schedule
        findings = findings_for(problem, task, request)
        self._survey, self._noise, self._drift = findings.survey, findings.noise, findings.drift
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

    def source(self, count: int, variant: Variant, steps: int) -> OracleSource:
        off = variant is Variant.SURVEY_IS_OFF
        drift = self._drift.moved_by_its_errors() if off else self._drift
        fixed = self._survey.axes, drift.offsets, drift.secants
        scratch = np.empty((3, count)), np.empty((2, count), np.uint64)

        def oracle(lanes: Lanes) -> Oracle:
            bank, finest, scales, growth, variance_error = self._tables
            if variant is Variant.UNBIASED_FROM_THE_ROOT:
                finest = np.full_like(finest, LEVELS - 1)
            scales = scales * math.sqrt(1 + variance_error) if off else scales
            return Oracle(SurveyedSteps(*fixed, bank, finest, scales, growth, _KEY, *scratch))

        return oracle

    def open_stage(self, stage: Stage, lanes: Lanes) -> float:
        schedule, growth = self._schedule, 1.0
        if schedule.grows and (sound := lanes.ledger[FATE] == RUNNING).any():
            growths = 1 + np.linalg.norm(lanes.inside[:, sound], axis=0)
            growth = float(np.sqrt(np.square(growths).mean()))  # the counts go with its square
            self._largest_growth = max(self._largest_growth, float(growths.max()))
        tables = self._on_random_levels if isinstance(schedule, Randomised) else self._on_set_levels
        self._tables, cost = tables(stage, growth)
        self._cost = cost + (self._cost if stage.done else 0.0)
        return self._cost

    def _on_set_levels(self, stage: Stage, growth: float) -> tuple[_StageTables, float]:
        schedule, n = self._schedule, stage.middles[:, None]
        finest = finest_level(schedule, n, growth)
        if not finest.max() < LEVELS - 2:
            raise NoForecast(f"By step {stage.last} the run would need a level beyond any budget.")
        levels = np.arange(int(finest.max()) + 1)
        counts = np.where(levels <= finest, schedule.sample_count(n, finest, levels, growth), 0.0)
        if not np.isfinite(counts).all():
            raise NoForecast(f"By step {stage.last} the run would need samples beyond any budget.")
        weights = np.where(levels == finest, schedule.last_weight, 1.0)
        shares = np.where(counts > 0, weights**2 / np.maximum(counts, 1), 0.0)
        variances, middle = self._noise.variances(len(levels), schedule.coupled), len(n) // 2
        # One bank serves the stage, and each leap scales it to its own variance.
        sizes = shares @ (variances if variances.any() else np.ones(len(levels)))
        errors = self._noise.variance_errors(len(levels), schedule.coupled)
        tables = _StageTables(
            self._noise.of_step(stage.length * counts[middle], weights[middle], schedule.coupled),
            finest[:, 0].astype(np.int64),
            np.sqrt(sizes / sizes[middle]) if sizes[middle] > 0 else np.ones(len(n)),
            growth * schedule.grows,
            float(shares[middle] @ (variances * errors) / max(sizes[middle], 1e-300)),
        )
        return tables, stage.length * float((counts @ self._costs[: len(levels)]).sum())

    def _on_random_levels(self, stage: Stage, growth: float) -> tuple[_StageTables, float]:
        schedule = self._schedule
        assert isinstance(schedule, Randomised)
        counts = stage.length * schedule.sample_count(stage.middles, 0.0, 0, 1.0)
        chances, count = schedule.probabilities, counts[len(counts) // 2]
        if not np.isfinite(counts).all():
            raise NoForecast(f"By step {stage.last} the run would need samples beyond any budget.")
        bank = self._noise.on_random_levels(tuple(chances), round(count) if count < 9 else 0)
        shares = self._noise.variances(len(chances), True) / chances
        error = shares @ self._noise.variance_errors(len(chances), True) / max(shares.sum(), 1e-300)
        tables = _StageTables(
            bank, np.full(len(counts), LEVELS - 1), counts**-0.5, 0.0, float(error)
        )
        return tables, float(counts.sum() * (chances @ sample_costs(schedule)))

    def doubts(self, record: Record, parts: dict[str, np.ndarray], rows: np.ndarray) -> list[str]:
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
        lasting = (parts["start"] > 0.5 * np.hypot(parts["bias"], parts["noise"]))[rows].any()
        wide = parts["noise"][rows].max() > 0.1 * axes.reach.min()
        if self._survey.interaction > _INTERACTION and (lasting or wide):
            doubts.append(
                "The unknowns interact far from the root, which the survey does not follow, and in"
                " the fit window the error still depends on what happened there."
            )
        shift = task.domain.nearest(self.recursion.start) - axes.centre
        beyond = (-shift > 1.01 * axes.reach[0]).any() or (shift > 1.01 * axes.reach[1]).any()
        if beyond and not task.linear:
            doubts.append("The start lies outside the region that the survey covers.")
        return doubts
