"""Probes that land where a formula has no value: how to tell, and what keeps them from there."""

import itertools
import math

import numpy as np

from mlsa.algorithms.kiefer_wolfowitz import AxisGradient, DescentSetup, SphereGradient
from mlsa.algorithms.recursion import Oracle
from mlsa.algorithms.recursion.lanes import FATE, LAST_STEP, RUNAWAY, Lanes
from mlsa.errors import rounded_down
from mlsa.methods.recursion.plan import FAILED_CALL
from mlsa.notes import Caution
from mlsa.problems.observed import ObservedTask
from mlsa.theory.kiefer_wolfowitz.transients import log_growth

_DRAWS = 512  # directions or corners that are tried, where there are too many to try them all
_HUGE = 1e100  # an iterate with such a value has run away, and an overflow beside it is no edge
_FAR = 100.0  # times the problem's scale: an edge is sought no further than this
_SHARES = (0.9, 0.45, 0.2, 0.05)  # of the way to the edges, for the boxes that are tried
_NO_VALUE = "where the objective has no finite value"


def first_probes_note(setup: DescentSetup) -> str:
    """A caution if the probes around the start can fail; else an empty text."""
    if setup.task.finite_everywhere or setup.task.function:  # a call may also fail by chance
        return ""
    span = setup.values["span"]
    probes = _probes(setup, setup.start, span)
    failing = probes[~_finite(setup.task, probes)]
    if not len(failing):
        return ""
    return Caution(
        f"The span is too large for this objective. With span = {span:g} the first step can probe"
        f" at {_text(failing[0])}, {_NO_VALUE}, so runs can diverge at once."
        f" {_remedy(setup)}"
    )


def span_cause(setup: DescentSetup) -> str:
    if setup.task.function:
        return FAILED_CALL
    return (
        f"The cause is span = {setup.values['span']:g}: a probe beside the iterate landed"
        f" {_NO_VALUE}. {_remedy(setup)}"
    )


def ended_by_the_span(setup: DescentSetup, oracle: Oracle, lanes: Lanes) -> list[int]:
    """The lanes that diverged at a sound iterate, because one of its probes was not sound."""
    task, ended = setup.task, np.flatnonzero(lanes.ledger[FATE] == RUNAWAY)
    if task.finite_everywhere or not len(ended):
        return []
    if task.function:
        return ended[np.isnan(oracle.part.last_direction[:, ended]).any(axis=0)].tolist()
    with np.errstate(all="ignore"):
        sound = abs(task.surface.values(oracle.part.last_point[:, ended])) < _HUGE
    by_probe = sound & ~np.isfinite(oracle.part.last_direction[:, ended]).all(axis=0)
    if _overshoots(setup):  # then it was the steps that carried the iterates to the edge
        return ended[by_probe & (lanes.ledger[LAST_STEP, ended] == 1)].tolist()
    # A curvature from probes without a value is about 0, which makes the steps far too long.
    relies_on_it = setup.newton or setup.values["gain"] == setup.usual_gain
    probes = _curvature_probes(setup, setup.start, setup.values["span"])
    blind = relies_on_it and not _finite(task, probes).all()
    return ended[by_probe | blind].tolist()


def _overshoots(setup: DescentSetup) -> bool:
    """Whether the gain is well above the default one, and the first steps amplify the error."""
    return setup.values["gain"] > 1.5 * setup.usual_gain and log_growth(setup) > math.log(2)


def _remedy(setup: DescentSetup) -> str:
    """A box is the sure remedy, since iterates and probes are both kept inside it."""
    if box := _safe_box(setup):
        return (
            f"Set {box}, which keeps every probe where the objective has a value. A smaller span"
            " alone may not be enough, since it makes the steps noisier."
        )
    span = _safe_span(setup)
    opening = f"Try span = {span:g}. If runs still diverge, change" if span else "Change"
    return (
        f"{opening} the unknowns so that the objective has a value everywhere. For example, write"
        " exp(u) for a quantity that must be positive."
    )


def _safe_span(setup: DescentSetup) -> float | None:
    """A smaller span that would be safe at twice its size, at the start and at the minimiser."""
    span = setup.values["span"]
    while (span := rounded_down(span / 2, 1)) >= 1e-6:
        probes = [_probes(setup, x, k * span) for x in _anchors(setup) for k in (1, 2)]
        if _finite(setup.task, np.vstack(probes)).all():
            return span
    return None


