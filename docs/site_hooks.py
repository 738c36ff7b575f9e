"""MkDocs hooks, so that the built manual needs no network, no script and no file outside it."""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"

_log = logging.getLogger("mkdocs.hooks.mlsa")  # a warning here fails a strict build
# What pymdownx.arithmatex makes of $...$ and $$...$$.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# The converter runs "log" into its argument, spaces "/" like "+", and lets bars grow unevenly.
_LOGARITHM = re.compile(r"<mi>(?:log|ln)</mi>(?=<mi>|<mn>|<msub>)")
_SLASH_OR_BAR = re.compile(r"<mo>(&#x0(?:002F|007C|2016);)</mo>")


def on_files(files: Files, config: Any) -> Files:
    """The example notebooks lie outside docs/, so the site gets copies of them."""
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../notebooks/", "](notebooks/")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Formulas become MathML, which browsers draw by themselves."""

    def mathml(found: re.Match[str]) -> str:
        latex = html.unescape(found[2])
        formula = convert(latex, display="block" if found[1] == "div" else "inline")
        if "\\" in formula:  # the converter passes on what it does not know
            _log.warning("%s has an unknown command in the formula %s", page.file.src_uri, latex)
        formula = _LOGARITHM.sub(r'\g<0><mspace width="0.167em"></mspace>', formula)
        return _SLASH_OR_BAR.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', formula)

    return _FORMULA.sub(mathml, content)
