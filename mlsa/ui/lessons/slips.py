"""Slips in a lesson's formulas. They are only named, since released lesson files may have them."""

import re
from collections.abc import Iterator

from mlsa.ui.lessons.lesson import Lesson
from mlsa.ui.lessons.text import FORMULA, paragraphs_of

# In double quotes, TOML turns the start of these commands into a control character. A tab or a line
# break may also be meant as one, so those count only before the rest of a common command.
_LETTERS = {"\b": "b", "\f": "f", "\r": "r", "\x1b": "e", "\t": "t", "\n": "n"}
_SWALLOWED = re.compile(
    r"[\x08\f\r\x1b][a-zA-Z]+"
    r"|\t(?:heta|au|ext[a-z]*|imes|frac|ilde|anh?|op?|riangle)(?![a-zA-Z])"
    r"|\n(?:u|abla|eq|eg|otin|ot)(?![a-zA-Z])"
)


def slips_in(lesson: Lesson) -> list[str]:
    return [f"{key}: {slip}" for key, text in lesson.texts() for slip in _slips(text)]


def _slips(text: str) -> Iterator[str]:
    for paragraph in paragraphs_of(text):
        if paragraph.count("$") % 2:
            yield (
                f"a $ is never closed, in {_quoted(paragraph)}. Put a $ at both ends of each"
                " formula. For money, write the word dollars."
            )
            continue
        for formula in FORMULA.findall(paragraph):
            yield from _formula_slips(formula)


def _formula_slips(formula: str) -> Iterator[str]:
    for found in _SWALLOWED.finditer(formula):
        command = f"\\{_LETTERS[found[0][0]]}{found[0][1:]}"
        yield (
            f"{command} has lost its backslash, because the text is in double quotes. Put the text"
            f" in single quotes, as in '${command}$'."
        )
    depth = 0
    for brace in re.findall(r"\\.|[{}]", formula):
        depth += {"{": 1, "}": -1}.get(brace, 0)
        if depth < 0:
            yield f"a }} has no {{ before it, in {_quoted(formula)}. Add the {{, or remove the }}."
            return
    if depth:
        yield f"a {{ is never closed, in {_quoted(formula)}. Add the }}."


def _quoted(text: str) -> str:
    line = " ".join(text.split())
    if len(line) > 90:
        start = max(line.rfind("$") - 70, 0)
        line = "…" * bool(start) + line[start : start + 90] + "…" * (start + 90 < len(line))
    return f"“{line}”"
