"""Write parameters.md from the declarations: python docs/write_parameters.py"""

import json
from pathlib import Path

from mlsa.experiments.catalogue import summary
from mlsa.settings import Settings, registered
from mlsa.studies.options import Options

INTRODUCTION = """\
# Parameters

Every key of an [experiment file](files.md), which is also the argument's name in Python. An *auto*
default follows from the problem and the other settings; `mlsa run --json` shows the value used.
`python docs/write_parameters.py` writes this page from the declarations.
"""


def table(kind: type[Settings]) -> str:
    lines = ["| Key | Symbol | Default | Allowed | Meaning |", "|---|---|---|---|---|"]
    for name, declared in kind.declared().items():
        default = "*auto*" if declared.default is None else f"`{json.dumps(declared.default)}`"
        cells = f"`{name}`", declared.symbol, default, declared.allowed, declared.help
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def page() -> str:
    sections = [INTRODUCTION, f"## The study\n\n{table(Options)}"]
    for kind in registered():
        heading = f"## {kind.section.capitalize()} `{kind.name}` (`{kind.__name__}`)"
        sections.append(f"{heading}\n\n{summary(kind)}\n\n{table(kind)}")
    return "\n".join(sections)


if __name__ == "__main__":
    Path(__file__).with_name("parameters.md").write_text(page(), encoding="utf-8")
