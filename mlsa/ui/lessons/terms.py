"""The glossary's words, and where a text uses them."""

import functools
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class GlossaryTerm:
    """terms.toml says what the fields hold."""

    name: str
    forms: list[str]
    meaning: str
    lesson: str = ""
    control: str = ""

    @property
    def key(self) -> str:
        return re.sub(r"\W+", "-", self.name.lower())


@functools.cache
def terms() -> dict[str, GlossaryTerm]:
    """By their keys."""
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {term.key: term for term in (GlossaryTerm(**entry) for entry in entries["terms"])}


def uses_in(text: str) -> Iterator[tuple[re.Match[str], GlossaryTerm]]:
    """Each use of a term in a text that has no formulas. Of two that overlap, the longer counts."""
    pattern, by_form = _search()
    return ((found, by_form[found[0].lower()]) for found in pattern.finditer(text))


@functools.cache
def _search() -> tuple[re.Pattern[str], dict[str, GlossaryTerm]]:
    by_form = {form.lower(): term for term in terms().values() for form in term.forms}
    either = "|".join(map(re.escape, sorted(by_form, key=len, reverse=True)))
    # A square root is no root in the glossary's sense, and a curve that levels off has no levels.
    return re.compile(rf"(?<!\w)(?<!square )(?ai:{either})(?!\w| off\b)"), by_form
