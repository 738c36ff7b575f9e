"""The outcome of level diagnostics."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from mlsa.kernels.moments import COUNT, DIFFERENCE
from mlsa.notes import ranked
from mlsa.problems.base import Problem
from mlsa.problems.custom.queries import queries_about
from mlsa.studies.levels.counts import count_columns, count_summary
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import SYMBOLS, FittedRate, fit_rates, table_of
from mlsa.studies.number_text import cell_text, fitted_text, interval_text
from mlsa.studies.pool import State
from mlsa.studies.summary import ResultSummary, Summarised
from mlsa.survey import Level, LevelSurvey
from mlsa.survey.warnings import warnings_of

if TYPE_CHECKING:
    import altair
    import pandas

_PRINTED = {"level": "d", "mean": ".4g", "variance": ".4g", "kurtosis": ",.1f", "cost": ",.0f"}


@dataclass(frozen=True, eq=False, repr=False)
class LevelAnalysis:
    """The design and the sampled moments behind a `Levels`. See `level_analysis_of`."""

    design: LevelDesign
    moments: np.ndarray  # by level
    broken: Collection[int]  # the levels on which a sample was not finite
    spreads: Mapping[int, list[float]]  # of Sobol points, by level and then by count

    @property
    def ended(self) -> list[bool]:
        """By level, whether it has all of its samples, or has met one that is not finite."""
        full = self.moments[:, DIFFERENCE, COUNT] == self.design.options.samples
        full &= [level in self.spreads or not self.design.sobol for level in range(len(full))]
        return [done or level in self.broken for level, done in enumerate(full.tolist())]

    @cached_property
    def survey(self) -> LevelSurvey:
        levels = [
            Level.broken() if k in self.broken else Level.of_moments(rows, coupled=k > 0)
            for k, rows in enumerate(self.moments.tolist())
        ]
        return LevelSurvey(self.design.task.sampler, levels)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """`Levels.table` as arrays, which need no pandas."""
        return table_of(self.survey)

    @cached_property
    def by_count(self) -> dict[str, np.ndarray]:
        """`Levels.variance_by_count` as arrays."""
        variances = np.array([level.variance for level in self.survey.levels])
        return count_columns(self.spreads, variances, self.design.options.samples)


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Summarised):
    """The outcome of `mlsa.levels`. `state` and `seconds` are as in a `Study`."""

    _design: LevelDesign
    _moments: np.ndarray
    _broken: Collection[int]
    state: State
    seconds: float
    _finest: int | None = None  # where a stopped result has been cut to its finished levels
    _spreads: Mapping[int, list[float]] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        """The problem whose levels were sampled."""
        return self._design.problem

    @property
    def progress(self) -> float:
        """The share of the work that is done, from 0 to 1."""
        costs = np.array([self._design.task.sampler.cost(k, k > 0) for k in self._design.levels])
        done = self._moments[:, DIFFERENCE, COUNT] / self._design.options.samples
        done[list(self._broken)] = 1.0
        return float(np.average(done, weights=costs))

    @property
    def table(self) -> "pandas.DataFrame":
        """One row per level. `mean`, `variance` and `kurtosis` are those of its corrections."""
        import pandas  # slow to import

        return pandas.DataFrame(self._analysis.columns)

    @property
    def variance_by_count(self) -> "pandas.DataFrame":
        """With `points="sobol"`, a row for each `level` and count of `samples`; otherwise empty.

        `variance` is that of the level's mean, and `random_variance` that with random points.
        """
        import pandas  # slow to import

        return pandas.DataFrame(self._analysis.by_count)

    @property
    def rates(self) -> Mapping[str, FittedRate]:
        """`bias_rate`, `variance_rate` and `cost_rate`, each as declared and as fitted."""
        finest = self._design.levels[-1] if self._finest is None else self._finest
        return fit_rates(self._analysis.survey, finest)

    @property
    def notes(self) -> list[str]:
        """Warnings about the levels, such as heavy tails or a failed telescoping check."""
        task, table = self._design.task, self._analysis.survey
        notes = [task.warning, *queries_about(self.problem), *task.notes * self.problem.needs_input]
        notes += self.problem.troubles * bool(self._broken)
        if self.state == "stopped":
            notes.append("Stopped early: the table shows the samples that had been drawn.")
        if self.state != "compiling":
            notes += warnings_of(self._design.survey, table)
        notes += [rate.explanation for rate in self.rates.values() if rate.verdict != "agrees"]
        return ranked(notes)

    def chart(self) -> "altair.TopLevelMixin":
        """Variance, mean, cost and optimal samples by level."""
        from mlsa import charts

        return charts.levels_chart(self)

    def _summary(self) -> ResultSummary:
        title = (
            f"Levels 0..{self._design.levels[-1]} of {self.problem.name}:"
            f" {self._design.options.samples:,} samples on each"
            f"{f', {self.state}' * (self.state != 'finished')}"
        )
        rates = [["Rate", "declared", "measured", "95% interval", "verdict"]]
        for name, rate in self.rates.items():
            texts = f"{rate.declared:g}", fitted_text(rate), interval_text(rate), rate.verdict
            rates.append([f"{name} {SYMBOLS[name]}", *texts])
        table = self._analysis.columns
        cells = ([cell_text(x, form) for x in table[key]] for key, form in _PRINTED.items())
        levels = [list(_PRINTED), *map(list, zip(*cells, strict=True))]
        tables = [rates, levels, *[count_summary(self._analysis.by_count)] * self._design.sobol]
        return ResultSummary(title, tables=tables, notes=self.notes)

    @cached_property
    def _analysis(self) -> LevelAnalysis:
        return LevelAnalysis(self._design, self._moments, self._broken, self._spreads)


def level_analysis_of(levels: Levels) -> LevelAnalysis:
    """The internals of the diagnostics. It is a function so that `Levels` gains no public name."""
    return attrgetter("_analysis")(levels)
