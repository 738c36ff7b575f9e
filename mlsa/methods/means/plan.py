"""A replication makes one independent estimate for each tolerance, from the loosest down."""

import math
from collections.abc import Generator, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.algorithms.means.estimators import Estimate, Estimation
from mlsa.algorithms.means.profiles import Profiles
from mlsa.algorithms.means.recipe import Recipe
from mlsa.algorithms.records import Progress, Record, Status
from mlsa.errors import rounded_up, told_apart
from mlsa.kernels.streams import BatchKeys, split_key
from mlsa.methods.base import Advice, Plan
from mlsa.sampling.broken import BrokenSample
from mlsa.survey.draws import OverBudget

_ROUNDS = 8  # of sampling, which hold most of the work
_MOST_SURVEYS = 256
_surveys: dict[Hashable, Profiles | BrokenSample] = {}


def default_window(tolerances: np.ndarray) -> tuple[float, float]:
    """The last decade, widened to hold three tolerances. It depends on their list alone."""
    smallest = tolerances[-1]
    inside = tolerances[tolerances <= 10 * smallest * (1 + 1e-9)]
    return float(smallest), float(max(inside[0], tolerances[-3:][0]))


def key_of(key: np.uint64, tolerance: float) -> np.uint64:
    """Keyed by its value, so that a tolerance keeps its numbers in any list."""
    return split_key(key, int(np.float64(tolerance).view(np.int64)))


