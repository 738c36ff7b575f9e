"""A scene of how an estimate of a mean spreads its samples over the levels."""

import numpy as np

from mlsa.algorithms.means import Estimation
from mlsa.charts.levels import STEPS_TITLE
from mlsa.charts.scenes.scene import LARGEST_COST, Axis, Scene, View, number, only, require_cheap
from mlsa.charts.style import MEASURED, THEORY
from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.methods.means.plan import MeanPlan, key_of
from mlsa.sampling.broken import BrokenSample
from mlsa.studies.design import Design
from mlsa.survey import OverBudget

_FRAMES = 10


def samples_by_level(design: Design, view: View) -> Scene:
    """Each frame is one estimate. Their tolerances run from the method's largest to its least."""
    plan = design.plan_as(MeanPlan)
    plan.prepare()
    require_cheap(2 * plan.cost)
    between = np.geomspace(plan.points[0], plan.points[-1], _FRAMES)
    tolerances = dict.fromkeys(float(f"{tolerance:.2g}") for tolerance in between)
    estimations = [_estimation(plan, tolerance, design.options.seed) for tolerance in tolerances]
    frames = [_terms(estimation) for estimation in estimations]
    sizes, _, bills = np.hstack(frames)
    half_width = plan.recipe.sampler.refinement**0.38
    unit = "time steps" if plan.recipe.unit == "steps" else "evaluations"
    bill = f"{'bill' if plan.recipe.estimator.coupled else 'cost'}, in {unit}"
    scene = Scene(
        Axis(STEPS_TITLE, (sizes.min() / half_width**1.5, sizes.max() * 2), log=True),
        Axis("count", (1, bills.max() * 8), log=True),
        {"samples": MEASURED, bill: THEORY},
    )
    for frame, (size, count, spent) in enumerate(frames):
        corner = {"x2": size * half_width, "y2": 1}
        scene.add("block", "samples", size / half_width, count, **corner, **only(frame))
        for part in ("line", "dot"):
            scene.add(part, bill, size, spent, **only(frame))
        if len(size) == 1:
            how = f"{count[0]:,.0f} paths of {size[0]:,.0f} time steps"
        else:
            how = (
                f"{len(size)} levels, with {count[0]:,.0f} samples on the coarsest and"
                f" {count[-1]:,.0f} on the finest"
            )
        scene.captions.append(
            f"Tolerance {number(estimations[frame].tolerance)}: {how}. Together they cost"
            f" {number(spent.sum(), 2)} {unit}."
        )
    return scene


def _estimation(plan: MeanPlan, tolerance: float, seed: int) -> Estimation:
    key = key_of(root_key(seed), tolerance)
    estimation = plan.estimation_class(plan.recipe, tolerance, key, 5 * LARGEST_COST)
    try:
        for _ in estimation.run(plan.allocation.run(estimation, plan.get_survey)):
            pass
    except (BrokenSample, OverBudget) as failure:
        raise InputError(
            f"The tolerance {tolerance:g} was not reached ({failure}). Give the picture other"
            " settings."
        ) from None
    return estimation


def _terms(estimation: Estimation) -> np.ndarray:
    """A column for each level: the time steps of its fine path, its samples, and their cost."""
    return np.transpose(
        [
            (tally.sampler.size(level), tally.count(level), tally.count(level) * tally.costs[level])
            for tally, level, _ in estimation.terms
        ]
    )