def _safe_box(setup: DescentSetup) -> str:
    """The keys of a box around the start and the minimiser, in which no tried point fails."""
    task, anchors = setup.task, _anchors(setup)
    hull = np.array([anchors.min(axis=0), anchors.max(axis=0)])
    given, outward = np.array([task.box.lower, task.box.upper]), np.array([[-1.0], [1.0]])
    far = _FAR * max(1.0, abs(anchors).max(), setup.values["span"])
    rooms = np.empty_like(hull)
    for side, axis in np.ndindex(hull.shape):
        faces = anchors.copy()
        faces[:, axis] = hull[side, axis]
        rooms[side, axis] = _room(task, faces, outward[side] * np.eye(hull.shape[1])[axis], far)
    edged = rooms < far
    for share in _SHARES if edged.any() else ():
        margins = np.where(edged, share * rooms, far)
        moved = np.vectorize(_rounded)(hull + outward * margins, margins)
        corners = np.where(edged | np.isinf(given), np.clip(moved, *given), given)
        if (corners[0] < corners[1]).all() and _finite(task, _points_in(*corners)).all():
            sides = zip(("lower", "upper"), corners, edged, strict=True)
            return " and ".join(
                f"problem.{key} = [{', '.join(f'{x:.12g}' for x in corner)}]"
                for key, corner, needed in sides
                if needed.any()
            )
    return ""


def _room(task: ObservedTask, points: np.ndarray, direction: np.ndarray, far: float) -> float:
    """How far all the points can move in this direction and keep a value; at most `far`."""
    distances = np.geomspace(1e-9 * far, far, 1000)
    moved = points[:, None] + distances[:, None] * direction
    inside = np.clip(moved, task.box.lower, task.box.upper).reshape(-1, len(direction))
    sound = _finite(task, inside).reshape(len(points), -1).all(axis=0)
    return far if sound.all() else float([0.0, *distances][int(sound.argmin())])


def _rounded(value: float, margin: float) -> float:
    """With so many digits that it moves by at most a twentieth of the margin."""
    return round(value, 1 - math.floor(math.log10(margin)) if margin else 12) + 0.0


def _anchors(setup: DescentSetup) -> np.ndarray:
    """The start, and the minimiser if that is known. Here all points are rows."""
    return np.array([x for x in (setup.start, setup.task.reference) if x is not None])


def _points_in(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Corners of a box, and points inside it."""
    inside = np.random.default_rng(0).random((_DRAWS, len(lower)))
    return lower + (upper - lower) * np.vstack([(_signs(len(lower)) + 1) / 2, inside])


def _probes(setup: DescentSetup, x: np.ndarray, span: float) -> np.ndarray:
    """Where a first step from x can probe."""
    gradient, box, axes = setup.gradient, setup.task.box, np.eye(len(x))
    if isinstance(gradient, AxisGradient):
        shifts = np.vstack([node * axes for node in gradient.nodes])
    elif isinstance(gradient, SphereGradient):
        directions = np.vstack([axes, np.random.default_rng(0).normal(size=(_DRAWS, len(x)))])
        shifts = gradient.reach * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    else:
        shifts = np.vstack([size * _signs(len(x)) for size in gradient.sizes[[0, -1]]])
    probes = np.clip(x + span * setup.lengths * np.vstack([-shifts, shifts]), box.lower, box.upper)
    return np.vstack([probes, _curvature_probes(setup, x, span)])


def _curvature_probes(setup: DescentSetup, x: np.ndarray, span: float) -> np.ndarray:
    """The furthest that Newton's variant or a calibration adds, as in `Curvature.observe`."""
    if not (setup.newton or setup.calibration):
        return np.empty((0, len(x)))
    box = setup.task.box
    reach = 2 * np.minimum(span * setup.lengths, (box.upper - box.lower) / 4)
    centre = np.clip(x, box.lower + reach, box.upper - reach)
    return centre + np.vstack([-np.diag(reach), np.diag(reach)])


def _signs(size: int) -> np.ndarray:
    if 2**size <= _DRAWS:
        return np.array(list(itertools.product((-1.0, 1.0), repeat=size)))
    drawn = np.random.default_rng(0).choice((-1.0, 1.0), (_DRAWS, size))
    return np.vstack([-np.ones(size), np.ones(size), drawn])


def _finite(task: ObservedTask, points: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.isfinite(task.surface.values(points.T))


def _text(point: np.ndarray) -> str:
    text = ", ".join(f"{value:.3g}" for value in point)
    return f"({text})" if len(point) > 1 else text
