"""How near a run has come to its limit: the local slope, and the law of the scaled error."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import MEASURED, THEORY, Layout, axis, log_axis, part
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.slopes import local_slopes, log_shape
from mlsa.theory.prediction import Limit

_BINS = 25


def local_slope_layout(axis_name: str) -> Layout:
    x = alt.X("x:Q", **log_axis(axis_name))
    y = alt.Y(
        "y:Q",
        axis=axis("slope over the last half decade", tickCount=5),
        scale=alt.Scale(zero=False, padding=10),
    )
    theory = part("theory").mark_line(color=THEORY, strokeDash=[8, 5], strokeWidth=2.5).encode(x, y)
    return layered(theory, part("measured").mark_line(color=MEASURED, strokeWidth=2.5).encode(x, y))


def local_slope_data(study: Study) -> pd.DataFrame:
    table, rate = analysis_of(study).columns, study.prediction.error
    points = table[analysis_of(study).design.plan.axis]
    curves = {"measured": table["local_slope"]}
    if rate:
        curves["theory"] = local_slopes(points, np.exp(np.clip(log_shape(rate, points), -600, 600)))
    frames = [
        pd.DataFrame({"part": name, "x": points.astype(float), "y": y})
        for name, y in curves.items()
    ]
    return pd.concat(frames, ignore_index=True).dropna()


def histogram_layout() -> Layout:
    x = alt.X(
        "x:Q",
        axis=axis("last error, scaled by its rate", tickCount=6),
        scale=alt.Scale(nice=False, zero=False),
    )
    y = alt.Y("y:Q", axis=axis("density", tickCount=4))
    bars = (
        part("bar").mark_rect(color=MEASURED, opacity=0.6).encode(x, y, x2="x2:Q", y2=alt.datum(0))
    )
    return layered(bars, part("normal").mark_line(color=THEORY, strokeWidth=2.5).encode(x, y))


def density_text(study: Study) -> str:
    """What the histogram's curve is, for its caption."""
    if limit := _drawn_limit(study):
        return f"the predicted limit law{' (a heuristic)' * (limit.standing == 'heuristic')}"
    return "the normal curve of their mean and spread"


def _drawn_limit(study: Study) -> Limit | None:
    limit = study.prediction.limit
    return limit if limit and limit.covariance[0][0] else None


def histogram_data(study: Study) -> pd.DataFrame | None:
    """A histogram of the first component's scaled last errors, with a normal density.

    The density is the predicted limit law if there is one, and is otherwise fitted to the errors.
    The result is None if there is no rate, no reference or no spread.
    """
    rate, reference = study.prediction.error, study.reference
    if rate is None or reference is None or study.replications.finished < 2:
        return None
    scale = float(analysis_of(study).design.plan.points[-1]) ** -rate.slope
    errors = scale * (study.trajectories[:, -1, 0] - reference[0])
    mean, spread = errors.mean(), errors.std(ddof=1)
    if not spread > 1e-9 * abs(mean):
        return None
    if limit := _drawn_limit(study):
        mean, spread = limit.mean[0], limit.covariance[0][0] ** 0.5
    density, edges = np.histogram(errors, _BINS, density=True)
    z = np.linspace(-3.5, 3.5, 71)
    normal = {
        "part": "normal",
        "x": mean + spread * z,
        "y": np.exp(-z * z / 2) / (spread * np.sqrt(2 * np.pi)),
    }
    bars = {"part": "bar", "x": edges[:-1], "x2": edges[1:], "y": density}
    return pd.concat(map(pd.DataFrame, (bars, normal)), ignore_index=True)
