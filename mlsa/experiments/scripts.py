"""A document as a Python program. Users' text goes into it as data, and never as code."""

import textwrap
from collections.abc import Collection

from mlsa.experiments.document import Document
from mlsa.problems.base import Problem
from mlsa.settings import Settings
from mlsa.studies.design import Design

_IMPORTS = """\
import sys

import mlsa

if hasattr(sys.stdout, "reconfigure"):  # some Windows code pages have no Greek letters
    sys.stdout.reconfigure(errors="backslashreplace")

"""
_PRINT_TABLE = "print(result.table.to_string(index=False))\n"
_PRINT_NOTES = 'print(*result.notes, sep="\\n")\n'
_PRINT_STUDY = f"""\
print("Estimate:", result.estimate)
print("Reference:", result.reference)
{_PRINT_TABLE}\
for name, slope in result.slopes.items():
    print(f"Slope of {{name}}: theory {{slope.theory}}, measured {{slope.fitted}}", end=" ")
    print(f"({{slope.low}} to {{slope.high}}), {{slope.verdict}}")
{_PRINT_NOTES}"""
_PRINT_LEVELS = f"""\
{_PRINT_TABLE}\
for name, rate in result.rates.items():
    print(f"{{name}}: declared {{rate.declared}}, measured {{rate.fitted}}", end=" ")
    print(f"({{rate.low}} to {{rate.high}}), {{rate.verdict}}")
{_PRINT_NOTES}"""
_PRINT_SOLUTION = f"""\
print("Estimate:", result.estimate)
print("95% interval:", result.low, "to", result.high)
{_PRINT_NOTES}"""


def script_of(document: Document, skipped: Collection[str] = ()) -> str:
    """A program that computes what the document describes, and prints the answer and the table.

    It leaves the answer in `result`, or several studies in `results`. The studies whose labels are
    `skipped` are left out.
    """
    typed = document.problem.needs_input
    problem = document.problem if typed else document.problem.filled()
    head = f"{_IMPORTS}problem = {_problem_call(problem)}\n"
    head += f"print({document.title!r})\n" * bool(document.title)
    if document.method is None and document.solve:
        return f"{head}result = {_call('solve', document.solve, 'problem')}\n\n{_PRINT_SOLUTION}"
    if document.method is None:
        options = document.levels if typed and document.levels else document.level_design.options
        return f"{head}result = {_call('levels', options, 'problem')}\n\n{_PRINT_LEVELS}"
    designs = {k: design for k, design in document.studies[0].items() if k not in skipped}
    if len(designs) == 1:
        [design] = designs.values()
        method = document.method if typed and not document.sweep else design.method
        return f"{head}{_study_lines('result', design, method)}\n{_PRINT_STUDY}"
    runs = (_study_lines(f"results[{k!r}]", design, design.method) for k, design in designs.items())
    loop = "for label, result in results.items():\n    print()\n    print(label)\n"
    return f"{head}results = {{}}\n\n" + "\n".join(
        [*runs, loop + textwrap.indent(_PRINT_STUDY, "    ")]
    )


def _problem_call(problem: Problem) -> str:
    return _call(f"problems.{type(problem).__name__}", problem)


def _study_lines(target: str, design: Design, method: Settings) -> str:
    study = _call("study", design.options, "problem", "method")
    return f"method = {_call(type(method).__name__, method)}\n{target} = {study}\n"


def _call(name: str, settings: Settings, *first: str) -> str:
    values = settings.model_dump(mode="json", exclude_none=True)
    arguments = [*first, *(f"{key}={value!r}" for key, value in values.items())]
    return f"mlsa.{name}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"
