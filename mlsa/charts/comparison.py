"""Several studies, on the same axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mlsa.charts.series import series_data
from mlsa.charts.slopes import NO_OVERLAY, Overlay, slope_data
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.studies.forecast import curves_of
from mlsa.studies.results import Study, analysis_of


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
