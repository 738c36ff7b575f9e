"""Results for other tools. Users' text goes in as data, and never as code or a formula."""

from collections.abc import Mapping
from typing import Any

from mlsa.methods.base import Method
from mlsa.problems.base import Problem
from mlsa.settings import Settings

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(tables: Mapping[str, Any]) -> str:
    """DataFrames as one CSV text, one below the other, with their labels in the first column."""
    import pandas  # slow to import

    table = pandas.concat(tables, names=["run", None]).reset_index(level=0)
    if not any(tables):
        table = table.drop(columns="run")
    return table.map(_inert).to_csv(index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    """Quote text that begins like a formula, since a spreadsheet would evaluate it."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def script(
    function: str, problem: Problem, method: Method | None, options: Settings, title: str = ""
) -> str:
    """A program that calls `mlsa.study`, `mlsa.levels` or `mlsa.solve`, and prints the result."""
    lines = ["import mlsa", "", f"problem = {_call(f'problems.{type(problem).__name__}', problem)}"]
    if method:
        lines.append(f"method = {_call(type(method).__name__, method)}")
    given = ["problem", "method"][: 1 + bool(method)]
    lines += [f"result = {_call(function, options, *given)}", ""]
    lines += [f"print({title!r})"] if title else []
    shown = "result.estimate, result.low, result.high" if function == "solve" else "result.table"
    return "\n".join([*lines, f"print({shown})", 'print(*result.notes, sep="\\n")', ""])


def _call(name: str, settings: Settings, *first: str) -> str:
    values = settings.model_dump(mode="json", exclude_none=True)
    arguments = [*first, *(f"{key}={value!r}" for key, value in values.items())]
    return f"mlsa.{name}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"
