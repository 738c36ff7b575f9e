"""What each answer to a question about a slope would look like. It holds no measurement."""

from collections.abc import Mapping

import numpy as np

from mlsa.charts.levels import STEPS_TITLE
from mlsa.charts.scenes.scene import Axis, Scene
from mlsa.charts.style import SERIES
from mlsa.charts.titles import title_of
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign

_COLOURS = [SERIES[k] for k in (1, 3, 6, 7, 4)]  # none that the measured chart gives a meaning


def guessed_lines(design: Design | LevelDesign, judged: str, slopes: Mapping[str, float]) -> Scene:
    """A line for each slope, by its label. All begin at 1, so they differ in nothing else.

    `judged` names the slope or the level rate that the question is about.
    """
    if isinstance(design, LevelDesign):
        sampler, levels = design.task.sampler, np.array([1, max(design.levels[-1], 2)])
        x, ratio = sampler.size(levels), float(sampler.refinement) ** (1 - levels)
        x_axis, y_title = Axis(STEPS_TITLE, (x[0] / 1.2, x[1] * 1.2), log=True), "relative size"
    else:
        against = "error" if judged == "complexity" else design.plan.axis
        x = ratio = np.array([1, 1000 if against == "n" else 0.01])
        title = title_of(against) if against == "n" else f"{against} ÷ largest {against}"
        x_axis = Axis(title, (x.min() / 1.4, x.max() * 1.4), log=True)
        y_title = "error ÷ first error" if judged == "error" else "cost ÷ smallest cost"
    lines = {label: ratio**slope for label, slope in slopes.items()}
    heights = np.array(list(lines.values()))
    margin = max(heights.max() / heights.min(), 10) ** 0.12
    scene = Scene(
        x_axis,
        Axis(y_title, (heights.min() / margin, heights.max() * margin), log=True),
        {label: _COLOURS[k % len(_COLOURS)] for k, label in enumerate(lines)},
    )
    for label, y in lines.items():
        scene.add("line", label, x, y)
        scene.add("text", label, x[1], y[1], label=label)
    return scene
