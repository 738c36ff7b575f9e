"""A page's notes, ranked by what they bear on, and merged where several runs say the same."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import streamlit as st

from mlsa.experiments.names import capitalised
from mlsa.notes import Caution
from mlsa.studies import wording
from mlsa.studies.diagnosis import BY_CHANCE
from mlsa.studies.forecast import doubt_note
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import Solution
from mlsa.ui.display.overlays import page_forecasts
from mlsa.ui.display.plain_words import plain
from mlsa.ui.display.results import Result

_MOST_UNFOLDED = 2  # of each rank
_NUMBER = re.compile(r"[-−]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class RankedNotes:
    cautions: list[str]  # they change what the answer means, and stand beside it
    explanations: list[str]  # why a verdict is not `agrees`; they stand below the charts
    folded: list[str]

    @classmethod
    def of(cls, results: Mapping[str, Result | Solution], warnings: Sequence[str] = ()) -> Self:
        """`warnings` are known before a run. Only the results that have ended have notes."""
        ended = {
            k: result for k, result in results.items() if result.state in ("finished", "stopped")
        }
        ranks = {label: _ranks(result, warnings) for label, result in ended.items()}
        cautions, explanations, others = (
            merged({label: own[rank] for label, own in ranks.items()}) for rank in range(3)
        )
        urgent = [note for note in warnings if isinstance(note, Caution)]
        cautions = [*urgent, *cautions, *(note for note in warnings if note not in urgent)]
        folded = [*cautions[_MOST_UNFOLDED:], *explanations[_MOST_UNFOLDED:], *others]
        return cls(_first_few(cautions), _first_few(explanations), folded)


def merged(notes_by_run: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once. Notes of different runs that differ only in their numbers count as one."""
    alike: dict[tuple[str, int], dict[str, str]] = {}
    for label, notes in notes_by_run.items():
        patterns = [_NUMBER.sub("#", note) for note in notes]
        for place, (pattern, note) in enumerate(zip(patterns, notes, strict=True)):
            alike.setdefault((pattern, patterns[:place].count(pattern)), {})[label] = note
    texts = []
    for by_label in alike.values():
        (label, note), *others = by_label.items()
        if any(other != note for _, other in others):
            rest = "; ".join(name for name, _ in others)
            note = f"{capitalised(label)}: {note} The same holds, with other numbers, for {rest}."
        elif len(by_label) < len(notes_by_run):
            note = f"{capitalised('; '.join(by_label))}: {note}"
        texts.append(note)
    return texts


def show(notes: Iterable[str], key: str = "notes") -> None:
    """The style sheet colours them by the `key`."""
    with st.container(key=key, gap="xxsmall"):
        for note in notes:
            st.text(plain(note), width="stretch")  # not Markdown, since it may quote a user


def _first_few(notes: list[str]) -> list[str]:
    shown, more = notes[:_MOST_UNFOLDED], len(notes) - _MOST_UNFOLDED
    return [*shown[:-1], f"{shown[-1]} ({more} more under Notes, below.)"] if more > 0 else shown


def _ranks(result: Result | Solution, warnings: Sequence[str]) -> tuple[list[str], ...]:
    notes = [note for note in result.notes if note not in (*warnings, *_in_forecast_lines(result))]
    cautions: list[str] = [note for note in notes if isinstance(note, Caution)]
    reasons = {text: title for text, title in _reasons(result).items() if text not in warnings}
    explanations = [f"{title}: {text}" if title else text for text, title in reasons.items()]
    explanations += [BY_CHANCE] * (BY_CHANCE in notes)
    said = (*cautions, *reasons, *warnings, BY_CHANCE)
    return cautions, explanations, [note for note in notes if not note.endswith(said)]


def _reasons(result: Result | Solution) -> dict[str, str]:
    """Why verdicts are not `agrees`, each with the titles of the charts that it is about."""
    if isinstance(result, Solution):
        return {}
    if isinstance(result, Levels):
        return {rate.explanation: "" for rate in result.rates.values() if rate.verdict != "agrees"}
    titles, about = wording.slope_titles(analysis_of(result).design.plan.axis), dict[str, str]()
    for name, slope in result.slopes.items():
        if slope.verdict != "agrees" and slope.explanation:
            earlier = about.get(slope.explanation)
            about[slope.explanation] = (
                f"{earlier}, {titles[name].lower()}" if earlier else titles[name]
            )
    doubt = result.slopes["error"].doubt
    return about | ({doubt: ""} if doubt else {})


def _in_forecast_lines(result: Result | Solution) -> tuple[str, ...]:
    """The notes that the page's lines on the forecast say already."""
    page = page_forecasts()
    if not (page.shown and isinstance(result, Study) and result.state == "finished"):
        return ()
    found, attempt = analysis_of(result).agreement, page.main
    said = (found.words,) if found else ()
    if attempt and page.fresh:
        return (*said, doubt_note(attempt.forecast) if attempt.forecast else attempt.reason)
    return said
