"""Scenes of a recursion's first steps: hops toward a root, several runs, and pairs of probes."""

import numpy as np

from mlsa.charts.scenes.scene import Axis, Scene, View, number, of_first_unknown, only, range_of
from mlsa.charts.scenes.trace import Trace, readings_of, trace_of
from mlsa.charts.style import FORECAST, MEASURED, SERIES, THEORY
from mlsa.kernels.streams import root_key
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.methods.recursion.plan import RecursionPlan
from mlsa.problems.base import RootTask
from mlsa.problems.domain import Domain
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.survey import Draws, Quantity

_HOPS, _LONG_TRACE, _RUNS = 60, 200, 5
_READING = SERIES[1]
_CURVE_POINTS, _CURVE_COST, _CURVE_SIZE = 25, 1e6, 64


def hops(design: Design, view: View) -> Scene:
    """In each frame the method takes one noisy reading at its guess, and hops along the axis."""
    plan, seed = design.plan_as(ApproximationPlan), design.options.seed
    trace = trace_of(plan, seed, 1, _HOPS)
    theta, readings = trace.iterates[0, :, 0], readings_of(plan, seed, trace)[0, :, 0]
    root = np.zeros(0) if plan.reference is None else plan.reference
    span = view.range or range_of(theta, root, margin=0.15)
    curve = _mean_curve(plan.setup.task, span)
    scene = Scene(
        Axis("guess θ", span),
        Axis("reading", range_of(curve[1], readings, 0)),
        {"true curve": THEORY, "reading": _READING, "iterate": MEASURED},
    )
    scene.add("dashed", "true curve", *curve)
    scene.add("thin", "iterate", span, 0)
    scene.add("text", "true curve", root, 0, label="root")
    steps, before = np.arange(1, trace.steps + 1), theta[:-1]
    scene.add("faint", "reading", before, readings, first=steps + 1)
    scene.add("segment", "reading", before, 0, x2=before, y2=readings, **only(steps))
    scene.add("segment", "iterate", before, 0, x2=theta[1:], y2=0, **only(steps))
    scene.add("dot", "reading", before, readings, **only(steps))
    scene.add("dot", "iterate", theta, 0, **only(np.arange(len(theta))))
    averages = _add_average(scene, plan, trace, 0)
    scene.captions.append(
        f"The first guess is {number(theta[0])}. A positive reading will move it to the right."
    )
    for n, cost in enumerate(np.diff(trace.costs[0]).tolist(), 1):
        domain = plan.setup.task.domain
        at_edge = theta[n] in (*domain.lower, *domain.upper)
        moves = "is held at its limit," if at_edge else "moves to"
        price = f", at a cost of {cost:,.0f}" * (cost > 1)
        scene.captions.append(
            f"Step {n}: the reading at {number(theta[n - 1])} is {number(readings[n - 1], 2)}"
            f"{price}. The iterate {moves} {number(theta[n])}.{averages[n]}"
        )
    return _with_ending(scene, plan, trace, _HOPS)


def _mean_curve(task: RootTask, span: tuple[float, float]) -> np.ndarray:
    """The function whose root is sought, from many samples with the same noise at each point."""
    sampler, draws = task.sampler, Draws(root_key(0, 0, 9))
    short = [k for k in range(sampler.finest_level + 1) if sampler.size(k) <= _CURVE_SIZE]
    level = 0 if sampler.exact else max(short, default=0)
    count = int(np.clip(_CURVE_COST / sampler.size(level), 100, 50_000))

    def mean_at(theta: float) -> float:
        return float(draws.plain(Quantity(sampler, np.array([theta])), level, count).mean())

    points = _grid(span, task.domain, _CURVE_POINTS)
    # The samples' error is nearly one shift of the whole curve, which a known root reveals.
    shift = 0.0 if task.reference is None else mean_at(task.reference[0])
    return np.array([points, [mean_at(theta) - shift for theta in points]])


def _grid(span: tuple[float, float], domain: Domain, count: int) -> np.ndarray:
    low, high = np.clip(span, domain.lower, domain.upper)
    return np.linspace(low, high, count)


