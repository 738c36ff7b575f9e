"""Tables for other tools. Users' text goes in as data, and never as a spreadsheet's formula."""

from collections.abc import Mapping
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(tables: Mapping[str, Any]) -> str:
    """DataFrames as one CSV text, one below the other, with their labels in the first column.

    It begins with a byte-order mark, without which Excel takes UTF-8 for the local code page.
    """
    import pandas  # slow to import

    table = pandas.concat(tables, names=["run", None]).reset_index(level=0)
    if not any(tables):
        table = table.drop(columns="run")
    table = table.map(_inert).rename(columns=_inert)
    # Only a cell with a character of the line ending is put in quotes. With "\n" alone, a bare "\r"
    # in a title would start a new row, and that row could be a formula.
    return "\ufeff" + table.to_csv(index=False, lineterminator="\r\n")


def _inert(cell: Any) -> Any:
    """Quote text that begins like a formula, since a spreadsheet would evaluate it."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell
