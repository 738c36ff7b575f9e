"""A Kiefer-Wolfowitz run in its first two unknowns: its path, and the limit law of its error."""

from typing import Any

import altair as alt
import contourpy
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, MEASURED, SERIES, SHADE, THEORY, Layout, axis, part
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.studies.results import Study, analysis_of

_GRID, _CONTOURS, _MOST_POINTS = 60, 9, 1000
_RADIUS = np.sqrt(-2 * np.log(0.05))  # a disc of this radius holds 95% of a planar standard normal
_PATHS = {"iterate": (SERIES[1], [1, 0]), "average": (MEASURED, [6, 2])}


def _plane(x_title: str, y_title: str) -> tuple[alt.X, alt.Y]:
    scale = alt.Scale(zero=False, nice=False, padding=6)
    return (
        alt.X("x:Q", axis=axis(x_title, tickCount=5), scale=scale),
        alt.Y("y:Q", axis=axis(y_title, tickCount=5), scale=scale),
    )


def _legend(**options: Any) -> alt.Legend:
    return alt.Legend(title=None, orient="top", labelFontSize=FONT, offset=4, **options)


def contour_layout() -> Layout:
    x, y = _plane("x₁", "x₂")
    colours, dashes = (
        alt.Scale(domain=list(_PATHS), range=each) for each in zip(*_PATHS.values(), strict=True)
    )
    legend, marks = _legend(symbolType="stroke", symbolSize=400), part("mark").encode(x, y)
    return layered(
        part("contour")
        .mark_line(color=SHADE, strokeWidth=1, opacity=0.6)
        .encode(x, y, detail="name:N", order="position:Q"),
        part("path")
        .mark_line(strokeWidth=2)
        .encode(
            x,
            y,
            color=alt.Color("name:N", scale=colours, legend=legend),
            strokeDash=alt.StrokeDash("name:N", scale=dashes, legend=legend),
            order="position:Q",
        ),
        marks.mark_point(shape="cross", filled=True, color=THEORY, size=130, opacity=1),
        marks.mark_text(color=THEORY, fontSize=FONT, fontWeight="bold", dy=-15).encode(
            text="name:N"
        ),
    )


def contour_data(study: Study) -> pd.DataFrame:
    """The objective's contours, and the first replication's iterates at its checkpoints.

    Any further unknowns are held at the minimiser, or at the start if that is not known.
    """
    plan = analysis_of(study).design.plan_as(DescentPlan)
    setup, record = plan.setup, analysis_of(study).usable
    base = setup.start if study.reference is None else study.reference
    curves = [("mark", "start", setup.start[None, :2])]
    if study.reference is not None:
        curves.append(("mark", "minimiser", base[None, :2]))
    if record.sketches.size:
        paths: dict[str, np.ndarray] = {"iterate": record.sketches[0]}
        if setup.values["variant"] == "averaged":
            paths["average"] = record.estimates[0, :, :2]
        curves += [
            ("path", name, np.vstack([setup.start[:2], path])) for name, path in paths.items()
        ]
    seen = np.vstack([points for *_, points in curves])
    margin = 0.2 * np.ptp(seen, axis=0).max() or 1.0
    xs, ys = np.linspace(seen.min(axis=0) - margin, seen.max(axis=0) + margin, _GRID).T
    points = np.tile(base[:, None], _GRID * _GRID)
    points[:2] = np.reshape(np.meshgrid(xs, ys), (2, -1))
    with np.errstate(all="ignore"):
        heights = np.ma.masked_invalid(setup.task.surface.values(points).reshape(_GRID, _GRID))
    if heights.count():
        tracer = contourpy.contour_generator(xs, ys, heights, line_type="Separate")
        for level in np.quantile(heights.compressed(), np.linspace(0.1, 0.97, _CONTOURS) ** 2):
            curves += [
                ("contour", f"{level} {k}", np.asarray(line))
                for k, line in enumerate(tracer.lines(level))
            ]
    return _frame(curves)


def cloud_layout() -> Layout:
    x, y = _plane("scaled error in x₁", "scaled error in x₂")
    names = ["runs", "their mean", "predicted"]
    colour = alt.Color(
        "name:N",
        scale=alt.Scale(domain=names, range=[MEASURED, SERIES[2], THEORY]),
        legend=_legend(symbolOpacity=1),
    )
    shape = alt.Shape(
        "name:N",
        scale=alt.Scale(domain=names, range=["circle", "diamond", "cross"]),
        legend=_legend(symbolOpacity=1),
    )
    return layered(
        part("run").mark_circle(size=18, opacity=0.6, color=MEASURED).encode(x, y),
        part("ellipse")
        .mark_line(color=THEORY, strokeWidth=2.5, strokeDash=[8, 5])
        .encode(x, y, order="position:Q"),
        part("mean")
        .mark_point(filled=True, size=200, opacity=1)
        .encode(x, y, color=colour, shape=shape),
    )


def scaled_errors(study: Study) -> np.ndarray:
    """Each finished replication's last error vector, divided by the predicted power of n."""
    rate, last = study.prediction.error, analysis_of(study).design.plan.points[-1]
    if not (rate and study.replications.finished) or study.reference is None:
        return np.empty((0, analysis_of(study).design.plan.dimension))
    return (analysis_of(study).usable.estimates[:, -1] - study.reference) * float(
        last
    ) ** -rate.slope


def cloud_data(study: Study) -> pd.DataFrame:
    """The scaled errors, their mean, and the 95% ellipse of the predicted normal limit."""
    errors, limit = scaled_errors(study)[:, :2], study.prediction.limit
    curves = [("run", "runs", errors[:_MOST_POINTS])]
    if len(errors):
        curves.append(("mean", "their mean", errors.mean(axis=0, keepdims=True)))
    if limit:
        mean, (spreads, axes) = (
            np.array(limit.mean[:2]),
            np.linalg.eigh(np.array(limit.covariance)[:2, :2]),
        )
        angles = np.linspace(0, 2 * np.pi, 73)
        circle = _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
        ellipse = mean + (circle * np.sqrt(np.maximum(spreads, 0))) @ axes.T
        curves += [("ellipse", "predicted", ellipse), ("mean", "predicted", mean[None])]
    return _frame(curves)


def _frame(curves: list[tuple[str, str, np.ndarray]]) -> pd.DataFrame:
    rows = [(kind, name, x, y) for kind, name, points in curves for x, y in points.tolist()]
    return pd.DataFrame(rows, columns=["part", "name", "x", "y"]).assign(position=range(len(rows)))
