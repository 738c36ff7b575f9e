"""How a result shows itself: as text when it is printed, and as HTML in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlsa.errors import InputError
from mlsa.notes import Caution, ranked

Rows = Sequence[Sequence[str]]

_WIDTH = 100
_LEFT = 'style="text-align: left"'
_CAUTION = 'style="border-left: 4px solid #d55e00; padding-left: 0.6em"'


@dataclass(frozen=True)
class ResultSummary:
    """What a result shows. All of it is plain text, which may be a user's: it is escaped here."""

    title: str
    facts: Sequence[tuple[str, str]] = ()  # each a name and a value, with the answer first
    tables: Sequence[Rows] = ()  # the first row of each holds its headings
    notes: Sequence[str] = ()  # each `Caution` stands above the tables, and the rest below them

    def text(self) -> str:
        cautions, remarks = self._split_notes()
        blocks = [
            [printable(self.title), *_aligned(self.facts)],
            [_wrapped(f"Caution: {note}") for note in cautions],
            *map(_aligned, self.tables),
            [_wrapped(note) for note in remarks],
        ]
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def html(self) -> str:
        cautions, remarks = self._split_notes()
        facts = "".join(
            f"<tr>{_cells('th', [name])}{_cells('td', [value])}</tr>" for name, value in self.facts
        )
        parts = [
            f"<p><strong>{_escaped(self.title)}</strong></p>",
            f"<table>{facts}</table>" if facts else "",
            *(f"<p {_CAUTION}><strong>Caution:</strong> {_escaped(note)}</p>" for note in cautions),
            *map(_html_table, self.tables),
            *(f"<p>{_escaped(note)}</p>" for note in remarks),
        ]
        # The classes keep MathJax from reading the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _split_notes(self) -> tuple[list[str], list[str]]:
        notes = ranked(self.notes)
        cautions: list[str] = [note for note in notes if isinstance(note, Caution)]
        return cautions, notes[len(cautions) :]


class Summarised(ABC):
    """A result that shows its `_summary`. A dataclass needs `repr=False` to inherit that."""

    @abstractmethod
    def _summary(self) -> ResultSummary:
        """From what is already known. It must not compile, draw samples or make a forecast."""

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def single_number(estimate: np.ndarray) -> float:
    """For a result's `__float__`."""
    if len(estimate) != 1:
        raise InputError(
            f"The answer has {len(estimate)} components, so it is no single number. Read the array"
            " .estimate, or one component, as in .estimate[0]."
        )
    return float(estimate[0])


def printable(text: str) -> str:
    r"""The text on one line, with control characters escaped, so that no terminal obeys them.

    >>> print(printable("red\x1b[31m\nσ"))
    red\x1b[31m\nσ
    """
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _aligned(rows: Rows) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _wrapped(note: str) -> str:
    return textwrap.fill(
        printable(note),
        _WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _cells(tag: str, row: Sequence[str]) -> str:
    return "".join(f"<{tag} {_LEFT}>{_escaped(cell)}</{tag}>" for cell in row)


def _html_table(rows: Rows) -> str:
    body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{_cells('th', rows[0])}</tr></thead><tbody>{body}</tbody></table>"
