"""A function that is typed as a formula, and observed with noise."""

import functools
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.notes import Caution
from mlsa.problems.binding import optimum_on_edge, optimum_outside
from mlsa.problems.custom import names
from mlsa.problems.domain import Domain
from mlsa.problems.observed import (
    ObservedProblem,
    ObservedTask,
    least_in_box,
    noise_parameter,
    observed_task_of,
)
from mlsa.samplers.formulas.syntax import read
from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.surfaces import Surface
from mlsa.settings import Numbers, Texts, parameter

_MOST_OPERATIONS = 20_000  # operations of the formula, times the unknowns: the size of its Hessian


class CustomObjective(ObservedProblem):
    """Minimise a formula that you type, from noisy values of it.

        minimise f(x),    observed as f(x) + σ Z.

    f is the formula `objective`, x holds the `unknowns`, and Z is standard normal. `unknowns`,
    `objective` and `start` are required.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.CustomObjective(
    ...     unknowns=["x", "y"], objective="(x - 1)^2 + exp(y) - y", start=[0, 1]
    ... )
    >>> study = mlsa.study(problem, mlsa.KieferWolfowitz(), replications=20)
    >>> round(study.slopes["error"].theory, 3)
    -0.333
    """

    name: ClassVar[str] = "custom-objective"
    statement: ClassVar[str] = "The minimum of your formula, seen with additive normal noise."
    needs_input: ClassVar[bool] = True

    noise: float = noise_parameter(0.1)
    unknowns: Texts = names.texts_parameter(
        "The names that the minimum is sought in.", '["x", "y"]'
    )
    objective: str | None = parameter(None, "The function.", hint='a formula, such as "(x - 1)^2"')
    start: Numbers = names.point_parameter("Where the search begins.")
    reference: Numbers = names.point_parameter(
        "The minimiser; by default it is sought from the start, without noise."
    )
    parameters: dict[str, float] = names.values_parameter()

    @model_validator(mode="after")
    def _formula_can_be_read(self) -> Self:
        names.require(self, "unknowns", "objective", "start")
        size = len(self.unknowns or ())
        if sum(1 for _ in parsed_objective(self).walk()) * size > _MOST_OPERATIONS:
            raise InputError("problem.objective is too long for so many unknowns. Simplify it.")
        for key in ("start", "reference"):
            names.require_length(key, getattr(self, key), size, "one number for each unknown")
        Domain.checked(size, self.lower, self.upper).require_inside("problem.start", self.start)
        return self

    def __hash__(self) -> int:
        return hash(repr(dict(self)))

    @property
    def headline(self) -> str:
        return "Minimise your function from noisy values."

    def observed_task(self) -> ObservedTask:
        return _observed_task(self)


def parsed_objective(problem: CustomObjective) -> Node:
    """The formula as a tree, in the user's names."""
    known = [node.value for node in _positional_names(problem)]
    return read(problem.objective or "", known, key="problem.objective")


def _positional_names(problem: CustomObjective) -> dict[Node, Node]:
    return names.positions(unknowns=problem.unknowns or (), parameters=list(problem.parameters))


@functools.lru_cache(maxsize=64)
def _observed_task(problem: CustomObjective) -> ObservedTask:
    from mlsa.samplers.formula_surface import FormulaSurface  # it loads SymPy

    start, parsed = np.array(problem.start), parsed_objective(problem)
    formula = parsed.replaced(_positional_names(problem))
    surface = FormulaSurface(formula, len(start), list(problem.parameters.values()))
    if not np.isfinite(surface.values(start[:, None])).all():
        raise InputError(
            f"problem.objective is not finite at problem.start = {start.tolist()}. Start elsewhere."
        )
    notes: tuple[str, ...] = ()
    if problem.reference is None:
        minimiser = _noiseless_minimiser(
            surface, Domain.checked(len(start), problem.lower, problem.upper), start
        )
        notes += (
            Caution("A search without noise found no minimum. Check the formula, or give a box.")
            if minimiser is None
            else "The reference is the minimum that a search without noise finds from the start."
            " Noisy runs may end in another.",
        )
    else:
        minimiser = np.array(problem.reference)
    task = observed_task_of(problem, surface, start, minimiser)
    binding = task.binding or _binding(surface, task.box, task.reference)
    return replace(task, notes=notes, binding=binding, finite_everywhere=False)


def _binding(surface: Surface, box: Domain, best: np.ndarray | None) -> str:
    """A caution, if the best point in the box lies on its edge with better ones beyond."""
    if best is None or box.depth(best) > 0:
        return ""
    everywhere = Domain.of(len(best))
    beyond = least_in_box(surface, everywhere, best)
    inside, outside = surface.values(np.array([best, beyond]).T)
    if box.depth(beyond) >= 0 or inside - outside <= 1e-12 * (1 + abs(inside)):
        return ""
    free = _noiseless_minimiser(surface, everywhere, best)
    return optimum_outside(box, free) or optimum_on_edge(box, best)


def _noiseless_minimiser(surface: Surface, box: Domain, start: np.ndarray) -> np.ndarray | None:
    """A local minimiser without noise. None if the search stalls on a plateau or runs away."""
    x = least_in_box(surface, box, start)
    scale = np.maximum(abs(x), 1)
    around = np.clip(x + 1e-3 * np.vstack([np.diag(scale), -np.diag(scale)]), box.lower, box.upper)
    values, [least] = surface.values(around.T), surface.values(x[:, None])
    settled = np.isfinite(least) and not (values < least).any() and (values > least).any()
    return x if settled and abs(x - start).max() < 1e9 * max(abs(start).max(), 1) else None
