"""The variants of a method that can run beside it, with the same seed."""

from collections.abc import Mapping, Sequence
from typing import Any

from mlsa.errors import InputError
from mlsa.experiments.names import spoken
from mlsa.methods import KieferWolfowitz, MonteCarlo, MultilevelMonteCarlo
from mlsa.methods.base import Method
from mlsa.methods.means.plan import MeanPlan
from mlsa.problems.base import Problem
from mlsa.studies.design import Design
from mlsa.studies.options import Options

VARIANTS = ("averaged", "plain", "newton")
GRADIENTS = ("central", "fabian", "unbiased", "spsa", "random-direction")
# Changing a method's key resets these keys, whose values suited only its earlier choice.
DEPENDENT_KEYS = {
    "estimator": ("steps", "noise_exponent", "bias_exponent"),
    "gradient": ("smoothness", "nodes", "span_exponent", "perturbation_sizes"),
    "smoothness": ("nodes", "span_exponent"),
    "variant": ("gain_exponent", "log_gain"),
    "log_gain": ("gain_exponent",),
    "allocation": ("bias_constant",),
}
_OF_MEANS: dict[str, tuple[type[Method], dict[str, Any]]] = {
    "single-level": (MonteCarlo, {}),
    "multilevel": (MultilevelMonteCarlo, {}),
    "accelerated": (MultilevelMonteCarlo, {"finest_scheme": "ri6"}),
    "extrapolated": (MultilevelMonteCarlo, {"extrapolate": True}),
    "sobol": (MultilevelMonteCarlo, {"points": "sobol"}),
}
_OF_SAMPLES = ("multilevel", "single-level")
_SAMPLE_METHODS = ("sample-average", "optimality-gap")
RIVALS: dict[str, tuple[str, ...]] = {  # by the name of the method
    "monte-carlo": tuple(_OF_MEANS),
    "multilevel-monte-carlo": tuple(_OF_MEANS),
    **dict.fromkeys(_SAMPLE_METHODS, _OF_SAMPLES),
    "kiefer-wolfowitz": (*VARIANTS, *GRADIENTS),
}
_SOBOL_LABEL = "multilevel Sobol"
_MOST_STUDIES = 6

# The designs by their labels, and for each rival that was left out the reason.
Contest = tuple[dict[str, Design], dict[str, str]]


def with_rivals(
    problem: Problem, method: Method, options: Options, names: Sequence[str]
) -> Contest:
    """The method's own design, and then those of the rivals with these names."""
    if isinstance(method, MonteCarlo | MultilevelMonteCarlo):
        return _estimators(problem, method, options, names)
    methods = {"": method}
    if isinstance(method, KieferWolfowitz):
        others = (with_choice(method, "variant" if n in VARIANTS else "gradient", n) for n in names)
        methods = {f"{spoken(m.gradient)}, {spoken(m.variant)}": m for m in (method, *others)}
    elif method.name in RIVALS:
        estimators = (dict(method)["estimator"], *names)
        methods = {spoken(name): method.replace(estimator=name) for name in estimators}
    if len(methods) > _MOST_STUDIES:
        raise InputError(
            f"compare_with has too many to tell apart. Choose up to {_MOST_STUDIES - 1}."
        )
    return {label: Design.of(problem, each, options) for label, each in methods.items()}, {}


def own_names(method: Mapping[str, Any]) -> tuple[str, ...]:
    """The rivals' names that describe the method itself, from its table in a file."""
    if method["name"] == KieferWolfowitz.name:
        declared = KieferWolfowitz.declared()
        return tuple(method.get(key) or declared[key].default for key in ("variant", "gradient"))
    if method.get("points") == "sobol" and method["name"] not in _SAMPLE_METHODS:
        special = method.get("extrapolate") or method.get("finest_scheme") not in (None, "same")
        return () if special or method["name"] == MonteCarlo.name else ("sobol",)
    if method["name"] == MonteCarlo.name:
        return ("single-level",)
    if method.get("finest_scheme") not in (None, "same"):
        return ("accelerated",)
    return (
        "extrapolated" if method.get("extrapolate") else method.get("estimator") or "multilevel",
    )


def with_choice(method: Method, key: str, choice: str) -> KieferWolfowitz:
    """The same method with another gradient or variant, and the defaults that follow from it."""
    assert isinstance(method, KieferWolfowitz)
    if getattr(method, key) == choice:
        return method
    kept = {name: value for name, value in method if name not in DEPENDENT_KEYS[key]}
    kept[key] = choice
    return KieferWolfowitz(**kept)


def _estimators(
    problem: Problem, method: Method, options: Options, names: Sequence[str]
) -> Contest:
    design = Design.of(problem, method, options)
    own = _label(design)
    if dict(method).get("allocation") == "a-priori":
        own += ", a priori"
    # Pass on the values as given, not as filled in, so each rival gets its own best bias share.
    shared = {key: getattr(method, key) for key in MonteCarlo.declared()} | {"points": "random"}
    designs, left_out = {own: design}, {}
    for name, (kind, special) in _OF_MEANS.items():
        label = _SOBOL_LABEL if name == "sobol" else spoken(name)
        if name in names and label != own:
            try:
                rival = Design.of(problem, kind(**shared | special), options)
                if _label(rival) != label:
                    raise InputError("The problem's own scheme is RI6 already.")
                designs[label] = rival
            except InputError as error:
                left_out[label] = str(error)
    return designs, left_out


def _label(design: Design) -> str:
    recipe = design.plan_as(MeanPlan).recipe
    return spoken(recipe.estimator.name) + " Sobol" * recipe.points.sobol
