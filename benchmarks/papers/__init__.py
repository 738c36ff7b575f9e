"""The papers' figures and tables: the runs that each needs, and how they compare with it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Row(NamedTuple):
    quantity: str
    paper: str
    ours: str
    same: bool
    reason: str = ""  # shown where they are not the same


class Exhibit(NamedTuple):
    """`rows` and `chart` take the studies of `runs`, by the same labels."""

    name: str
    runs: dict[str, tuple[str, dict[str, Any]]]  # a preset, and changes to it
    rows: Callable[[dict[str, Any]], Iterable[Row]]
    chart: Callable[[dict[str, Any]], Any]


def sized(layout, data):
    return layout.properties(data=data, width=420, height=300)
