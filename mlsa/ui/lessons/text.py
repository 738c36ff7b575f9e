"""A lesson's text as Markdown. Only $formulas$ and **bold** are markup; the rest stays text."""

import re
from collections.abc import Callable

from mlsa.ui.display.plain_words import escaped
from mlsa.ui.lessons.terms import uses_in

FORMULA = re.compile(r"\$[^$]+\$")
_MARKUP = re.compile(rf"({FORMULA.pattern}|\*\*)")


def paragraphs_of(text: str) -> list[str]:
    return re.split(r"\n\s*\n", text)


def markdown(text: str, words: Callable[[str], str] = escaped) -> str:
    """`words` writes the parts that are neither formulas nor marks of bold type."""
    return "\n\n".join(_paragraph(" ".join(each.split()), words) for each in paragraphs_of(text))


def unmarked(text: str) -> str:
    """For a place that shows no markup, such as a tab's title."""
    return " ".join(re.sub(r"[$\\{}]|\*\*", "", text).split())


class TermLinks:
    """Writes texts as Markdown, with a link to the glossary at each term's first use among them."""

    def __init__(self) -> None:
        self._linked: set[str] = set()

    def markdown(self, text: str) -> str:
        return markdown(text, self._words)

    def _words(self, text: str) -> str:
        written, done = "", 0
        for found, term in uses_in(text):
            if term.key not in self._linked:
                self._linked.add(term.key)
                written += escaped(text[done : found.start()]) + term_link(found[0], term.key)
                done = found.end()
        return written + escaped(text[done:])


def term_link(words: str, key: str) -> str:
    return f"[{escaped(words)}](#term-{key})"


def _paragraph(text: str, words: Callable[[str], str]) -> str:
    parts = _MARKUP.split(text)
    if len(parts) == 3 and parts[1].startswith("$") and not parts[0] + parts[2]:
        return f"$$\n{_formula(text)[1:-1]}\n$$"  # alone in its paragraph
    parts[::2] = map(words, parts[::2])
    parts[1::2] = map(_formula, parts[1::2])
    # Markdown may not take ** for bold if a bracket or a sign is on its inner side.
    bold = [place for place, part in enumerate(parts) if part == "**"]
    for opening, closing in zip(bold[::2], bold[1::2], strict=False):
        if not parts[opening + 1][:1].isalnum():
            parts[opening] += "\u2060"
        if not parts[closing - 1][-1:].isalnum():
            parts[closing] = "\u2060**"
    # Two formulas that touch would read as one sign for a displayed formula.
    return "".join(parts).replace("$$", "$\u2060$")


def _formula(text: str) -> str:
    """Break up Markdown's link syntax, in case the renderer does not take the text as a formula."""
    return text.replace("](", "] (")