@dataclass(frozen=True, kw_only=True)
class MeanPlan(Plan):
    axis = "tolerance"
    advice = Advice(
        further="Use smaller tolerances",
        early_error="Pilot samples, which do better than asked,",
        early_cost="Pilot samples and the coarsest levels",
        longer="Add a tolerance",
        against_bias="Check the declared rates with the level diagnostics, or lower bias_share.",
    )

    recipe: Recipe
    subject: Hashable  # equal for plans that can share a survey
    overhead: float = 3e6  # the Python around one estimate, in units of work

    @property
    def stages(self) -> float:
        return _ROUNDS if self.recipe.task.sampler.splits else math.inf

    def prepare(self) -> None:
        self.recipe.prepare()
        self._survey()

    def forecast(self) -> tuple[float, float]:
        if self.subject not in _surveys:
            return math.nan, math.nan
        cost = self._cost(self.points)
        steps = cost / self.recipe.task.sampler.cost_factor(False, self.recipe.unit)
        return cost, steps + self.overhead * len(self.points)

    def cheaper(self, budget: float) -> tuple[str, object] | None:
        for doublings in range(1, 80):
            tolerances = [float(f"{point * 2**doublings:.3g}") for point in self.points]
            if self._cost(np.array(tolerances)) <= budget:
                return "tolerances", tolerances
        return ("pilot", 100) if self.recipe.pilot > 100 else None

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        notes, survey = [], self._surveyed
        survey = survey if isinstance(survey, Profiles) else None  # a reopened study has none
        # Beyond 10%, since an estimate that is on target is above it half of the time.
        missed = table["error_low"] > 1.1 * table["tolerance"]
        if missed.any():
            ratios = np.where(missed, table["error"] / table["tolerance"], 0)
            notes.append(
                f"The tolerance is missed: at {table['tolerance'][ratios.argmax()]:g} the error is"
                f" {ratios.max():.2g} times as large. {self._why_missed(survey)}"
            )
        if self.recipe.a_priori and isinstance(survey, Profiles):
            notes.append(
                f"The a-priori counts take bias ≤ {survey.finest.bias_constant:.3g} h^α and"
                f" variance ≤ {survey.base.variance_constant:.3g} h^β. These constants come from a"
                f" separate survey, whose cost is not counted."
            )
        return notes

    def replicate(self, keys: BatchKeys, budget: float, record: Record) -> Iterator[list[Progress]]:
        key, spent, shortfall = keys(0), 0.0, ""
        for row, tolerance in enumerate(self.points.tolist()):
            estimation = self._estimation(tolerance, key_of(key, tolerance), budget - spent)
            try:
                slices = self._slices(estimation, tolerance)
                while True:
                    next(slices)
                    yield [Progress(row, spent + estimation.cost)]
            except StopIteration as done:
                estimate = done.value
            except BrokenSample as broken:
                yield [Progress(row, spent, Status.DIVERGED, str(broken))]
                return
            except OverBudget as limit:
                cause = f"Tolerance {tolerance:g} is out of reach within {limit}. Raise either."
                yield [Progress(row, spent, Status.OVER_BUDGET, cause)]
                return
            self._write(record, row, estimation, estimate)
            spent += estimation.cost
            shortfall = shortfall or self._shortfall(estimate.finest, estimate.bias, tolerance)
        yield [Progress(len(self.points), spent, Status.FINISHED, shortfall)]

    @property
    def _surveyed(self) -> Profiles | BrokenSample | None:
        return _surveys.get(self.subject)

    def _why_missed(self, survey: Profiles | None) -> str:
        if survey is None or survey.base.kurtosis <= self.recipe.pilot:
            return "The levels do not yet decay as declared: look at them, or lower bias_share."
        return (
            f"The tails are heavy (kurtosis {survey.base.kurtosis:,.0f} or more), so few samples"
            " understate both mean and variance. Raise the pilot, and lower bias_share."
        )

    def _estimation(self, tolerance: float, key: np.uint64, budget: float) -> Estimation:
        return Estimation(self.recipe, tolerance, key, budget)

    def _write(self, record: Record, row: int, estimation: Any, estimate: Estimate) -> None:
        record.estimates[0, row], record.costs[0, row] = estimate.value, estimation.cost

    def _slices(self, estimation: Any, tolerance: float) -> Generator[None, None, Estimate]:
        if not self.recipe.a_priori:
            return (yield from estimation.adaptive())
        survey = self._sound_survey()
        estimate = yield from estimation.with_counts(survey.a_priori_counts(self.recipe, tolerance))
        return estimate._replace(bias=survey.bias_bound(estimate.finest))

    def _shortfall(self, finest: int, bias: float, tolerance: float) -> str:
        limit = self.recipe.bias_limit(tolerance)
        if bias <= limit or finest < self.recipe.max_level:
            return ""
        # An estimated bias is noisy in proportion to its limit, so the remedy must go well past it.
        enough = rounded_up((1.01 if self.recipe.a_priori else 10) * tolerance * bias / limit)
        seen, allowed = told_apart(bias, limit)
        return (
            f"Tolerance {tolerance:g} is out of reach within max_level = {finest}: the bias there"
            f" is about {seen}, and may be {allowed}. Use tolerances from {enough:g}"
            f"{self._more_levels(bias)}."
        )

    def _more_levels(self, bias: float) -> str:
        """The remedy of the finest level there is; empty if even that leaves too much bias."""
        sampler = self.recipe.finest
        spare = sampler.finest_level - self.recipe.max_level
        left = bias * sampler.refinement ** (-sampler.rates.bias_rate * spare)
        enough = left <= self.recipe.bias_limit(float(self.points[-1]))
        return f", or max_level = {sampler.finest_level}" if enough else ""

    def _survey(self) -> Profiles | BrokenSample:
        survey = _surveys.get(self.subject)
        if survey is None:
            for oldest in list(_surveys)[:-_MOST_SURVEYS]:
                _surveys.pop(oldest, None)
            survey = _surveys[self.subject] = Profiles.of(self.recipe)
        return survey

    def _sound_survey(self) -> Profiles:
        survey = self._survey()
        if isinstance(survey, BrokenSample):
            raise survey
        return survey

    def _cost(self, tolerances: np.ndarray) -> float:
        survey = self._survey()
        if isinstance(survey, BrokenSample):
            return float(self.recipe.pilot)  # replications will break too, and say so
        return sum(self._cost_at(survey, tolerance) for tolerance in tolerances.tolist())

    def _cost_at(self, survey: Profiles, tolerance: float) -> float:
        counts = self._counts(survey, tolerance)
        return survey.cost(self.recipe, counts) + survey.probe_cost(self.recipe, tolerance)

    def _counts(self, survey: Profiles, tolerance: float) -> Mapping[int, float]:
        return survey.counts(self.recipe, tolerance)
