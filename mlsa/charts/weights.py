"""The weights that runs found for a portfolio, beside the exact ones."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, MEASURED, THEORY, Layout, axis, part
from mlsa.methods.sample_average.plan import MINIMISER, ValuePlan
from mlsa.studies.results import Study, analysis_of

_MOST_ASSETS, _MOST_RUNS = 8, 40


def weight_layout() -> Layout:
    x = alt.X("x:Q", axis=axis("weight", tickCount=6), scale=alt.Scale(nice=False, padding=12))
    y = alt.Y("asset:N", sort=None, axis=alt.Axis(title=None, labelFontSize=FONT, labelLimit=130))
    kinds = ["sampled", "exact"]
    legend = alt.Legend(title=None, orient="top", labelFontSize=FONT, offset=4)
    colour = alt.Color(
        "part:N", scale=alt.Scale(domain=kinds, range=[MEASURED, THEORY]), legend=legend
    )
    shape = alt.Shape(
        "part:N", scale=alt.Scale(domain=kinds, range=["circle", "diamond"]), legend=legend
    )
    tips = ["asset:N", alt.Tooltip("x:Q", title="weight", format=".4~f")]
    return layered(
        part("range").mark_point(opacity=0).encode(x, y),
        part("sampled").mark_point(filled=True, size=70, opacity=0.35).encode(x, y, colour, shape),
        part("exact")
        .mark_point(filled=True, size=150, opacity=1)
        .encode(x, y, colour, shape, tooltip=tips),
    )


def weight_data(study: Study, row: int) -> pd.DataFrame:
    """Of the first runs at the tolerance in this row, for the assets with the largest weights.

    The unseen part `range` keeps the axis the same for all rows.
    """
    task, record = analysis_of(study).design.plan_as(ValuePlan).task, analysis_of(study).usable
    names, best = study.problem.weight_names(), task.probe()[1]
    found = record.details[:_MOST_RUNS, :, MINIMISER]
    groups = {
        "range": [best, *([found.min(axis=(0, 1)), found.max(axis=(0, 1))] if found.size else [])],
        "sampled": list(found[:, row]) if row < found.shape[1] else [],
        "exact": [] if task.minimiser is None else [task.minimiser],
    }
    shown = np.sort(np.argsort(-abs(best[: len(names)]), kind="stable")[:_MOST_ASSETS])
    rows = [
        (kind, names[j], x[j]) for kind, points in groups.items() for x in points for j in shown
    ]
    return pd.DataFrame(rows, columns=["part", "asset", "x"])
