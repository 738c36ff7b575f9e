"""A replication makes one independent estimate for each tolerance, from the loosest down."""

import contextlib
import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Generic

import numpy as np

from mlsa.algorithms.means import (
    Allocation,
    APrioriAllocation,
    E,
    EstimatorSurvey,
    Recipe,
    SurveyHandle,
)
from mlsa.algorithms.records import Progress, Record, Status
from mlsa.kernels.streams import BatchKeys, split_key
from mlsa.methods.base import Plan
from mlsa.methods.means.advice import (
    ADVICE,
    Explanation,
    a_priori_note,
    missed_tolerance,
    out_of_levels,
    why_missed,
)
from mlsa.notes import Caution
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import OverBudget


def default_window(tolerances: np.ndarray) -> tuple[float, float]:
    """The range for fitting slopes: the last decade, widened to hold three tolerances."""
    last_decade = tolerances[tolerances <= 10 * tolerances[-1] * (1 + 1e-9)]
    return float(tolerances[-1]), float(max(last_decade[0], tolerances[-3:][0]))


def key_of(key: np.uint64, tolerance: float) -> np.uint64:
    """A tolerance's stream is keyed by its value, so that it keeps its numbers in any list."""
    return split_key(key, struct.unpack("q", struct.pack("d", tolerance))[0])


@dataclass(frozen=True, kw_only=True)
class TolerancePlan(Plan):
    """A plan with a row for each tolerance, whose cost is forecast from a survey of the levels."""

    axis = "tolerance"
    advice = ADVICE
    has_max_level = True  # whether the method has that key, for remedies to name

    recipe: Recipe
    allocation: Allocation
    survey: SurveyHandle
    overhead: float = 3e6  # the Python around one estimate, in units of work
    repeats: float = 1.0  # about how many samples of its allocation's size a row draws
    replays: float = 1.0  # about how often each of those is drawn

    def prepare(self) -> None:
        self.prepare_loops()
        with contextlib.suppress(BrokenSample):  # the replications will break too, and say so
            self.get_survey()

    def prepare_loops(self) -> None:
        self.recipe.prepare()

    def get_survey(self) -> EstimatorSurvey:
        """Measured now if need be. Raises the BrokenSample that ended it."""
        return self.survey.get(self.recipe)

    def workload(self) -> tuple[float, float]:
        if not (self.survey.result or self.survey.failure):
            return math.nan, math.nan
        cost = self._cost(self.points.tolist())
        steps = cost / self.recipe.sampler.cost_factor(False, self.recipe.unit)
        return cost, steps + self.overhead * len(self.points)

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        for doublings in range(1, 80):
            tolerances = [float(f"{point * 2**doublings:.3g}") for point in self.points]
            if self._cost(tolerances) <= budget:
                return "tolerances", tolerances
        return ("pilot", 100) if self.recipe.pilot > 100 else None

    def _cost(self, tolerances: list[float]) -> float:
        try:
            costs = [self.allocation.cost(self.recipe, self.get_survey(), t) for t in tolerances]
        except BrokenSample:
            costs = [self.recipe.pilot]  # the replications will break as early
        return self.repeats * self.replays * sum(costs)

    def _shortfall(self, finest: int, bias: float, tolerance: float) -> str:
        """Why an estimate missed its tolerance, if it ran out of levels; otherwise empty."""
        if bias <= self.recipe.bias_limit(tolerance) or finest < self.recipe.max_level:
            return ""
        smallest = float(self.points[-1]) if self.has_max_level else None
        return out_of_levels(self.recipe, bias, tolerance, self.allocation.bias_margin, smallest)


@dataclass(frozen=True, kw_only=True)
class MeanPlan(TolerancePlan, Generic[E]):
    """For each tolerance, the allocation drives a new estimation."""

    allocation: Allocation[E]
    estimation_class: type[E]
    explain_miss: Explanation = why_missed

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        notes = missed_tolerance(table, self.explain_miss(self.recipe, self.survey.result))
        if self.survey.result:
            variance = self.survey.result.base.variance.at(0)
            notes.append(Caution(self.recipe.points.too_precise(self.points[-1], variance)))
        a_priori = isinstance(self.allocation, APrioriAllocation)
        if a_priori and self.survey.result and not self.recipe.sampler.one_level:
            notes.append(a_priori_note(self.survey.result))
        return list(filter(None, notes))

    def replicate(self, keys: BatchKeys, budget: float, record: Record) -> Iterator[list[Progress]]:
        key, spent, shortfall = keys(0), 0.0, ""
        for row, tolerance in enumerate(self.points.tolist()):
            estimation = self.estimation_class(
                self.recipe, tolerance, key_of(key, tolerance), budget - spent
            )
            try:
                for _ in estimation.run(self.allocation.run(estimation, self.get_survey)):
                    yield [Progress(row, spent + estimation.cost)]
            except BrokenSample as broken:
                yield [Progress(row, spent, Status.DIVERGED, str(broken))]
                return
            except OverBudget as limit:
                cause = f"Tolerance {tolerance:g} is out of reach within {limit}. Raise either."
                yield [Progress(row, spent, Status.OVER_BUDGET, cause)]
                return
            self._write(record, row, estimation)
            estimate, spent = estimation.estimate, spent + estimation.cost
            shortfall = shortfall or self._shortfall(estimate.finest, estimate.bias, tolerance)
        yield [Progress(len(self.points), spent, Status.FINISHED, shortfall)]

    def _write(self, record: Record, row: int, estimation: E) -> None:
        record.estimates[0, row], record.costs[0, row] = estimation.components, estimation.cost
