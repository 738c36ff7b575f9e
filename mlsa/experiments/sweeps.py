"""The sweeps of files and of the app: a method's setting, with values around its critical one."""

from collections.abc import Sequence
from typing import NamedTuple

from mlsa.errors import InputError
from mlsa.experiments.names import spoken
from mlsa.experiments.rivals import VARIANTS, with_choice
from mlsa.experiments.variations import DottedKey, StudySettings
from mlsa.methods import KieferWolfowitz, PolyakRuppert, RobbinsMonro
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.methods.base import Method
from mlsa.methods.kiefer_wolfowitz.plan import DescentPlan
from mlsa.problems.base import Problem
from mlsa.studies.design import Design
from mlsa.studies.options import Options

ROOT_SWEEPS = ("gain", "gain-exponent", "noise-exponent", "bias-exponent", "weight-exponent")
DESCENT_SWEEPS = ("gain", "span", "weight-exponent")
# In the fixed schedule either of these determines the other.
TIED_EXPONENTS = {"noise_exponent": "bias_exponent", "bias_exponent": "noise_exponent"}

_MOST_FOR_ROOTS, _MOST_FOR_DESCENT = 16, 10
_GAINS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5)  # multiples of the critical gain
_EXPONENTS = {
    "gain_exponent": (0.2, 0.4, 0.6, 0.8, 1.0),
    "noise_exponent": (0.0, 0.5, 1.0, 1.5, 2.0),
    "bias_exponent": (0.0, 0.5, 1.0, 1.5, 2.0),
    "weight_exponent": (-0.5, 0.0, 0.5, 1.0, 2.0),
}
_FACTORS = {"gain": (0.4, 0.6, 1, 2, 4), "span": (0.4, 0.7, 1, 1.4, 2)}  # times the usual value
_WEIGHTS = (-0.5, -0.25, 0.0, 0.5, 1.0, 2.0)


class SweptLine(NamedTuple):
    """A method whose `key` takes each of the `points` in turn, and the studies that result."""

    method: Method
    unswept: Design
    key: str
    points: list[float]
    designs: dict[str, Design]


def swept(
    problem: Problem, method: Method, options: Options, name: str, values: Sequence[float] | None
) -> list[SweptLine]:
    """One line for a root method, and one for each variant of Kiefer-Wolfowitz."""
    key = name.replace("-", "_")
    if not isinstance(method, KieferWolfowitz):
        return [_root_line(Design.of(problem, method, options), method, key, values)]
    if name not in DESCENT_SWEEPS:
        raise InputError(
            f"sweep = {name!r} does not go with {method.name}. Choose from:"
            f" {', '.join(DESCENT_SWEEPS)}."
        )
    if method.rule != "plain":
        raise InputError("The limit's constants are known for the plain rule only. Choose it.")
    squared = options.replace(moment=2)
    variants = (with_choice(method, "variant", variant) for variant in VARIANTS)
    return [_descent_line(Design.of(problem, m, squared), m, key, values) for m in variants]


def _root_line(
    design: Design, method: Method, key: str, values: Sequence[float] | None
) -> SweptLine:
    filled = design.method
    if not isinstance(filled, RobbinsMonro | PolyakRuppert) or key not in method.declared():
        fitting = {"weight_exponent": "polyak-ruppert", "span": "kiefer-wolfowitz"}
        raise InputError(
            f"{method.name} has no rate to sweep by its {key}. Choose"
            f" {fitting.get(key, 'robbins-monro or polyak-ruppert')}."
        )
    method = method.replace(steps=filled.steps)  # one size, and so one window, for all
    if filled.estimator == "fixed-schedule" and key in TIED_EXPONENTS:
        method = method.replace(**{TIED_EXPONENTS[key]: None})
    # The gain above which the start is forgotten faster than the noise averages out.
    attraction = abs(design.plan_as(ApproximationPlan).setup.task.attraction)
    critical_gain = (1 + max(filled.noise_exponent or 0, 0)) / 2 / max(attraction, 1e-9)
    usual = _EXPONENTS.get(key) or [float(f"{critical_gain * x:.2g}") for x in _GAINS]
    points = _points(values or usual, _MOST_FOR_ROOTS)
    return SweptLine(method, design, key, points, _designs(design, method, key, points))


def _descent_line(
    design: Design, method: KieferWolfowitz, key: str, values: Sequence[float] | None
) -> SweptLine:
    usual = list(_WEIGHTS)
    if key in _FACTORS:
        setup, bounds = design.plan_as(DescentPlan).setup, KieferWolfowitz.declared()[key].bounds
        middle = setup.usual_gain if key == "gain" else setup.values["span"]
        rounded = (float(f"{middle * factor:.2g}") for factor in _FACTORS[key])
        usual = [min(max(value, bounds["ge"]), bounds["le"]) for value in rounded]
    points = _points(values or usual, _MOST_FOR_DESCENT)
    inert = key == "weight_exponent" and method.variant != "averaged"
    tried = points[len(points) // 2 :][:1] if inert else points
    designs = _designs(design, method, key, tried, f"{spoken(method.variant)}, ")
    return SweptLine(method, design, key, points, designs)


def _points(values: Sequence[float], most: int) -> list[float]:
    points = sorted(set(values))
    if len(points) > most:
        raise InputError(f"sweep_values has {len(points)} numbers. Give at most {most}.")
    return points


def _designs(
    design: Design, method: Method, key: str, points: list[float], prefix: str = ""
) -> dict[str, Design]:
    base, swept_key = (
        StudySettings(design.problem, method, design.options),
        DottedKey("method", key),
    )
    return {
        f"{prefix}{key.replace('_', ' ')} {point:.12g}": base.varied({swept_key: point}).design()
        for point in points
    }