def iterates(design: Design, view: View) -> Scene:
    """The first unknown of a few replications, against the step."""
    plan = design.plan
    assert isinstance(plan, RecursionPlan)
    trace = trace_of(plan, design.options.seed, _RUNS, _LONG_TRACE)
    values, steps = trace.estimates[..., 0], np.arange(trace.steps + 1)
    truth = np.zeros(0) if plan.reference is None else plan.reference[:1]
    scene = Scene(
        Axis("steps n", (0, 1.02 * trace.steps)),
        Axis(of_first_unknown("guess θ", plan.dimension), view.range or range_of(values, truth)),
        {"replications": MEASURED} | ({"exact answer": THEORY} if len(truth) else {}),
    )
    for exact in truth:
        scene.across("exact answer", exact)
    for own in values:
        scene.add("thin", "replications", steps, own, first=steps)
        scene.add("dot", "replications", steps, own, **only(steps))
    scene.captions.append(f"All {_RUNS} replications start at {number(values[0, 0])}.")
    scene.captions += [
        f"After step {n}, the guesses lie between {number(values[:, n].min())} and"
        f" {number(values[:, n].max())}."
        for n in steps[1:]
    ]
    return _with_ending(scene, plan, trace, _LONG_TRACE)


def has_two_probes(design: Design | LevelDesign) -> bool:
    if not (isinstance(design, Design) and isinstance(design.plan, DescentPlan)):
        return False
    setup = design.plan.setup
    central = setup.values["gradient"] == "central" and len(setup.values["nodes"]) == 1
    return design.plan.dimension == 1 and central and not setup.newton


def probes(design: Design, view: View) -> Scene:
    """In each frame two probes give a gradient, and the iterate steps against it.

    The engine draws only the noise of the difference of the two values. Each is shown with half.
    """
    plan, seed = design.plan_as(DescentPlan), design.options.seed
    trace, task = trace_of(plan, seed, 1, _HOPS), plan.setup.task
    x, gradients = trace.iterates[0, :, 0], -readings_of(plan, seed, trace)[0, :, 0]
    steps = np.arange(1, trace.steps + 1)
    reach = np.array([plan.setup.reach(n) for n in steps.tolist()]) * plan.setup.lengths
    left, right = np.clip([x[:-1] - reach, x[:-1] + reach], task.box.lower, task.box.upper)

    def height(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return task.surface.values(points[None])

    middle, rise = (height(left) + height(right)) / 2, gradients * (right - left) / 2
    span = view.range or range_of(left, right, x)
    grid = _grid(span, task.box, 120)
    scene = Scene(
        Axis("setting x", span),
        Axis("value", range_of(height(grid), middle - rise, middle + rise)),
        {"true curve": THEORY, "probes": _READING, "iterate": MEASURED},
    )
    scene.add("dashed", "true curve", grid, height(grid))
    scene.add("segment", "probes", left, middle - rise, x2=right, y2=middle + rise, **only(steps))
    scene.add("dot", "probes", left, middle - rise, **only(steps))
    scene.add("dot", "probes", right, middle + rise, **only(steps))
    floor = scene.y.range[0] + 0.04 * (scene.y.range[1] - scene.y.range[0])
    scene.add("segment", "iterate", x[:-1], floor, x2=x[1:], y2=floor, **only(steps))
    scene.add("dot", "iterate", x, floor, **only(np.arange(len(x))))
    averages = _add_average(scene, plan, trace, floor)
    true = (height(x + 1e-4 * reach[0]) - height(x - 1e-4 * reach[0])) / (2e-4 * reach[0])
    scene.captions.append(f"The first guess is {number(x[0])}.")
    scene.captions += [
        f"Step {n}: the probes give the gradient {number(gradients[n - 1], 2)}, where the true one"
        f" is {number(true[n - 1], 2)}. The iterate moves to {number(x[n])}.{averages[n]}"
        for n in steps
    ]
    return _with_ending(scene, plan, trace, _HOPS)


def _add_average(scene: Scene, plan: RecursionPlan, trace: Trace, height: float) -> list[str]:
    """Mark the average of the iterates, if the method has one. Returns a sentence for each step."""
    averages = trace.estimates[0, :, 0]
    if not plan.recursion.average.enabled:
        return [""] * len(averages)
    scene.colours["average"] = FORECAST
    scene.add("diamond", "average", averages[1:], height, **only(np.arange(1, len(averages))))
    return [f" The average is {number(average)}." for average in averages]


def _with_ending(scene: Scene, plan: RecursionPlan, trace: Trace, most_steps: int) -> Scene:
    if trace.steps < min(plan.points[-1], most_steps):
        scene.captions[-1] += (
            " The next step runs away or costs too much, so the picture ends here."
        )
    return scene
