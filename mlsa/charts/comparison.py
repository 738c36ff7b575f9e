"""Several studies, on the same axes."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from mlsa.charts.assembly import side_by_side
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.slopes import NO_OVERLAY, Overlay, axes_of, slope_data
from mlsa.charts.style import FONT, SERIES
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.studies.comparable import by_axis
from mlsa.studies.forecast import curves_of
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.wording import slope_titles


class ComparisonPanel(NamedTuple):
    """One chart of a comparison, for `series_layout`."""

    title: str
    axes: tuple[str, str]
    data: pd.DataFrame


def comparison_panels(studies: Mapping[str, Study]) -> dict[str, ComparisonPanel]:
    """By name: the error against each axis that these studies have, and the cost against it."""
    panels: dict[str, ComparisonPanel] = {}
    for axis, alike in by_axis(studies).items():
        panels[f"error-{axis}" if panels else "error"] = _panel(alike, "error", axis)
    return panels | {"complexity": _panel(studies, "complexity", axis)}


def _panel(studies: Mapping[str, Study], name: str, axis: str) -> ComparisonPanel:
    data = comparison_data(studies, name)
    return ComparisonPanel(slope_titles(axis)[name], axes_of(name, axis), data)


def comparison_chart(studies: Mapping[str, Study]) -> alt.TopLevelMixin:
    """The panels in a row. With more studies than colours, they are shared out over more rows."""
    studies = {_safe_in_a_script(label): study for label, study in studies.items()}
    labels, rows = list(studies), []
    size = math.ceil(len(labels) / math.ceil(len(labels) / len(SERIES)))
    for first in range(0, len(labels), size):
        names = tuple(labels[first : first + size])
        row = side_by_side(
            series_layout(*panel.axes, names).properties(
                data=panel.data,
                title=alt.Title(panel.title, fontSize=FONT + 2),
                width=340,
                height=280,
            )
            for panel in comparison_panels({name: studies[name] for name in names}).values()
        )
        rows.append(row)
    if len(rows) == 1:
        return rows[0]
    return alt.vconcat(*rows).resolve_scale(color="independent", shape="independent")


def _safe_in_a_script(label: str) -> str:
    """Altair writes labels unescaped into a page's script. An unseen space stops them ending it."""
    return re.sub(r"(?i)<(?=/script|!--)", "<\N{ZERO WIDTH SPACE}", label)


def comparison_data(
    studies: Mapping[str, Study], name: str, overlays: Mapping[str, Overlay] | None = None
) -> pd.DataFrame:
    """The `series_layout` table of one slope (`error`, `cost` or `complexity`), for all studies.

    Each study gets its measured curve, its theory line and any forecasts. For the error against the
    tolerance, all theory lines would be the diagonal, so that is drawn once, as a guide.
    """
    parts: list[Any] = []
    design = analysis_of(next(iter(studies.values()))).design
    guided = name == "error" and design.plan.axis == "tolerance"
    for label, study in studies.items():
        data = slope_data(study, name, (overlays or {}).get(label, NO_OVERLAY))
        parts.append(data[data.part.isin(["forecast", "previous"])].assign(series=label))
        parts.append(data[data.line == "measured"].assign(part="measured", series=label))
        theory = data[data.line == ("with log" if (data.line == "with log").any() else "theory")]
        if len(theory) and not guided:
            parts.append(theory[_drawn(study)].assign(part="theory", series=label))
    if guided:
        tolerances, (low, high) = design.plan.points, design.window
        parts.append({"part": "guide", "x": tolerances, "y": tolerances})
        parts.append({"part": "window", "x": [low], "high": [high]})
    return series_data(parts)


def error_by_cost_data(
    studies: Mapping[str, Study], overlays: Mapping[str, Overlay] | None = None
) -> pd.DataFrame:
    """Error against cost for Kiefer-Wolfowitz studies, whose cost at each step is known exactly."""
    data = comparison_data(studies, "error", overlays)
    for label, study in studies.items():
        plan = analysis_of(study).design.plan_as(DescentPlan)
        overlay, forecast = (
            (overlays or {}).get(label, NO_OVERLAY),
            data.part.isin(["forecast", "previous"]),
        )
        for part, each in (("forecast", overlay.current), ("previous", overlay.previous)):
            if each:  # its settings, and so its costs, may differ from the study's
                rows, table = (data.series == label) & (data.part == part), curves_of(each).columns
                data.loc[rows, "x"] = np.interp(data.x[rows], table["n"], table["cost"])
        own = (data.series == label) & ~forecast
        data.loc[own, "x"] = data.x[own].map(lambda n, plan=plan: plan.setup.cost(int(n)))
    return data


def _drawn(study: Study) -> np.ndarray:
    """The checkpoints at which the theory's line is drawn.

    A line whose height is fitted is kept to the fit window, since far outside it the line would
    stretch the axes. A line with a predicted height is drawn in full.
    """
    rate = study.prediction.error
    return analysis_of(study).design.in_window | bool(rate and rate.height)
