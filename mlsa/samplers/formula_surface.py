"""A surface that is given by a formula in u0, u1, ... and p0, p1, ..."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy

from mlsa.kernels.cache import compiled, generated_module
from mlsa.samplers.formulas.code import assignments, function_of
from mlsa.samplers.formulas.pieces import guarded
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.source import copy, indented, symbols
from mlsa.samplers.surfaces import EVALUATE, Surface

_HEADER = """\
from mlsa.kernels import elementary as math
from mlsa.kernels.cache import kernel


@kernel
def evaluate(points, parameters, values, spare):
"""


@dataclass(frozen=True)
class Symbolic:
    """A formula in variables and parameters, with its derivatives in the variables."""

    variables: tuple[sympy.Symbol, ...]
    parameters: tuple[sympy.Symbol, ...]
    expression: sympy.Expr

    @functools.cached_property
    def value(self) -> Callable[..., Any]:
        return self._function([self.expression])

    @functools.cached_property
    def slopes(self) -> list[sympy.Expr]:
        return [self.expression.diff(x) for x in self.variables]

    @functools.cached_property
    def value_and_gradient(self) -> Callable[..., Any]:
        return self._function([self.expression, *map(guarded, self.slopes)])

    @functools.cached_property
    def curvatures(self) -> list[sympy.Expr]:
        return [guarded(slope.diff(x)) for slope in self.slopes for x in self.variables]

    @functools.cached_property
    def hessian(self) -> Callable[..., Any]:
        return self._function(self.curvatures)

    def _function(self, expressions: list[sympy.Expr]) -> Callable[..., Any]:
        return function_of([*self.variables, *self.parameters], expressions)


@functools.lru_cache(maxsize=128)
def symbolic(formula: Node, variables: tuple[str, ...], others: tuple[str, ...]) -> Symbolic:
    x, p = symbols("u", len(variables)), symbols("p", len(others))
    return Symbolic(
        tuple(x), tuple(p), parse(formula, dict(zip(variables + others, x + p, strict=True)))
    )


class FormulaSurface(Surface):
    def __init__(self, formula: Node, size: int, values: list[float]) -> None:
        names = (
            tuple(f"{stem}{j}" for j in range(n)) for stem, n in (("u", size), ("p", len(values)))
        )
        self._identity, self._values = (formula, size, len(values)), np.array(values, float)
        self._symbolic = symbolic(formula, *names)
        unknowns = set(self._symbolic.variables)
        self.quadratic = not any(c.free_symbols & unknowns for c in self._symbolic.curvatures)
        self.quadratic &= bool(self._symbolic.expression.is_polynomial(*unknowns))

    @property
    def identity(self) -> tuple[Node, int, int]:
        return self._identity

    def kernel(self) -> Any:
        return compiled(generated_module(repr(self.identity), self._source).evaluate, EVALUATE)

    def parameters(self) -> np.ndarray:
        return self._values

    def values(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._symbolic.value(*points, *self._values)[0] + np.zeros(points.shape[1])

    def hessian(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array(self._symbolic.hessian(*x, *self._values), float).reshape(len(x), -1)

    def along_axes(self, x: np.ndarray, order: int) -> np.ndarray:
        """Differentiate numerically in high precision: symbolic derivatives grow very long."""
        numbers, model = mpmath.mp.clone(), self._symbolic
        function = function_of([*model.variables, *model.parameters], [model.expression], numbers)
        point = list(map(numbers.mpf, [*x.tolist(), *self._values.tolist()]))

        def along(j: int) -> float:
            try:
                return float(
                    numbers.diff(
                        lambda u: function(*point[:j], u, *point[j + 1 :])[0], point[j], order
                    )
                )
            except (ArithmeticError, TypeError, ValueError):
                return math.nan

        return np.array([along(j) for j in range(len(x))])

    def _source(self) -> str:
        model = self._symbolic
        once = copy(model.parameters, (f"parameters[{j}]" for j in range(len(model.parameters))))
        each = copy(model.variables, (f"points[{j}, i]" for j in range(len(model.variables))))
        each += assignments({"values[i]": model.expression})
        body = [*once, "for i in range(points.shape[1]):", *indented(each)]
        return _HEADER + "\n".join(indented(body)) + "\n"
