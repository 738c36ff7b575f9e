"""A lesson's text as Markdown. Only $formulas$ and **bold** are markup; the rest stays text."""

import re

from mlsa.ui.display.plain_words import escaped

_MARKUP = re.compile(r"(\$[^$]+\$|\*\*)")


def markdown(text: str) -> str:
    paragraphs = (" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", text))
    return "\n\n".join(map(_paragraph, paragraphs))


def _paragraph(text: str) -> str:
    parts = _MARKUP.split(text)
    if len(parts) == 3 and parts[1].startswith("$") and not parts[0] + parts[2]:
        return f"$$\n{_formula(text)[1:-1]}\n$$"  # alone in its paragraph
    parts[::2] = map(escaped, parts[::2])
    parts[1::2] = map(_formula, parts[1::2])
    # Two formulas that touch would read as one sign for a displayed formula.
    return "".join(parts).replace("$$", "$\u2060$")


def _formula(text: str) -> str:
    """Break up Markdown's link syntax, in case the renderer does not take the text as a formula."""
    return text.replace("](", "] (")
