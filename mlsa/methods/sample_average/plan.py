"""What a study of optimal values, or of gaps, records and reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mlsa.algorithms.means.estimators import Estimate
from mlsa.algorithms.means.profiles import Profiles
from mlsa.algorithms.records import Record
from mlsa.algorithms.sample_average import counts
from mlsa.algorithms.sample_average.estimators import Minimisation, Steps
from mlsa.algorithms.sample_average.gap import BATCH_VARIANCE, GapEstimation
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.errors import InputError, rounded_up
from mlsa.kernels.blocks import LARGEST_SAMPLE_COST
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan

FINEST, MINIMISER = 0, slice(2, None)  # the details of a row, with the coarsest step between
LARGEST_MEMORY_LIMIT = 1e6  # megabytes
_MEMORY_HEADROOM = 2.0
_SKETCH_POINTS = 41


@dataclass(frozen=True, kw_only=True)
class _SamplePlan(MeanPlan):
    recipe: SampleRecipe

    @property
    def stages(self) -> float:
        return math.inf  # workers would have to send the scenarios themselves

    @property
    def mostly_python(self) -> bool:
        cost, work = self.forecast()
        return cost < work / 20

    def check(self) -> None:
        recipe, smallest, survey = self.recipe, float(self.points[-1]), self._surveyed
        if isinstance(survey, Profiles) and (size := self._memory(survey)) > recipe.memory_limit:
            raise InputError(
                f"method.tolerances down to {smallest:g} need about {math.ceil(size):,} MB of"
                " scenarios in each running replication, and method.memory_limit ="
                f" {recipe.memory_limit:g} MB. {self._less_memory(survey)}"
            )

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        notes, shares = super().remarks(table, excursions), table.get("on_edge", np.zeros(0))
        if shares.any():
            rows = dict.fromkeys([int(shares.argmax()), len(shares) - 1])
            where = " and ".join(
                f"{max(shares[row], 0.01):.0%} of the runs at tolerance {table['tolerance'][row]:g}"
                for row in rows
                if shares[row]
            )
            notes.append(
                f"The minimiser lies on the edge of the box {self.recipe.task.box} in {where}."
                " There the box, and not the objective, sets the value. Widen it with problem.lower"
                " and problem.upper."
            )
        return notes

    def _cost(self, tolerances: np.ndarray) -> float:
        return super()._cost(tolerances) * self.recipe.passes

    def _less_memory(self, survey: Profiles) -> str:
        """The remedies leave room for counts that come out larger than the forecast."""
        limit = rounded_up(_MEMORY_HEADROOM * self._memory(survey))
        larger = f", or memory_limit = {limit:g}" if limit <= LARGEST_MEMORY_LIMIT else ""
        tolerance = float(self.points[-1])
        while (tolerance := rounded_up(1.1 * tolerance)) <= 1e30:
            size = replace(self, points=np.array([tolerance]))._memory(survey)
            if _MEMORY_HEADROOM * size <= self.recipe.memory_limit:
                return f"Use tolerances from {tolerance:g}{larger}."
        return f"The pilot's samples fill it at any tolerance. Use a smaller pilot{larger}."

    def _memory(self, survey: Profiles) -> float:
        recipe = self.recipe
        sample = recipe.tally(recipe.finest, root_key(0), recipe.kind != "single-level")
        return sample.megabytes(self._counts(survey, float(self.points[-1])))


@dataclass(frozen=True, kw_only=True)
class ValuePlan(_SamplePlan):
    """A sketch is the sampled objective along the first unknown, through the minimiser."""

    @property
    def extras(self) -> tuple[int, int]:
        return 2 + len(self.recipe.task.start), _SKETCH_POINTS

    def section(self, through: np.ndarray) -> np.ndarray:
        """The points of a sketch."""
        box, points = self.recipe.task.box, np.tile(through, (_SKETCH_POINTS, 1))
        points[:, 0] = np.linspace(box.lower[0], box.upper[0], _SKETCH_POINTS)
        return points

    def check(self) -> None:
        recipe, smallest = self.recipe, float(self.points[-1])
        if self._is_algorithm_1 and self._single_size(smallest) > LARGEST_SAMPLE_COST:
            raise InputError(
                f"method.tolerances down to {smallest:g} lead to the step h ="
                f" {counts.single_width(recipe, smallest):.3g}, which is too fine for one sample."
                " Use larger tolerances, or a smaller bias_constant."
            )
        super().check()

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        values, box = record.estimates[..., 0], self.recipe.task.box
        points = record.details[..., MINIMISER]
        columns = {
            "h": np.median(record.details[..., FINEST], axis=0),
            "value": values.mean(axis=0),
        }
        columns["variance"] = values.var(axis=0) * (1.0 if len(values) > 1 else math.nan)
        if self.reference is not None:
            columns["bias"] = columns["value"] - self.reference[0]
            misses = abs(values - self.reference[0]) > self.points[: values.shape[1]]
            columns["beyond"] = misses.mean(axis=0)
        columns["on_edge"] = (
            ((points == box.lower) | (points == box.upper)).any(axis=2).mean(axis=0)
        )
        return columns

    def minimiser(self, record: Record) -> np.ndarray | None:
        return record.details[:, -1, MINIMISER].mean(axis=0)

    @property
    def _is_algorithm_1(self) -> bool:
        return self.recipe.allocation == "a-priori" and self.recipe.kind == "single-level"

    def _single_size(self, tolerance: float) -> float:
        sampler, width = self.recipe.finest, counts.single_width(self.recipe, tolerance)
        return max(sampler.coarsest_cost * sampler.coarsest_width / width, 1)

    def _counts(self, survey: Profiles, tolerance: float) -> counts.Counts:
        if self.recipe.allocation == "theoretical":
            return counts.theoretical_counts(self.recipe, survey, tolerance)
        if self._is_algorithm_1:
            target = counts.variance_target(self.recipe.finest, tolerance)
            return {0: max(survey.junction.variances[-1] / target, self.recipe.pilot)}
        return super()._counts(survey, tolerance)

    def _cost_at(self, survey: Profiles, tolerance: float) -> float:
        if self._is_algorithm_1:
            return self._counts(survey, tolerance)[0] * self._single_size(tolerance)
        return super()._cost_at(survey, tolerance)

    def _why_missed(self, survey: Profiles | None) -> str:
        if self.recipe.allocation != "a-priori":
            return super()._why_missed(survey)
        cause, remedy = (
            "The paper's rules take their constants from one small pilot.",
            "Raise pilot",
        )
        if self._is_algorithm_1:
            cause, remedy = (
                "Algorithm 1's step leaves the bias no fixed share of it.",
                "Raise bias_constant",
            )
        if self._is_algorithm_1 and survey:
            true = survey.base.bias_constant
            enough = true * (1 + 2 * self.recipe.finest.rates.bias_rate) ** 0.5
            if not self.recipe.bias_constant:
                cause = (
                    f"Algorithm 1's step ignores the bias constant, which is about {true:.2g} here."
                )
            remedy += f" to {rounded_up(enough):g}" * (enough > (self.recipe.bias_constant or 1))
        return f"{cause} {remedy}, or use allocation = 'adaptive'."

    def _estimation(self, tolerance: float, key: np.uint64, budget: float) -> Minimisation:
        return Minimisation(self.recipe, tolerance, key, budget)

    def _slices(self, estimation: Any, tolerance: float) -> Steps:
        if self.recipe.allocation == "adaptive":
            return (yield from estimation.adaptive())
        if self.recipe.allocation == "a-priori":
            paper = estimation.algorithm_1 if self._is_algorithm_1 else estimation.algorithm_2
            return (yield from paper())
        survey = self._sound_survey()
        estimate = yield from estimation.fixed(self._counts(survey, tolerance))
        bound = survey.bias_bound(estimate.finest)
        return estimate._replace(bias=bound * (bound > tolerance / 2))

    def _write(self, record: Record, row: int, estimation: Any, estimate: Estimate) -> None:
        sample, sign = estimation.sample, self.recipe.task.sign
        super()._write(record, row, estimation, estimate._replace(value=sign * estimate.value))
        widths = (sample.sampler.width(sample.levels[end]) for end in (-1, 0))
        record.details[0, row] = *widths, *sample.anchor
        if len(record.sketches):
            record.sketches[0, row] = [
                sign * sample.objective(x) for x in self.section(sample.anchor)
            ]


@dataclass(frozen=True, kw_only=True)
class GapPlan(_SamplePlan):
    """A row's details are its upper bound, and whether its last batch was least on the edge."""

    batches: int
    confidence: float

    @property
    def extras(self) -> tuple[int, int]:
        return 2, 0

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        bounds = record.details[..., 0]
        columns = {"gap": record.estimates[..., 0].mean(axis=0), "upper_bound": bounds.mean(axis=0)}
        if self.reference is not None:
            columns["covered"] = (bounds >= self.reference[0] * (1 - 1e-9)).mean(axis=0)
        return columns | {"on_edge": record.details[..., 1].mean(axis=0)}

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        if "gap" not in table:
            return []
        note = (
            f"At tolerance {table['tolerance'][-1]:g} the gap is estimated at"
            f" {table['gap'][-1]:.5g}, and its {100 * self.confidence:g}% bound is"
            f" {table['upper_bound'][-1]:.5g}"
        )
        if "covered" in table:
            note += f", which covers the true gap in {table['covered'][-1]:.0%} of the runs"
        return [f"{note}.", *super().remarks(table, excursions)]

    def _memory(self, survey: Profiles) -> float:
        return super()._memory(survey) / min(self.batches, BATCH_VARIANCE)

    def _cost_at(self, survey: Profiles, tolerance: float) -> float:
        return (
            super()._cost_at(survey, tolerance)
            * (self.batches + 1)
            / min(self.batches, BATCH_VARIANCE)
        )

    def _estimation(self, tolerance: float, key: np.uint64, budget: float) -> GapEstimation:
        return GapEstimation(self.recipe, tolerance, key, budget)

    def _slices(self, estimation: Any, tolerance: float) -> Steps:
        return (yield from estimation.batched(self.batches, self.confidence))

    def _write(self, record: Record, row: int, estimation: Any, estimate: Estimate) -> None:
        super()._write(record, row, estimation, estimate)
        record.details[0, row] = estimation.upper_bound, estimation.sample.on_edge
