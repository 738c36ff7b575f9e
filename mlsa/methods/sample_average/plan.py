"""What a study of optimal values, or of gaps, records and reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.means import E
from mlsa.algorithms.records import Record
from mlsa.algorithms.sample_average import (
    Algorithm1,
    GapEstimation,
    Minimisation,
    SampleRecipe,
)
from mlsa.errors import InputError
from mlsa.kernels.blocks import LARGEST_SAMPLE_COST
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan
from mlsa.methods.sample_average import advice
from mlsa.problems.base import MinimumTask

# The details of an optimal value's row are its finest step, its coarsest step and its minimiser.
FINEST, MINIMISER = 0, slice(2, None)
SKETCH_POINTS = 41


@dataclass(frozen=True, kw_only=True)
class _SamplePlan(MeanPlan[E]):
    """A cluster's workers do not split one replication: they would have to send the scenarios."""

    recipe: SampleRecipe
    task: MinimumTask

    @property
    def mostly_python(self) -> bool:
        cost, work = self.workload()
        return cost < work / 20

    def check(self) -> None:
        limit, smallest = self.recipe.memory_limit, float(self.points[-1])
        if self.survey.result and self._megabytes(smallest) > limit:
            raise InputError(advice.too_much_memory(limit, smallest, self._megabytes))

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        return super().remarks(table, excursions) + advice.minimiser_on_edge(self.task, table)

    def _megabytes(self, tolerance: float) -> float:
        """The forecast memory of the scenarios that one estimate keeps."""
        recipe, survey = self.recipe, self.get_survey()
        sample = recipe.tally(recipe.finest, root_key(0), recipe.estimator.coupled)
        counts = self.allocation.counts(recipe, survey, tolerance)
        return sample.megabytes(counts) / recipe.batch_variance


@dataclass(frozen=True, kw_only=True)
class ValuePlan(_SamplePlan[Minimisation]):
    """A row's sketch is the sampled objective along a line through its minimiser."""

    def section(self, through: np.ndarray) -> np.ndarray:
        """The points of a sketch: the first unknown crosses the box, and the others stay.

        Weights keep their sum instead: the others share what the first leaves, in proportion.
        """
        box, points = self.task.box, np.tile(through, (SKETCH_POINTS, 1))
        points[:, 0] = np.linspace(box.lower[0], box.upper[0], SKETCH_POINTS)
        if (others := self.task.summed - 1) > 0:
            rest = through[1 : 1 + others]
            shares = rest / rest.sum() if rest.sum() > 1e-9 else np.full(others, 1 / others)
            points[:, 1 : 1 + others] = np.outer(1 - points[:, 0], shares)
        return points

    def check(self) -> None:
        recipe, rule, smallest = self.recipe, self.allocation, float(self.points[-1])
        if isinstance(rule, Algorithm1) and rule.size(recipe, smallest) > LARGEST_SAMPLE_COST:
            raise InputError(advice.too_fine_a_step(smallest, rule.width(recipe, smallest)))
        super().check()

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        values, on_edge = (
            record.estimates[..., 0],
            self.task.on_edge(record.details[..., MINIMISER]),
        )
        columns = {
            "h": np.median(record.details[..., FINEST], axis=0),
            "value": values.mean(axis=0),
            "variance": values.var(axis=0) * (1.0 if len(values) > 1 else math.nan),
        }
        if self.reference is not None:
            columns["bias"] = columns["value"] - self.reference[0]
            misses = abs(values - self.reference[0]) > self.points[: values.shape[1]]
            columns["beyond"] = misses.mean(axis=0)
        return columns | {"on_edge": on_edge.mean(axis=0)}

    def minimiser(self, record: Record) -> np.ndarray | None:
        return record.details[:, -1, MINIMISER].mean(axis=0)

    def _write(self, record: Record, row: int, estimation: Minimisation) -> None:
        sample, sign = estimation.sample, self.task.sign
        record.estimates[0, row] = sign * estimation.estimate.value
        record.costs[0, row] = estimation.cost
        levels, width = sample.levels, sample.sampler.width
        record.details[0, row] = width(levels[-1]), width(levels[0]), *sample.anchor.tolist()
        if len(record.sketches):
            record.sketches[0, row] = np.multiply(
                sign, sample.objectives(self.section(sample.anchor))
            )


@dataclass(frozen=True, kw_only=True)
class GapPlan(_SamplePlan[GapEstimation]):
    """A row's details are its upper bound, and whether its last minimiser was on the box's edge."""

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        bounds = record.details[..., 0]
        columns = {"gap": record.estimates[..., 0].mean(axis=0), "upper_bound": bounds.mean(axis=0)}
        if self.reference is not None:
            columns["covered"] = (bounds >= self.reference[0] * (1 - 1e-9)).mean(axis=0)
        return columns | {"on_edge": record.details[..., 1].mean(axis=0)}

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        if "gap" not in table:
            return []
        return [advice.gap_note(table, self.recipe.confidence), *super().remarks(table, excursions)]

    def _write(self, record: Record, row: int, estimation: GapEstimation) -> None:
        super()._write(record, row, estimation)
        record.details[0, row] = estimation.upper_bound, self.task.on_edge(estimation.sample.anchor)
