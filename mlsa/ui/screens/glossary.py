"""Each symbol, with its control and the papers' notation."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import streamlit as st

from mlsa.experiments.names import label_of, titled
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS
from mlsa.settings import Settings
from mlsa.studies.levels.design import LevelOptions
from mlsa.studies.options import Options
from mlsa.ui.display.plain_words import plain

_FILE = Path(__file__).with_suffix(".toml")
_KINDS: dict[str, type[Settings]] = {
    **PROBLEMS,
    **METHODS,
    "study": Options,
    "levels": LevelOptions,
}


def glossary_page() -> None:
    glossary = tomllib.loads(_FILE.read_text(encoding="utf-8"))
    st.header("Glossary", anchor=False)
    st.markdown(glossary["introduction"])
    for group in glossary["groups"]:
        st.subheader(group["title"], anchor=False)
        st.markdown(_table(("Symbol", "Meaning", "Control", "Key", "In the papers"), _rows(group)))
    st.subheader("The problems' own symbols", anchor=False)
    name = st.selectbox(
        "Problem", list(PROBLEMS), format_func=titled, width=300, help="Each has its own."
    )
    declared = (each for each in PROBLEMS[name].declared().values() if each.symbol)
    rows = ((p.symbol, plain(p.help), label_of(p), f"`{p.name}`") for p in declared)
    st.markdown(_table(("Symbol", "Meaning", "Control", "Key"), rows))
    st.subheader("The papers", anchor=False)
    st.markdown("\n".join(f"- **{short}**: {work}" for short, work in glossary["papers"].items()))


def _rows(group: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    """A group's rows. An entry with a `key` takes its texts from that parameter's declaration."""
    for entry in group["entries"]:
        papers = entry.get("papers", "")
        if "key" in entry:
            owner, _, key = entry["key"].partition(".")
            declared = _KINDS[owner].declared()[key]
            symbol, meaning = (
                entry.get("symbol", declared.symbol),
                entry.get("meaning", plain(declared.help)),
            )
            yield symbol, meaning, label_of(declared), f"`{key}`", papers
        else:
            yield entry["symbol"], entry["meaning"], entry.get("control", ""), "", papers


def _table(headings: tuple[str, ...], rows: Iterator[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |" for line in lines
    )
