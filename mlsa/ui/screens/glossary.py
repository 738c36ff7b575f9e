"""The glossary: the lessons' words, and each symbol with its control and the papers' notation."""

import functools
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st

from mlsa.experiments.names import label_of, titled
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Settings
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.ui.display import browser_parts
from mlsa.ui.display.plain_words import plain
from mlsa.ui.lessons import library
from mlsa.ui.lessons.terms import GlossaryTerm, terms
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab

_FILE = Path(__file__).with_suffix(".toml")
_KINDS: dict[str, type[Settings]] = {
    **PROBLEMS,
    **METHODS,
    "study": Options,
    "levels": LevelOptions,
}
_OPEN_TERM = "open term"


class _Entry(NamedTuple):
    """Its texts are Markdown."""

    name: str
    meaning: str
    details: str = ""  # where to find it
    lesson: LessonTopic | None = None  # the one that introduces it


def glossary_page() -> None:
    st.subheader("Glossary", anchor=False)
    asked = st.text_input(
        "Search",
        type="search",
        placeholder="A word or a symbol, such as bias or beta",
        live=True,
        width=420,
        help="It looks in the names and in their meanings.",
    )
    words = _searchable(asked).split()
    sections = {title: _matching(entries, words) for title, entries in _sections(bool(words))}
    if not any(sections.values()):
        st.markdown("Nothing matches that. Try a shorter word.")
    with st.container(key="glossary"):
        for title, entries in sections.items():
            if entries:
                st.markdown(f"#### {title}", anchors=False)
                _show_entries(title, entries)
    if not words:
        _show_a_problem()
    st.markdown("#### The papers", anchors=False)
    st.markdown("\n".join(f"- **{short}**: {work}" for short, work in _symbols()["papers"].items()))


def open_terms_in_place() -> None:
    """Call it on a page with linked terms. A click on one then opens its entry over the page."""
    with st.container(key="hidden-terms"):
        if clicked := browser_parts.mount("terms", event="term"):
            st.session_state[_OPEN_TERM] = str(clicked)
    # It is remembered, since a run that ends redraws the page, and must not close the entry.
    term = terms().get(st.session_state.get(_OPEN_TERM, ""))
    if term and not st.session_state.get("sharing"):
        st.dialog(term.name, on_dismiss=_close_term)(_show_term)(term)


def _close_term() -> None:
    st.session_state.pop(_OPEN_TERM, None)


def _show_term(term: GlossaryTerm) -> None:
    here = next(
        (t for t in library.offered().values() if t.address == st.session_state.get("address")),
        None,
    )
    entry = _entry_of(term, [here] if here else [])
    st.markdown(entry.meaning)
    if entry.details:
        st.markdown(entry.details)
    if (
        entry.lesson
        and entry.lesson is not here
        and st.button(_introduced(entry.lesson), type="tertiary")
    ):
        _close_term()
        current_tab.switch_page(entry.lesson.script)


def _introduced(topic: LessonTopic) -> str:
    return f":blue[Explained in lesson {library.number_of(topic)}]"


def _sections(every_problem: bool) -> Iterator[tuple[str, list[_Entry]]]:
    topics = list(library.offered().values())
    in_order = sorted(terms().values(), key=lambda term: term.name.lower())
    yield "Words", [_entry_of(term, topics) for term in in_order]
    yield "Symbols in the lessons", _lesson_symbols(topics)
    for group in _symbols()["groups"]:
        yield f"On the method pages: {group['title']}", list(map(_symbol_entry, group["entries"]))
    for name in PROBLEMS if every_problem else ():
        yield f"In the problem {titled(name)}", _problem_entries(name)


def _entry_of(term: GlossaryTerm, topics: Iterable[LessonTopic]) -> _Entry:
    """It names the controls that set the term in these lessons."""
    numbers: dict[str, list[str]] = {}
    for topic in topics:
        for control in topic.lesson.controls:
            if control.key == term.control:
                numbers.setdefault(control.label, []).append(str(library.number_of(topic)))
    controls = "; ".join(
        f"**{markdown(label)}** in lesson{'s' * (len(own) > 1)} {', '.join(own)}"
        for label, own in numbers.items()
    )
    details = f"Control: {controls}." if controls else ""
    return _Entry(term.name, markdown(term.meaning), details, library.offered().get(term.lesson))


def _lesson_symbols(topics: Iterable[LessonTopic]) -> list[_Entry]:
    numbers: dict[tuple[str, str], list[str]] = {}
    for topic in topics:
        for pair in topic.lesson.symbols.items():
            numbers.setdefault(pair, []).append(str(library.number_of(topic)))
    return [
        _Entry(
            markdown(f"${symbol}$\u2060"),
            markdown(f"{meaning[:1].upper()}{meaning[1:]}."),
            f"In lesson{'s' * (len(own) > 1)} {', '.join(own)}.",
        )
        for (symbol, meaning), own in sorted(numbers.items(), key=lambda item: item[0][0].lower())
    ]


def _symbol_entry(entry: dict[str, Any]) -> _Entry:
    """An entry with a `key` takes its texts from that parameter's declaration."""
    if "key" in entry:
        owner, _, key = entry["key"].partition(".")
        declared = _KINDS[owner].declared()[key]
        own = {
            "symbol": declared.symbol,
            "meaning": plain(declared.help),
            "control": label_of(declared),
        }
        entry = own | entry | {"key": f"`{key}`"}
    places = {"Control": "control", "In a file": "key", "In the papers": "papers"}
    details = " ".join(f"{place}: {entry[key]}." for place, key in places.items() if entry.get(key))
    return _Entry(entry["symbol"] or entry["control"], entry["meaning"], details)


def _problem_entries(name: str) -> list[_Entry]:
    declared = PROBLEMS[name].declared().values()
    return [_symbol_entry({"key": f"{name}.{each.name}"}) for each in declared if each.symbol]


def _show_a_problem() -> None:
    st.markdown("#### The problems' own symbols", anchors=False)
    name = st.selectbox(
        "Problem", list(PROBLEMS), format_func=titled, width=300, help="Each has its own."
    )
    _show_entries("problem", _problem_entries(name))


def _show_entries(section: str, entries: list[_Entry]) -> None:
    """As one text, which the style sheet sets in as many columns as fit."""
    texts = []
    for entry in entries:
        lesson = entry.lesson
        link = (
            f"[Lesson {library.number_of(lesson)}](/{lesson.address}) explains it. "
            if lesson
            else ""
        )
        details = f"  \n:small[{link}{entry.details}]" if link or entry.details else ""
        texts.append(f"**\u2060{entry.name}\u2060**&ensp;{entry.meaning}{details}")
    st.container(key=f"entries-{section}").markdown("\n\n".join(texts))


def _matching(entries: list[_Entry], words: list[str]) -> list[_Entry]:
    """Those whose name matches come first."""

    def has_all(*texts: str) -> bool:
        return all(word in _searchable(" ".join(texts)) for word in words)

    found = (entry for entry in entries if has_all(entry.name, entry.meaning, entry.details))
    return sorted(found, key=lambda entry: not has_all(entry.name))


def _searchable(text: str) -> str:
    """In lower case, without marks, and with Greek letters spelled out.

    >>> _searchable("Gain λ, Euler’s")
    "gain lambda, euler's"
    """
    letters = (
        unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        if unicodedata.name(letter, "").startswith("GREEK")
        else letter
        for letter in text.replace("’", "'").replace("\\", "").replace("\u2060", "")
    )
    return "".join(letters).lower()


@functools.cache
def _symbols() -> dict[str, Any]:
    return tomllib.loads(_FILE.read_text(encoding="utf-8"))
