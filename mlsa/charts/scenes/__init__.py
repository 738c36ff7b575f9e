"""Pictures of a method at work, which a student steps through frame by frame.

Each kind of picture runs the engine on a small experiment, and describes what happened as a
`Scene`. One layout draws all scenes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from mlsa.charts.scenes import estimates, paths, points, recursions, samples
from mlsa.charts.scenes.scene import Scene, View, scene_layout
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.means.plan import MeanPlan
from mlsa.methods.recursion.plan import RecursionPlan
from mlsa.methods.sample_average.plan import GapPlan, ValuePlan
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign

__all__ = ["SCENES", "Scene", "SceneKind", "View", "scene_layout"]


class SceneKind(NamedTuple):
    draw: Callable[[Any, View], Scene]  # takes a design for which `fits` is true
    fits: Callable[[Design | LevelDesign], bool]
    needs: str  # what `fits` asks for, in words


def _planned(
    kinds: Any, one_unknown: bool = False, but: Any = ()
) -> Callable[[Design | LevelDesign], bool]:
    def fits(design: Design | LevelDesign) -> bool:
        return (
            isinstance(design, Design)
            and isinstance(design.plan, kinds)
            and not isinstance(design.plan, but)
            and not (one_unknown and design.plan.dimension > 1)
        )

    return fits


SCENES = {
    "histogram": SceneKind(estimates.histogram, _planned(object), "a method"),
    "paths": SceneKind(paths.single_paths, paths.has_paths, "a problem with random paths"),
    "coupling": SceneKind(paths.coupling, paths.has_paths, "a problem with random paths"),
    "samples": SceneKind(
        samples.samples_by_level,
        _planned(MeanPlan, but=(ValuePlan, GapPlan)),
        "the method monte-carlo or multilevel-monte-carlo",
    ),
    "points": SceneKind(
        points.points_in_a_square, _planned(MeanPlan), "a method that is asked for tolerances"
    ),
    "hops": SceneKind(
        recursions.hops,
        _planned(ApproximationPlan, one_unknown=True),
        "the method robbins-monro or polyak-ruppert, and one unknown",
    ),
    "iterates": SceneKind(recursions.iterates, _planned(RecursionPlan), "a method with steps"),
    "probes": SceneKind(
        recursions.probes,
        recursions.has_two_probes,
        "the method kiefer-wolfowitz with one unknown, central differences and no Newton scaling",
    ),
    "objective": SceneKind(estimates.objectives, _planned(ValuePlan), "the method sample-average"),
}
