"""Scenes from a small study: estimates that pile up, and sampled objectives that close in."""

import numpy as np

from mlsa.charts.objectives import objective_data
from mlsa.charts.scenes.scene import (
    Axis,
    Scene,
    View,
    number,
    of_first_unknown,
    only,
    range_of,
    require_cheap,
)
from mlsa.charts.style import FORECAST, MEASURED, SERIES, THEORY
from mlsa.errors import InputError
from mlsa.methods.sample_average.plan import ValuePlan
from mlsa.studies.design import Design
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.run import Run

_SHOWN = (*range(1, 11), *range(12, 31, 2), *range(35, 61, 5), *range(70, 201, 10))  # by frame
_BINS, _CURVES = 45, 6


def histogram(design: Design, view: View) -> Scene:
    """Each replication's last estimate falls on the pile as a block."""
    study = _small_study(design, _SHOWN[-1])
    values, truth = study.trajectories[:, -1, 0], study.reference
    low, high = view.range or range_of(values, [] if truth is None else truth[:1])
    width = (high - low) / _BINS
    bins = np.floor((values - low) / width)
    heights = np.array([np.count_nonzero(bins[:k] == bins[k]) for k in range(len(bins))])
    shown = np.unique(np.minimum(_SHOWN, len(values)))
    frames = np.searchsorted(shown, np.arange(1, len(values) + 1))
    colours = {"estimates": MEASURED, "newest": SERIES[1], "their mean": FORECAST}
    scene = Scene(
        Axis(of_first_unknown("estimate", design.plan.dimension), (low, high)),
        Axis("replications", (0, 1.1 * (heights.max() + 1)), whole=True),
        colours | ({} if truth is None else {"truth": THEORY}),
    )
    left = low + bins * width
    corner = {"x2": left + 0.92 * width, "y2": heights + 1}
    scene.add("block", "estimates", left, heights, first=frames, **corner)
    scene.add("block", "newest", left, heights, first=frames, last=frames, **corner)
    if truth is not None:
        scene.upright("truth", truth[0])
    for frame, count in enumerate(shown.tolist()):
        own = values[:count]
        scene.add("diamond", "their mean", own.mean(), scene.y.range[1] * 0.95, **only(frame))
        outside = np.count_nonzero((own < low) | (own >= high))
        scene.captions.append(
            _pile_caption(own, truth) + f" Outside the picture: {outside}." * bool(outside)
        )
    return scene


def _pile_caption(values: np.ndarray, truth: np.ndarray | None) -> str:
    if len(values) == 1:
        return f"The first replication's estimate is {number(values[0], 4)}."
    text = f"{len(values)} estimates. Their mean is {number(values.mean(), 4)}"
    if truth is None:
        return f"{text}, and their standard deviation is {number(values.std(ddof=1), 2)}."
    error = np.sqrt(np.mean((values - truth[0]) ** 2))
    return f"{text}, and their error is {number(error, 2)}."


def objectives(design: Design, view: View) -> Scene:
    """A frame for each tolerance, with the objectives of a few samples over the true one."""
    study = _small_study(design, _CURVES)
    columns = analysis_of(study).columns
    tables = [objective_data(study, row) for row in range(len(columns["tolerance"]))]
    scene = Scene(
        Axis(
            of_first_unknown("decision x", len(design.plan_as(ValuePlan).task.start)),
            range_of(tables[0].x, margin=0.01),
        ),
        Axis("objective", view.range or range_of(*(table.y for table in tables))),
        {"one batch's curve, and its best point": MEASURED},
    )
    (sampled,) = scene.colours
    for frame, table in enumerate(tables):
        for (part, line, _), rows in table.sort_values("x").groupby(["part", "line", "run"]):
            if line == "sampled":
                mark = "thin" if part == "curve" else "dot"
                scene.add(mark, sampled, rows.x, rows.y, **only(frame))
            elif frame == 0:
                scene.colours["true curve"] = THEORY
                scene.add("dashed" if part == "curve" else "diamond", "true curve", rows.x, rows.y)
        best = table.y[(table.part == "best") & (table.line == "sampled")]
        scene.captions.append(
            f"Tolerance {number(columns['tolerance'][frame])}: the best values lie between"
            f" {number(best.min(), 4)} and {number(best.max(), 4)}. One batch costs about"
            f" {number(columns['cost'][frame], 2)} time steps."
        )
    return scene


def _small_study(design: Design, replications: int) -> Study:
    small = Design.of(
        design.problem, design.method, design.options.replace(replications=replications)
    )
    small.prepare()
    require_cheap(small.cost)
    small.check()
    run = Run(small)
    run.wait()
    if not (study := run.snapshot()).replications.finished:
        raise InputError(
            "No replication finished, so there is nothing to draw. Change its settings."
        )
    return study
