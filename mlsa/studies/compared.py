"""Several studies as one result, with one table and one chart."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from mlsa.errors import InputError
from mlsa.notes import Caution, ranked
from mlsa.studies import number_text
from mlsa.studies.comparable import by_axis, seed_note
from mlsa.studies.results import Study, analysis_of, known_cautions
from mlsa.studies.summary import ResultSummary, Summarised

if TYPE_CHECKING:
    import altair
    import pandas

_EXAMPLE = '{"plain": study_a, "averaged": study_b}'
_SLOPE_COLUMNS = ("theory", "fitted", "low", "high")
_MOST_NAMED = 3  # labels in front of a note


@dataclass(frozen=True, eq=False, repr=False)
class ComparedStudies(Summarised):
    """The outcome of `mlsa.compare` or `mlsa.sweep`.

    Its tables begin with the columns that tell the studies apart: `label`, or each swept key.
    """

    _studies: Mapping[str, Study]
    _columns: Mapping[str, Mapping[str, object]]  # by label, the study's values in those columns

    @property
    def studies(self) -> dict[str, Study]:
        """By label, in the order in which they were given or run."""
        return dict(self._studies)

    @property
    def table(self) -> "pandas.DataFrame":
        """The tables of all studies, one below the other. What a study lacks is NaN."""
        import pandas  # slow to import

        rows, names = [], dict[str, None]()
        for label, study in self._studies.items():
            own = analysis_of(study).columns
            names |= dict.fromkeys(own)
            for row in zip(*own.values(), strict=True):
                rows.append({**self._columns[label], **dict(zip(own, row, strict=True))})
        first = [*next(iter(self._columns.values())), *by_axis(self._studies)]
        return pandas.DataFrame(rows, columns=list(dict.fromkeys([*first, *names])))

    @property
    def slopes(self) -> Mapping[str, "pandas.DataFrame"]:
        """For `error`, `cost` and `complexity`, a table with a row for each study.

        It has the slope's `theory`, `fitted`, `low`, `high` and `verdict`.
        """
        import pandas  # slow to import

        rows: dict[str, list[dict[str, object]]] = {}
        for label, study in self._studies.items():
            for name, slope in analysis_of(study).verdicts.items():
                own = {key: getattr(slope, key) for key in (*_SLOPE_COLUMNS, "verdict")}
                rows.setdefault(name, []).append({**self._columns[label], **own})
        numbers = dict.fromkeys(_SLOPE_COLUMNS, float)
        return {name: pandas.DataFrame(table).astype(numbers) for name, table in rows.items()}

    @property
    def notes(self) -> list[str]:
        """The cautions on each study, and what limits the comparison. Studies have more notes."""
        labels_by_caution: dict[str, list[str]] = {}
        for label, study in self._studies.items():
            for caution in known_cautions(study):
                labels_by_caution.setdefault(caution, []).append(label)
        cautions = [
            type(caution)(f"{self._named(labels)}: {caution}")
            for caution, labels in labels_by_caution.items()
        ]
        return ranked([*cautions, *self._limits()])

    def chart(self) -> "altair.TopLevelMixin":
        """The error, and the cost against the error, with all studies on the same axes."""
        from mlsa import charts

        return charts.comparison_chart(self._studies)

    def _summary(self) -> ResultSummary:
        rows = [["", "finished", "estimate", "error", "cost", "error slope", "theory", "verdict"]]
        for label, study in self._studies.items():
            analysis, counts = analysis_of(study), study.replications
            slope, last = analysis.verdicts["error"], ["", "", ""]
            if counts.finished:
                last = [
                    number_text.mean_text(analysis.usable.estimates[:, -1]),
                    number_text.cell_text(analysis.curves.error[-1], ".3g"),
                    f"{analysis.curves.cost[-1]:.3g}",
                ]
            judged = number_text.fitted_text(slope), number_text.theory_text(slope), slope.verdict
            rows.append([label, f"{counts.finished} of {counts.requested}", *last, *judged])
        count = len(self._studies)
        title = f"{count} {'studies, each at its' if count > 1 else 'study, at its'} last row"
        return ResultSummary(title, tables=[rows], notes=self.notes)

    def _limits(self) -> list[str]:
        options = [analysis_of(study).design.options for study in self._studies.values()]
        notes = [seed_note(options)]
        if len(by_axis(self._studies)) > 1:
            notes.append(
                "Some studies count steps n and others have tolerances, so the slopes of their"
                " errors cannot be compared. Compare their cost against error."
            )
        if len({each.measure for each in options}) > 1:
            notes.append("The studies measure their errors differently: see moment and error.")
        if blind := [label for label, study in self._studies.items() if study.reference is None]:
            note = (
                f"{self._named(blind)}: There is no reference value, so the error is the spread"
                " between replications, which cannot see bias."
            )
            # Beside an error that includes the bias, such a one looks too good.
            notes.append(Caution(note) if len(blind) < len(self._studies) else note)
        return notes

    def _named(self, labels: list[str]) -> str:
        if len(labels) == len(self._studies) > 1:
            return "All studies"
        more = len(labels) - _MOST_NAMED
        return "; ".join(labels[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)


def compare(studies: Mapping[str, Study]) -> ComparedStudies:
    """Put studies side by side, with one table and one chart. Nothing is run.

    Parameters
    ----------
    studies
        By label. They may differ in anything: the method, the problem or the options.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Linear()
    >>> plain = mlsa.study(problem, mlsa.RobbinsMonro(steps=100))
    >>> averaged = mlsa.study(problem, mlsa.PolyakRuppert(steps=100))
    >>> compared = mlsa.compare({"plain": plain, "averaged": averaged})
    >>> list(compared.table)[:3]
    ['label', 'n', 'error']
    """
    if not isinstance(studies, Mapping) or not studies:
        given = "{}" if isinstance(studies, Mapping) else f"a {type(studies).__name__}"
        raise InputError(
            f"studies is {given}, which has no labels. Pass a dict of studies by their labels, such"
            f" as {_EXAMPLE}."
        )
    labelled: dict[str, Study] = {}
    for key, study in studies.items():
        if not (isinstance(key, str | Real) and (label := str(key)).strip()):
            raise InputError(f"The label {key!r:.80} is not allowed. Use a name, as in {_EXAMPLE}.")
        if label in labelled:
            raise InputError(f"Two labels read {label!r:.80}. Change one of them.")
        if not isinstance(study, Study):
            raise InputError(
                f"studies[{key!r:.80}] is a {type(study).__name__}, and not a Study. Pass what"
                " mlsa.study or mlsa.load_study returns."
            )
        labelled[label] = study
    return ComparedStudies(labelled, {label: {"label": label} for label in labelled})
