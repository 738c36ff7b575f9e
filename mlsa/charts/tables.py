"""Build a chart's single table from its parts. Live views do so at each refresh: keep it quick."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def stacked(parts: Sequence[Mapping[str, Any]], columns: Mapping[str, type]) -> pd.DataFrame:
    """The parts, one below the other.

    A part has as many rows as its `x` has entries. A scalar is repeated in all of them, and a
    column that the part lacks is left blank.
    """
    ends = np.cumsum([0, *(len(part["x"]) for part in parts)])
    table: dict[str, Any] = {
        name: np.full(ends[-1], "", object) if kind is str else np.full(ends[-1], np.nan)
        for name, kind in columns.items()
    }
    for part, start, end in zip(parts, ends, ends[1:], strict=False):
        for name in columns.keys() & set(part):
            table[name][start:end] = part[name]
    return pd.DataFrame(table | {"position": np.arange(ends[-1])})
