"""A few single replications: their estimates, and their distances from the answer."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, SERIES, THEORY, Layout, axis, log_axis, part
from mlsa.charts.tables import stacked
from mlsa.studies.results import Study, analysis_of

_SHOWN = 4
_COLUMNS = {"part": str, "run": str, "x": float, "estimate": float, "error": float}


def trajectory_layout(quantity: str, axis_name: str) -> Layout:
    """`quantity` is `estimate` or `error`."""
    linear = {"scale": alt.Scale(zero=False), "axis": axis("estimate", tickCount=5)}
    y = alt.Y(f"{quantity}:Q", **(linear if quantity == "estimate" else log_axis("error")))
    legend = alt.Legend(title=None, orient="top", labelFontSize=FONT, symbolType="stroke", offset=4)
    runs = (
        part("run")
        .mark_line(strokeWidth=1.8)
        .encode(
            alt.X("x:Q", **log_axis(axis_name)),
            y,
            color=alt.Color("run:N", scale=alt.Scale(range=SERIES), legend=legend),
            strokeDash=alt.StrokeDash("run:N", legend=legend),
        )
    )
    reference = part("reference").encode(y)
    label = reference.mark_text(color=THEORY, fontSize=FONT, align="right", x="width", dy=-12)
    return layered(runs, reference.mark_rule(color=THEORY), label.encode(text=alt.value("exact")))


def trajectory_data(study: Study) -> pd.DataFrame:
    """Component 0 of the first replications, and of the one that ends furthest out."""
    estimates, distances = study.trajectories, analysis_of(study).curves.distances
    points = analysis_of(study).design.plan.points[: estimates.shape[1]]
    runs = {f"run {index + 1}": index for index in range(min(len(estimates), _SHOWN))}
    if len(estimates) > len(runs) and study.state != "running":
        runs["worst"] = int(distances[:, -1].argmax())
    parts = [
        {
            "part": "run",
            "run": label,
            "x": points,
            "estimate": estimates[index, :, 0],
            "error": np.where(distances[index] > 0, distances[index], np.nan),
        }
        for label, index in runs.items()
    ]
    exact = np.nan if study.reference is None else study.reference[0]
    return stacked([*parts, {"part": "reference", "x": [np.nan], "estimate": exact}], _COLUMNS)
