"""Several estimators of one mean, on the same axes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mlsa.charts.series import series_data
from mlsa.charts.slopes import slope_data
from mlsa.studies.results import Study


def comparison_data(studies: Mapping[str, Study], name: str) -> pd.DataFrame:
    """`name` is `error` or `complexity`. Errors share one guide, the tolerance itself."""
    parts: list[Any] = []
    for label, study in studies.items():
        data = slope_data(study, name)
        parts.append(data[data.line == "measured"].assign(part="measured", series=label))
        if name != "error":
            line = "with log" if (data.line == "with log").any() else "theory"
            theory = data[data.line == line]
            if len(theory):  # only in the window: far outside, it would dwarf the measurements
                parts.append(theory[study._design.in_window].assign(part="theory", series=label))
    if name == "error":
        design = next(iter(studies.values()))._design
        tolerances, (low, high) = design.plan.points, design.window
        parts.append({"part": "guide", "x": tolerances, "y": tolerances})
        parts.append({"part": "window", "x": [low], "high": [high]})
    return series_data(parts)
