"""A study's results. Statistics are computed when first asked for, so snapshots are cheap."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from mlsa.algorithms.records import Record, Status
from mlsa.errors import InputError
from mlsa.methods.base import Method
from mlsa.notes import Caution, ranked
from mlsa.problems.base import MinimumProblem, Problem, labels_of
from mlsa.problems.custom.queries import queries_about
from mlsa.studies import number_text
from mlsa.studies.design import Design
from mlsa.studies.diagnosis import Agreement, Match, agreement, agrees_by_chance, explained
from mlsa.studies.forecast import Attempt, Forecast, attempt_forecast, curves_of, doubt_note
from mlsa.studies.pool import State
from mlsa.studies.records import Records
from mlsa.studies.slopes import local_slopes
from mlsa.studies.statistics import Curves, summarise
from mlsa.studies.summary import ResultSummary, Summarised, single_number
from mlsa.studies.verdicts import FEWEST_REPLICATIONS, Slope, judge
from mlsa.theory.prediction import Prediction

if TYPE_CHECKING:
    import altair
    import pandas

_FEWEST_TO_DOUBT, _FAR = 5, 10.0  # replications, and standard deviations of one of them


@dataclass(frozen=True)
class Replications:
    """How many replications were asked for, and how those that have ended did so."""

    requested: int
    finished: int
    diverged: int
    over_budget: int


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A study's design, its raw records, and the statistics computed from them.

    Charts, reports and pages reach it through `analysis_of`. It is kept apart from `Study`, whose
    every public attribute is a promise to users.
    """

    design: Design
    records: Records

    @cached_property
    def usable(self) -> Record:
        """The records that the statistics are computed from."""
        return self.records.usable()

    @property
    def first_row(self) -> int:
        """The first row of the table that lies in the fit window."""
        return int(self.design.in_window.argmax())

    @cached_property
    def curves(self) -> Curves:
        design = self.design
        return summarise(self.usable, design.plan.reference, design.options, self.first_row)

    @cached_property
    def verdicts(self) -> dict[str, Slope]:
        """The slopes, with the explanations that need no forecast."""
        return judge(self.design, self.records, self.curves)

    @cached_property
    def slopes(self) -> dict[str, Slope]:
        """Where a complete run matches its forecast, the forecast explains what does not agree."""
        verdicts, records = self.verdicts, self.records
        differ = any(slope.verdict not in ("agrees", "no-theory") for slope in verdicts.values())
        complete = records.count(Status.FINISHED) == len(records.status) and not records.causes
        if not (differ and complete and len(records.status) >= FEWEST_REPLICATIONS):
            return verdicts
        forecast = self.attempt.forecast
        if not (
            forecast and forecast.trusted and self.agreement and self.agreement.match == "matches"
        ):
            return verdicts
        return {
            name: explained(name, slope, curves_of(forecast), self.curves)
            for name, slope in verdicts.items()
        }

    @cached_property
    def attempt(self) -> Attempt:
        return attempt_forecast(self.design)

    @cached_property
    def agreement(self) -> Agreement | None:
        forecast = self.attempt.forecast
        return agreement(curves_of(forecast), self.curves) if forecast else None

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """`Study.table` as arrays, which need no pandas."""
        plan, curves = self.design.plan, self.curves
        return {
            **curves.columns(plan.axis, plan.points),
            "local_slope": local_slopes(plan.points[: len(curves.error)], curves.error),
            **(plan.columns(self.usable) if curves.replications else {}),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Study(Summarised):
    """The outcome of `mlsa.study`, or one of its snapshots.

    Attributes
    ----------
    state : str
        `compiling`, `running`, `stopped` or `finished`.
    seconds : float
        Wall time so far, without compiling.
    """

    _design: Design
    _records: Records
    state: State
    seconds: float
    _edits: tuple[Caution, ...] = ()  # of a reopened study: what had been changed in its file

    @property
    def problem(self) -> Problem:
        """The problem, with every value filled in."""
        return self._design.problem

    @property
    def method(self) -> Method:
        """The method, with every value filled in."""
        return self._design.method

    @property
    def prediction(self) -> Prediction:
        """The theory's rates of `error` and `cost`, and the `conditions` of its theorem."""
        return self._design.plan.prediction

    @property
    def reference(self) -> np.ndarray | None:
        """The exact answer, where it is known."""
        reference = self._design.plan.reference
        return None if reference is None else reference.copy()

    @cached_property
    def replications(self) -> Replications:
        """How many were `requested`, and how many `finished`, `diverged` or went `over_budget`."""
        counts = map(self._records.count, (Status.FINISHED, Status.DIVERGED, Status.OVER_BUDGET))
        return Replications(len(self._records.status), *counts)

    @property
    def progress(self) -> float:
        """The share of the work that is done, from 0 to 1."""
        running = np.minimum(np.nan_to_num(self._records.spent / self._design.plan.cost), 1.0)
        return float(np.where(self._records.status == Status.UNFINISHED, running, 1.0).mean())

    @property
    def trajectories(self) -> np.ndarray:
        """The estimates behind the table, by replication, row and component."""
        return self._analysis.usable.estimates.copy()

    @property
    def estimate(self) -> np.ndarray | None:
        """The mean over replications at the table's last row; None while there is no row."""
        estimates = self._analysis.usable.estimates
        return estimates[:, -1].mean(axis=0) if estimates.size else None

    @property
    def labels(self) -> list[str]:
        """What the components of the estimate are."""
        value = self._design.method.solves is MinimumProblem  # and not the point that attains it
        return ["Estimate"] if value else labels_of(self.problem, self._design.plan.dimension)

    @property
    def minimiser(self) -> np.ndarray | None:
        """Where `estimate` is an optimal value, the mean of the points that attain it."""
        return (
            self._design.plan.minimiser(self._analysis.usable)
            if self._analysis.usable.costs.size
            else None
        )

    @property
    def table(self) -> "pandas.DataFrame":
        """For each checkpoint, the error with its 95% band, and the mean cost of a replication.

        The error is NaN for a single replication without a reference.
        """
        import pandas  # slow to import

        return pandas.DataFrame(self._analysis.columns)

    @property
    def slopes(self) -> Mapping[str, Slope]:
        """`error` and `cost` against the table's first column; `complexity`, cost against error."""
        return dict(self._analysis.slopes)

    @property
    def forecast(self) -> Forecast | None:
        """What `mlsa.forecast` gives for this study; or None, with the reason in the notes."""
        return self._analysis.attempt.forecast

    @property
    def forecast_match(self) -> Match | None:
        """Whether the run `matches` its forecast, `departs` from it, or that is `unclear`."""
        found = self._analysis.agreement
        return found.match if found else None

    @property
    def notes(self) -> list[str]:
        """What a reader must know to trust the numbers, and why any verdict is not `agrees`.

        Notes that put the estimate itself in doubt come first.
        """
        notes = self._remarks(with_levels=self.state != "compiling")
        names_by_text: dict[str, list[str]] = {}
        for name, slope in self._analysis.slopes.items():
            if slope.verdict != "agrees" and slope.explanation not in notes:
                names_by_text.setdefault(slope.explanation, []).append(name)
        for text, names in names_by_text.items():
            plural = "s" if len(names) > 1 else ""
            for cause in self._causes.values():  # a caution has already given these
                text = text.removesuffix(f" {cause}")
            notes.append(f"{', '.join(names).capitalize()} slope{plural}: {text}")
        doubt = self._analysis.slopes["error"].doubt
        return ranked([*notes, doubt, *self._forecast_notes()])

    def chart(self) -> "altair.TopLevelMixin":
        """Error, cost, and cost against error, side by side, each with its forecast and theory."""
        from mlsa import charts

        return charts.study_chart(self)

    def __float__(self) -> float:
        """The estimate, if it is a single number and a replication has finished."""
        if not self.replications.finished or self.estimate is None:
            raise InputError(
                f"None of the {self.replications.requested} replications has finished, so this"
                " study has no answer. Its .notes say why, and .table shows how far they came."
            )
        return single_number(self.estimate)

    def _summary(self) -> ResultSummary:
        counts, verdicts = self.replications, self._analysis.verdicts
        title = (
            f"Study of {self.method.name} on {self.problem.name}: {counts.finished} of"
            f" {counts.requested} replications{f', {self.state}' * (self.state != 'finished')}"
        )
        notes = known_cautions(self)
        if any(slope.verdict != "agrees" or slope.doubt for slope in verdicts.values()):
            notes.append("The study's .notes explain these verdicts.")
        table = number_text.slope_rows(verdicts, self._design.plan.axis)
        return ResultSummary(title, self._facts(), [table], notes)

    def _facts(self) -> list[tuple[str, str]]:
        if not self.replications.finished:
            return [("Estimate", "none, since no replication has finished")]
        plan, curves = self._design.plan, self._analysis.curves
        estimates = self._analysis.usable.estimates[:, -1]
        facts = [("Estimate", f"{number_text.mean_text(estimates)}, the mean over replications")]
        if len(self.labels) > 1 and self.problem.component_names():
            facts.append(("Components", number_text.listed(self.labels)))
        if self.minimiser is not None:
            facts.append(("Attained at", number_text.point_text(self.minimiser, None)))
        reference = "unknown, so the error is only the spread, and cannot see bias"
        if self.reference is not None:
            reference = number_text.point_text(self.reference, None)
        error = "unknown" if np.isnan(curves.error[-1]) else f"{curves.error[-1]:.3g}"
        return [
            *facts,
            ("Reference", reference),
            ("Error", f"{error} for one replication, at {plan.axis} = {plan.points[-1]:,.12g}"),
            ("Cost", f"{curves.cost[-1]:.3g} for one replication"),
        ]

    @property
    def _known_cautions(self) -> list[str]:
        surveyed = self._design.surveyed
        notes = [note for note in self._remarks(surveyed) if isinstance(note, Caution)]
        unchecked = Caution(
            "The levels have not been checked yet. Reading the study's .notes does that."
        )
        return ranked([*notes, *[unchecked] * (not surveyed)])

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self._design, self._records)

    def _forecast_notes(self) -> list[str]:
        if self.state != "finished":  # a snapshot or a stop must not wait for a survey
            return []
        (forecast, reason, _), found = self._analysis.attempt, self._analysis.agreement
        if not (forecast and found):
            return [reason]
        slope, sound = (
            self._analysis.verdicts["error"],
            forecast.trusted and found.match == "matches",
        )
        chance = agrees_by_chance(slope, curves_of(forecast)) if sound else ""
        return [chance, found.words, doubt_note(forecast)]

    @cached_property
    def _causes(self) -> dict[Status, str]:
        """By status, the usual reason why replications ended early or missed their target."""
        ends = Status.DIVERGED, Status.OVER_BUDGET, Status.FINISHED
        return {end: cause for end in ends if (cause := self._records.usual_cause(end))}

    def _losses(self) -> list[str]:
        """Cautions on those replications, each with its cause."""
        counts, causes, notes = self.replications, self._causes, []
        if lost := counts.diverged + counts.over_budget:
            sentences = [
                f"{lost} of {counts.requested} replications ended early ({counts.diverged}"
                f" diverged, {counts.over_budget} over budget).",
                "The table leaves them out, so it flatters the method." * bool(counts.finished),
                causes.get(Status.DIVERGED),
                causes.get(Status.OVER_BUDGET),
            ]
            notes.append(" ".join(filter(None, sentences)))
        if missed := len(self._records.causes_with(Status.FINISHED)):
            notes.append(
                f"{missed} of {counts.requested} replications missed their target."
                f" {causes[Status.FINISHED]}"
            )
        return [Caution(note) for note in notes]

    def _doubt_of_the_reference(self) -> list[str]:
        """A reference that the user typed may be what is wrong, and not the method."""
        curves = self._analysis.curves
        typed = getattr(self.problem, "reference", None) and self.reference is not None
        if not (typed and self.replications.finished >= _FEWEST_TO_DOUBT):
            return []
        estimates = self._analysis.usable.estimates[:, -1]
        if not curves.bias[-1] > _FAR * np.linalg.norm(estimates.std(axis=0)) > 0:
            return []
        return [
            Caution(
                "The replications agree with each other, but not with problem.reference. Either"
                " they share a large bias, or that value is wrong, and then so are the errors and"
                " the verdicts. Check it first."
            )
        ]

    def _remarks(self, with_levels: bool) -> list[str]:
        """The notes on the study as a whole, as opposed to those on one slope."""
        counts = self.replications
        notes = [*self._edits, *(self.problem.troubles if counts.diverged else [])]
        if self.state == "stopped":
            notes.append(
                f"Stopped with {counts.finished} of {counts.requested} replications finished."
            )
        notes += [*self._losses(), *self._doubt_of_the_reference()]
        notes += self._design.plan.doubts(self._analysis.usable)
        if not counts.finished and self._analysis.curves.replications:
            notes.append(
                "No replication has finished. The table shows how far"
                f" {self._analysis.curves.replications} of them came."
            )
        if self._analysis.curves.error_is_missing:
            remedy = "Use at least 2 replications."
            notes.append(
                "The error is missing: without a reference value it is the spread between"
                " replications, and a single one has no spread."
                f" {remedy if counts.requested == 1 else 'A second one must finish.'}"
            )
        elif self.reference is None:
            notes.append(
                "There is no reference value, so the error is the spread between replications,"
                " which cannot see bias."
            )
        if radius := self._design.options.local_radius:
            kept = self._analysis.usable.inside_ball(radius, self._analysis.first_row)
            notes.append(
                f"The local error counts {np.count_nonzero(~kept)} of {len(kept)} replications as"
                f" zero, since they went further than {radius:g} from the root after the window"
                f" began."
            )
        plan = self._design.plan
        notes += [*self.prediction.notes, *self.prediction.caveats()]
        notes += [*queries_about(self.problem), *plan.notes]
        notes += self._design.level_warnings if with_levels else []
        return notes + plan.remarks(self._analysis.columns, self._records.largest_excursions())


def analysis_of(study: Study) -> Analysis:
    """The internals of a study. It is a function so that `Study` gains no public attribute."""
    return attrgetter("_analysis")(study)


def edits_of(study: Study) -> tuple[Caution, ...]:
    """The cautions that a reopened study's file had been edited."""
    return attrgetter("_edits")(study)


def known_cautions(study: Study) -> list[str]:
    """The cautions among its notes, as far as they are known without drawing a sample."""
    return attrgetter("_known_cautions")(study)


def unstarted_study(design: Design) -> Study:
    """A study with no results, from which a page can draw the theory's lines before a run."""
    return Study(design, Records.empty(design.plan, 1), "compiling", 0.0)
