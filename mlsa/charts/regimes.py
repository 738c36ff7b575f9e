"""A map of the predicted rate over two exponents."""

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import layered
from mlsa.charts.style import FONT, THEORY, Layout, axis, part
from mlsa.charts.titles import title_of
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.studies.design import Design
from mlsa.theory.roots.regimes import exponents_of, predict_at

QUANTITIES = {"error": "rate of the error", "complexity": "power of the cost"}
_CELLS = 30
_COSTLIEST = 8.0  # larger powers share the last colour


def regime_layout(x_title: str, y_title: str, quantity: str) -> Layout:
    x_title, y_title = title_of(x_title), title_of(y_title)
    scale = alt.Scale(nice=False, zero=False)
    x, y = (
        alt.X("x:Q", scale=scale, axis=axis(x_title, grid=False)),
        alt.Y("y:Q", scale=scale, axis=axis(y_title, grid=False)),
    )
    legend = alt.Legend(
        title=QUANTITIES[quantity], labelFontSize=FONT, titleFontSize=FONT, titleOrient="right"
    )
    colours = alt.Scale(scheme="viridis", reverse=quantity == "complexity")  # bright is good
    tips = [
        alt.Tooltip("left:Q", title=x_title, format=".3~g"),
        alt.Tooltip("bottom:Q", title=y_title, format=".3~g"),
        alt.Tooltip("value:Q", title=QUANTITIES[quantity], format=".3~g"),
        alt.Tooltip("limit:N", title="limited by"),
    ]
    cells = (
        part("cell")
        .mark_rect()
        .encode(
            x,
            y,
            x2="x2:Q",
            y2="y2:Q",
            color=alt.Color("value:Q", scale=colours, legend=legend),
            tooltip=tips,
        )
    )
    edges = [
        part("edge")
        .mark_rule(color=colour, strokeWidth=width, strokeCap="square")
        .encode(x, y, x2="x2:Q", y2="y2:Q")
        for colour, width in (("white", 6), ("black", 2.5))
    ]
    here = part("here").mark_point(
        size=320, filled=True, color=THEORY, stroke="white", strokeWidth=3, opacity=1
    )
    return layered(
        part("corner").mark_point(opacity=0).encode(x, y), cells, *edges, here.encode(x, y)
    )


def regime_data(design: Design, keys: tuple[str, str], quantity: str) -> pd.DataFrame:
    """The predicted rate on a grid of two of the method's exponents, which `keys` names.

    Cells with no prediction are left out. `edge` rows outline the region where the theorem holds.
    """
    plan = design.plan_as(ApproximationPlan)
    here = [exponents_of(plan.setup)[key] for key in keys]
    xs, ys = (_grid(design, key, value) for key, value in zip(keys, here, strict=True))
    dx, dy = (xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2
    rows, proven = [], np.zeros((len(xs) + 2, len(ys) + 2), bool)
    for i, j in np.ndindex(len(xs), len(ys)):
        prediction = predict_at(plan.setup, design.measure, **{keys[0]: xs[i], keys[1]: ys[j]})
        if prediction.error is None:
            continue
        proven[i + 1, j + 1] = prediction.error.standing == "theorem"
        value = (
            -prediction.error.slope
            if quantity == "error"
            else min(-(prediction.complexity or -np.inf), _COSTLIEST)
        )
        corners = {"x": xs[i] - dx, "x2": xs[i] + dx, "y": ys[j] - dy, "y2": ys[j] + dy}
        rows.append(
            {
                "part": "cell",
                **corners,
                "left": xs[i],
                "bottom": ys[j],
                "value": value,
                "limit": prediction.error.limited_by,
            }
        )
    left, bottom = np.append(xs - dx, xs[-1] + dx), np.append(ys - dy, ys[-1] + dy)
    for i, j in np.argwhere(proven[1:, 1:-1] != proven[:-1, 1:-1]):
        rows.append(
            {"part": "edge", "x": left[i], "x2": left[i], "y": bottom[j], "y2": bottom[j + 1]}
        )
    for i, j in np.argwhere(proven[1:-1, 1:] != proven[1:-1, :-1]):
        rows.append(
            {"part": "edge", "x": left[i], "x2": left[i + 1], "y": bottom[j], "y2": bottom[j]}
        )
    # So that the axes keep their range where nothing is predicted.
    rows += [{"part": "corner", "x": left[k], "y": bottom[k]} for k in (0, -1)]
    return pd.DataFrame([*rows, {"part": "here", "x": here[0], "y": here[1]}])


def _grid(design: Design, key: str, value: float) -> np.ndarray:
    """An exponent's values: its slider's range in equal steps, extended to include `value`.

    Starting from the slider's end keeps round values, such as r1 = 1, on the grid.
    """
    low, high, _ = design.method.declared()[key].slider or (0, 1, 0)
    step = (high - low) / _CELLS
    first, last = min(np.floor((value - low) / step), 0), max(np.ceil((value - low) / step), _CELLS)
    return np.round(low + step * np.arange(first, last + 1), 10)
