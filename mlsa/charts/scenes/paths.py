"""Scenes of random paths: one after another, and a fine and a coarse one on the same noise."""

import numpy as np

from mlsa.charts.scenes.scene import Axis, Scene, View, counted, number, only, range_of
from mlsa.charts.style import MEASURED, SERIES, SHADE, THEORY
from mlsa.errors import InputError
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.means.plan import MeanPlan
from mlsa.samplers.sde import SdeSampler
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign

_PATHS, _MOST_FRAMES, _MOST_STEPS = 30, 32, 512


def has_paths(design: Design | LevelDesign) -> bool:
    return _sde_of(design) is not None


def single_paths(design: Design | LevelDesign, view: View) -> Scene:
    """A path of level 0 grows step by step, and then others follow whole."""
    sampler, unknowns = _drawable(design, 0)
    steps, generator = int(sampler.size(0)), np.random.default_rng(design.options.seed)
    noise = generator.standard_normal((steps, sampler.normals_per_step, _PATHS))
    weights = sampler.tilt.shift(noise, generator) if sampler.tilt else None
    paths = [sampler.path_on(noise[..., k], unknowns) for k in range(_PATHS)]
    scene = _empty_scene(sampler, paths, view, {"newest path": MEASURED, "earlier paths": SHADE})
    if view.mark is not None:
        scene.colours["mark"] = THEORY
        scene.across("mark", view.mark)
    times, values = paths[0]
    reached = _steps_by_frame(len(times) - 1)
    for frame, step in enumerate(reached):
        scene.add("dot", "newest path", times[step], values[step], **only(frame))
        scene.captions.append(
            f"After {step} of {counted(steps, 'time step')}, the path is at {number(values[step])}."
            if step
            else f"The path starts at {number(values[0])}."
        )
    ends = np.array([path[1, -1] for path in paths])
    for k, path in enumerate(paths):
        frame = len(reached) - 1 + k
        first = np.searchsorted(reached, range(path.shape[1])) if k == 0 else frame
        scene.add("line", "newest path", *path, first=first, last=frame)
        scene.add("thin", "earlier paths", *path, first=frame + 1)
        if k:
            scene.add("dot", "newest path", *path[:, -1], **only(frame))
            weight = (
                "" if weights is None else f" The newest has the weight {number(weights[k], 2)}."
            )
            scene.captions.append(f"{k + 1} paths. {_ends_caption(ends[: k + 1], view)}{weight}")
    return scene


def _ends_caption(ends: np.ndarray, view: View) -> str:
    if view.mark is None:
        return f"On average they end at {number(ends.mean())}."
    return f"Of these, {np.count_nonzero(ends > view.mark)} ended above {number(view.mark, 9)}."


def coupling(design: Design | LevelDesign, view: View) -> Scene:
    """Level 1's fine path, its coarse one, and for contrast a coarse one with noise of its own."""
    sampler, unknowns = _drawable(design, 1)
    pair, other = (sampler.picture(1, unknowns, design.options.seed + k) for k in (0, 2**53))
    paths = {
        "fine": pair.fine,
        "coarse, same luck": pair.coarse,
        "coarse, other luck": other.coarse,
    }
    colours = dict(zip(paths, (MEASURED, SERIES[1], SHADE), strict=True))
    scene = _empty_scene(sampler, list(paths.values()), view, colours)
    times = pair.coarse[0][_steps_by_frame(min(pair.coarse.shape[1], other.coarse.shape[1]) - 1)]
    now = {name: np.interp(times, *path) for name, path in paths.items()}
    for (name, path), part in zip(paths.items(), ("line", "line", "dashed"), strict=True):
        scene.add(part, name, *path, first=np.searchsorted(times, path[0] * (1 - 1e-9)))
        scene.add("dot", name, times, now[name], **only(np.arange(len(times))))
    for time, fine, coupled, apart in zip(times, *now.values(), strict=True):
        scene.captions.append(
            f"At the time {number(time)}, the coarse path with the same luck is"
            f" {number(abs(fine - coupled), 2)} from the fine one. The other is"
            f" {number(abs(fine - apart), 2)} away."
            if time
            else f"All three paths start at {number(fine)}."
        )
    return scene


def _sde_of(design: Design | LevelDesign) -> tuple[SdeSampler, np.ndarray] | None:
    """The sampler whose paths the design draws, and the unknowns at which to draw them."""
    if isinstance(design, LevelDesign):
        sampler, unknowns = design.task.sampler, design.unknowns
    elif isinstance(design.plan, MeanPlan):
        sampler, unknowns = design.plan.recipe.sampler, design.plan.recipe.unknowns
    elif isinstance(design.plan, ApproximationPlan):
        sampler, unknowns = design.plan.setup.task.sampler, design.plan.setup.task.centre
    else:
        return None
    return (sampler, unknowns) if isinstance(sampler, SdeSampler) else None


def _drawable(design: Design | LevelDesign, level: int) -> tuple[SdeSampler, np.ndarray]:
    found = _sde_of(design)
    assert found
    if (steps := found[0].size(level)) > _MOST_STEPS:
        raise InputError(
            f"This picture's paths have {steps:.0f} time steps, and at most {_MOST_STEPS} are"
            " drawn. Under picture.settings, give a smaller problem.coarsest_steps."
        )
    return found


def _steps_by_frame(steps: int) -> list[int]:
    return (
        np.unique(np.linspace(0, steps, min(steps, _MOST_FRAMES) + 1).round()).astype(int).tolist()
    )


def _empty_scene(
    sampler: SdeSampler, paths: list[np.ndarray], view: View, colours: dict[str, str]
) -> Scene:
    marks = [] if view.mark is None else [view.mark]
    return Scene(
        Axis("time t", (0, 1.02 * sampler.horizon)),
        Axis(sampler.state_title, view.range or range_of(*(path[1] for path in paths), marks)),
        colours,
    )
