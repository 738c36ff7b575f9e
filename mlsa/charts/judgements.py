"""The charts of judged errors, which are a study's without the forecast."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import side_by_side
from mlsa.charts.slopes import COLUMNS, axes_of, measured_parts, slope_layout, titled
from mlsa.charts.tables import stacked
from mlsa.studies.judgement import Judgement, columns_of
from mlsa.studies.wording import slope_titles


def axis_of(judgement: Judgement) -> str:
    return next(iter(columns_of(judgement)))


def judgement_data(judgement: Judgement, name: str) -> pd.DataFrame:
    """The table for `slope_layout`. The theory's line goes through the points of the window."""
    table, axis, slope = columns_of(judgement), axis_of(judgement), judgement.slopes[name]
    in_window = (slope.window[0] <= table[axis]) & (table[axis] <= slope.window[1])
    parts, shown = measured_parts(table, name, axis, in_window)
    if slope.theory is not None and (fitted := in_window[shown]).any():
        x, y = (table[column][shown] for column in axes_of(name, axis))
        shape = slope.theory * np.log(x)
        line = np.exp(np.clip(shape + np.mean((np.log(y) - shape)[fitted]), -300, 300))
        parts.append({"part": "line", "line": "theory", "x": x, "y": line})
    return stacked(parts, COLUMNS)


def judgement_chart(judgement: Judgement) -> alt.HConcatChart:
    axis = axis_of(judgement)
    return side_by_side(
        titled(
            slope_layout(name, axis),
            judgement_data(judgement, name),
            slope_titles(axis)[name],
            slope,
        )
        for name, slope in judgement.slopes.items()
    )
