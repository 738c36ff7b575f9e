"""The weights that runs found for a portfolio, closing in on the exact ones."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, MEASURED, THEORY, Layout, axis, part
from mlsa.methods.sample_average.plan import MINIMISER, ValuePlan
from mlsa.studies.results import Study, analysis_of

_MOST_ASSETS, _MOST_RUNS = 6, 40


def weight_layout() -> Layout:
    """Each asset has a line of dots for each tolerance, from the largest down."""
    x = alt.X("x:Q", axis=axis("weight", tickCount=6), scale=alt.Scale(nice=False, padding=12))
    y = alt.Y(
        "asset:N",
        sort=None,
        scale=alt.Scale(paddingInner=0.3),
        axis=alt.Axis(title=None, labelFontSize=FONT, labelLimit=130),
    )
    line = alt.YOffset("tolerance:O", sort="descending")
    tips = [alt.Tooltip("x:Q", title="weight", format=".4~f"), alt.Tooltip("tolerance:Q")]
    sampled = part("sampled").mark_point(filled=True, size=55, opacity=0.4, color=MEASURED)
    return layered(
        part("guess").mark_point(opacity=0).encode(x, y, yOffset=line),
        sampled.encode(x, y, yOffset=line, tooltip=tips),
        part("exact")
        .mark_line(color=THEORY, strokeWidth=3)
        .encode(x, y, yOffset=line, detail="asset:N"),
    )


def weight_data(study: Study) -> pd.DataFrame:
    """Of the first runs, for the assets with the largest weights.

    Without exact weights, a pilot's unseen ones give the chart its axes before the run.
    """
    plan, record = analysis_of(study).design.plan_as(ValuePlan), analysis_of(study).usable
    names, best = study.problem.weight_names(), plan.task.probe()[1]
    known = "guess" if plan.task.minimiser is None else "exact"
    points = [(known, tolerance, best) for tolerance in plan.points]
    for run in record.details[:_MOST_RUNS, :, MINIMISER]:
        points += [("sampled", *pair) for pair in zip(plan.points, run, strict=False)]
    shown = np.sort(np.argsort(-abs(best[: len(names)]), kind="stable")[:_MOST_ASSETS])
    rows = [(kind, names[j], tolerance, x[j]) for kind, tolerance, x in points for j in shown]
    return pd.DataFrame(rows, columns=["part", "asset", "tolerance", "x"])
