"""Tables for other tools. Users' text goes in as data, and never as a spreadsheet's formula."""

from collections.abc import Mapping
from typing import Any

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
