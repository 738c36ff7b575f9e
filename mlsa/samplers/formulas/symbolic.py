"""A formula's tree in SymPy, where it can be differentiated.

SymPy's exact numbers can grow without bound, so only small fractions stay exact.
"""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from mlsa.errors import InputError
from mlsa.samplers.formulas.pieces import guarded, in_pieces
from mlsa.samplers.formulas.real_functions import (
    Floor,
    Larger,
    NormalCdf,
    RealAbs,
    Smaller,
    Where,
    cosh,
    sinh,
    tanh,
)
from mlsa.samplers.formulas.syntax import calculated, read
from mlsa.samplers.formulas.tree import Node

_EXACT = 1000  # the largest numerator and denominator


_PLAIN_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": RealAbs,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
    "floor": Floor,
    "ceil": lambda x: -Floor(-x),
    "sign": lambda x: Where(0, x, 1, Where(x, 0, -1, 0)),
    "normal_cdf": NormalCdf,
}


def parse(formula: str | Node, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    return _build(read(formula, names) if isinstance(formula, str) else formula, names)


def _build(node: Node, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    if node.kind == "name":
        return names[node.value]
    if node.kind == "number":
        return _number(node.value)
    parts = [_build(argument, names) for argument in node.arguments]
    if node.kind == "tangent":
        changes = (parts[0].diff(names[name]) * _build(by, names) for name, by in node.value)
        return in_pieces(_normalised(guarded(sympy.Add(*changes))))
    if all(part.is_number for part in parts):
        return _number(calculated(node, list(map(float, parts))))
    return in_pieces(_normalised(_applied(node, parts)))


def _applied(node: Node, parts: list[sympy.Expr]) -> sympy.Expr:
    match node.kind, node.value:
        case "sum", _:
            return sympy.Add(*parts)
        case "product", _:
            return sympy.Mul(*parts)
        case "negative", _:
            return -parts[0]
        case "inverse", _:
            return 1 / parts[0]
        case "power", _:
            return parts[0] ** parts[1]
        case "<", _:
            return Where(*parts, 1, 0)
        case "<=", _:
            return Where(*parts[::-1], 0, 1)
        case "and", _:
            return sympy.Mul(*(_chosen(part, 1, 0) for part in parts))
        case "or", _:
            return 1 - sympy.Mul(*(_chosen(part, 0, 1) for part in parts))
        case _, "where":
            return _chosen(*parts)
        case _, "max" | "min":
            return _paired(Larger if node.value == "max" else Smaller, parts)
    return (_PLAIN_FUNCTIONS.get(node.value) or getattr(sympy, node.value))(*parts)


def _chosen(condition: sympy.Expr, yes: Any, no: Any) -> sympy.Expr:
    """`yes` where the condition is not 0, and else `no`. The other one may have no value there."""
    if isinstance(condition, Where) and condition.args[2:] in ((1, 0), (0, 1)):
        return Where(*condition.args[:2], *((yes, no) if condition.args[2] else (no, yes)))
    return Where(0, RealAbs(condition), yes, no)


def _paired(function: Any, parts: list[sympy.Expr]) -> sympy.Expr:
    """Reduce by a binary function as a balanced tree, so that many arguments do not nest deeply."""
    if len(parts) < 3:
        return functools.reduce(function, parts)
    half = len(parts) // 2
    return function(_paired(function, parts[:half]), _paired(function, parts[half:]))


def _number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError(
            "A formula of problem.name = 'custom-sde' or 'custom-objective' simplifies to a number"
            " that is not finite and real. Look for a division by zero, or a huge power."
        )
    exact = Fraction(value).limit_denominator(_EXACT)
    if abs(exact.numerator) <= _EXACT and float(exact) == value:
        return sympy.Rational(exact.numerator, exact.denominator)
    return sympy.Float(value, precision=53)


def _normalised(expression: sympy.Expr) -> sympy.Expr:
    """Refuse complex or infinite values, round large exact numbers, and replace SymPy's Abs."""
    if expression.has(sympy.I, sympy.zoo, sympy.nan):
        _number(math.nan)
    numbers = {atom: _number(float(atom)) for atom in expression.atoms(sympy.Number)}
    changed = {old: new for old, new in numbers.items() if old != new}
    return expression.xreplace(changed).replace(sympy.Abs, RealAbs)
