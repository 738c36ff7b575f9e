"""The outcome of level diagnostics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlsa.kernels.moments import COARSE, COUNT, DIFFERENCE, FINE, MEAN
from mlsa.problems.base import Problem
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import FittedRate, fit_rates
from mlsa.studies.pool import State
from mlsa.survey.level import kurtosis, variance

if TYPE_CHECKING:
    import altair
    import pandas

_HIGH_KURTOSIS = 100
_CHECK_ERRORS = 4  # standard errors; a sound level fails about once in 16,000 checks
_COLUMNS = (
    "level",
    "h",
    "samples",
    "mean",
    "variance",
    "kurtosis",
    "cost",
    "fine_mean",
    "fine_variance",
    "check",
)


@dataclass(frozen=True, eq=False, repr=False)
class Levels:
    """The outcome of `mlsa.levels`. `state` and `seconds` are as in a `Study`."""

    _design: LevelDesign
    _moments: np.ndarray
    _broken: Mapping[int, str]
    state: State
    seconds: float

    @property
    def problem(self) -> Problem:
        return self._design.problem

    @property
    def progress(self) -> float:
        costs = np.array([self._design.task.sampler.cost(k, k > 0) for k in self._design.levels])
        done = self._moments[:, DIFFERENCE, COUNT] / self._design.options.samples
        done[list(self._broken)] = 1.0
        return float(np.average(done, weights=costs))

    @property
    def table(self) -> "pandas.DataFrame":
        """A row a level. `mean`, `variance` and `kurtosis` describe its differences."""
        import pandas  # slow to import

        return pandas.DataFrame(self._columns)

    @property
    def rates(self) -> Mapping[str, FittedRate]:
        """`bias_rate`, `variance_rate` and `cost_rate`, each as declared and as fitted."""
        return fit_rates(self._columns, self._design.task.sampler.rates, self._design.levels[-1])

    @property
    def notes(self) -> list[str]:
        table, task = self._columns, self._design.task
        notes = [task.warning, *task.notes * self.problem.needs_input]
        notes += [
            *self.problem.troubles * bool(self._broken),
            *(self._broken[level] for level in sorted(self._broken)[:1]),
        ]
        if len(self._broken) > 1:
            notes.append(f"So was a sample on each of {_named(sorted(self._broken)[1:])}.")
        if self.state == "stopped":
            notes.append("Stopped early: the table shows the samples that had been drawn.")
        if (failed := table["level"][table["check"] > 1]).size:
            notes.append(
                f"The telescoping check fails on {_named(failed)}: the coarse values there and the"
                " fine values of the level before differ in mean, so the levels add up to a wrong"
                " answer. Check the coupling; with few samples or heavy tails, first use more."
            )
        if (heavy := table["level"][table["kurtosis"] > _HIGH_KURTOSIS]).size:
            worst = np.nanmax(table["kurtosis"])
            notes.append(
                f"High kurtosis on {_named(heavy)}, up to {worst:,.0f}: rare samples make the"
                f" variance, so it takes about {100 * worst:,.0f} samples to know it to 10%."
            )
        if (still := table["level"][table["variance"] == 0]).size:
            notes.append(
                f"No sample differed from the others on {_named(still)}. Either nothing is random"
                " there, or the event is too rare for this many samples."
            )
        notes += [rate.explanation for rate in self.rates.values() if rate.verdict != "agrees"]
        return [note for note in notes if note]

    def chart(self) -> "altair.TopLevelMixin":
        """Variance, mean and optimal samples by level."""
        from mlsa import charts

        return charts.levels_chart(self)

    def __repr__(self) -> str:
        return f"<Levels 0..{self._design.levels[-1]} of {self.problem.name}: {self.state}>"

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        sampler, rows = self._design.task.sampler, []
        for level in filter(self._has, self._design.levels):
            difference, fine, _ = self._moments[level].tolist()
            own = difference[MEAN], variance(difference), kurtosis(difference)
            rows.append(
                (
                    *(level, sampler.width(level), int(difference[COUNT]), *own),
                    *(
                        sampler.cost(level, level > 0),
                        fine[MEAN],
                        variance(fine),
                        self._check(level),
                    ),
                )
            )
        return {name: np.array([row[j] for row in rows]) for j, name in enumerate(_COLUMNS)}

    def _has(self, level: int) -> bool:
        return level not in self._broken and self._moments[level, DIFFERENCE, COUNT] > 1

    def _check(self, level: int) -> float:
        """The gap between two estimates of the coarser level's mean, over what chance allows."""
        if level == 0 or not self._has(level - 1):
            return math.nan
        sides = self._moments[level, COARSE].tolist(), self._moments[level - 1, FINE].tolist()
        allowed = _CHECK_ERRORS * math.sqrt(sum(variance(side) / side[COUNT] for side in sides))
        rounding = 1e-12 * abs(sides[0][MEAN]) + 1e-300
        return abs(sides[0][MEAN] - sides[1][MEAN]) / (allowed + rounding)


def _named(levels: "np.ndarray | list[int]") -> str:
    return f"level{'s' if len(levels) > 1 else ''} {', '.join(map(str, levels))}"
