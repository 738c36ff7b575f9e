"""Sampled objectives over the true one, and bounds on a candidate's gap."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.style import FONT, MEASURED, THEORY, Layout, axis, part
from mlsa.methods.sample_average.plan import MINIMISER, ValuePlan
from mlsa.studies.results import Study, analysis_of

_LINES = {"sampled": (MEASURED, [1, 0]), "true": (THEORY, [8, 5])}


def objective_layout(x_title: str) -> Layout:
    x = alt.X(
        "x:Q", axis=axis(x_title, tickCount=6), scale=alt.Scale(zero=False, nice=False, padding=8)
    )
    y = alt.Y("y:Q", axis=axis("objective", tickCount=5), scale=alt.Scale(zero=False))
    colours, dashes = zip(*_LINES.values(), strict=True)
    legend = alt.Legend(
        title=None, orient="top", labelFontSize=FONT, symbolType="stroke", offset=4, symbolSize=400
    )
    colour, dash = (alt.Scale(domain=list(_LINES), range=each) for each in (colours, dashes))
    true = alt.datum.line == "true"
    lines = (
        part("curve")
        .mark_line()
        .encode(
            x,
            y,
            color=alt.Color("line:N", scale=colour, legend=legend),
            strokeDash=alt.StrokeDash("line:N", scale=dash, legend=legend),
            strokeWidth=alt.condition(true, alt.value(3.5), alt.value(1.5)),
            detail="run:N",
        )
    )
    tips = [
        alt.Tooltip(f"{c}:Q", title=t, format=".6~g")
        for c, t in (("x", x_title), ("y", "objective"))
    ]
    best = part("best").mark_point(filled=True, size=110, opacity=1)
    return layered(
        lines,
        best.encode(
            x,
            y,
            color=alt.condition(true, alt.value(THEORY), alt.value(MEASURED)),
            shape=alt.condition(true, alt.value("diamond"), alt.value("circle")),
            tooltip=tips,
        ),
    )


def objective_data(study: Study, row: int) -> pd.DataFrame:
    """The sampled objectives of the first few replications, at the tolerance in this table row.

    Each curve varies the first unknown, and holds the others at that replication's minimiser.
    """
    plan = analysis_of(study).design.plan_as(ValuePlan)
    task, record = plan.task, analysis_of(study).usable
    grid = plan.section(np.array(task.start))[:, 0]
    curves = [
        (
            "sampled",
            sketch[row],
            record.details[run, row, MINIMISER][0],
            record.estimates[run, row, 0],
        )
        for run, sketch in enumerate(record.sketches)
        if row < len(sketch)
    ]
    if task.exact and task.minimiser is not None and task.reference is not None:
        true = [task.sign * task.exact(x) for x in plan.section(task.minimiser)]
        curves.append(("true", true, task.minimiser[0], task.reference[0]))
    rows = [
        (kind, line, run, x, y)
        for run, (line, values, best, value) in enumerate(curves)
        for kind, xs, ys in (("curve", [*grid, best], [*values, value]), ("best", [best], [value]))
        for x, y in zip(xs, ys, strict=True)
    ]
    return pd.DataFrame(rows, columns=["part", "line", "run", "x", "y"])


def gap_layout() -> Layout:
    return series_layout("tolerance", "gap", ("estimate", "upper bound"))


def gap_data(study: Study) -> pd.DataFrame:
    """The mean estimate and upper bound of the gap, with bars over the middle 90% of the runs."""
    record, points = analysis_of(study).usable, analysis_of(study).design.plan.points
    parts: list[dict[str, Any]] = []
    if study.reference is not None and study.reference[0] > 0:
        parts.append({"part": "guide", "x": points, "y": study.reference[0]})
    for name, values in (("estimate", record.estimates), ("upper bound", record.details)):
        if values.size:
            low, high = np.quantile(values[..., 0], [0.05, 0.95], axis=0)
            bars = {
                "x": points[: len(low)],
                "y": values[..., 0].mean(axis=0),
                "low": low,
                "high": high,
            }
            parts.append({"part": "measured", "series": name, **bars})
    return series_data(parts)
