"""A formula's tree in SymPy, where it can be differentiated.

SymPy's exact numbers can grow without bound, so only small fractions stay exact. Its own Max, Abs
and Piecewise reason about complex values, which is slow. The replacements here assume real ones.
"""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from mlsa.errors import InputError
from mlsa.samplers.formulas.syntax import calculated, read
from mlsa.samplers.formulas.tree import Node

_EXACT = 1000  # the largest numerator and denominator


class Where(sympy.Function):
    """Where(a, b, yes, no) is yes if a < b, and else no. Its jump has no derivative."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        a, b, yes, no = self.args
        yes, no = yes.diff(symbol), no.diff(symbol)
        return yes if yes == no else Where(a, b, yes, no)


class Larger(sympy.Function):
    """max(a, b) of real numbers."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        a, b = self.args
        return Where(b, a, a, b).diff(symbol)


class Smaller(sympy.Function):
    """min(a, b) of real numbers."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        a, b = self.args
        return Where(a, b, a, b).diff(symbol)


class RealAbs(sympy.Function):
    """|a| of a real number."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        [a] = self.args
        return Where(a, 0, -1, 1) * a.diff(symbol)


class Floor(sympy.Function):
    """The largest whole number that is at most a. Its jumps have no derivative."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class NormalCdf(sympy.Function):
    """SymPy would rewrite erfc(-x) as 2 - erfc(x), which loses the lower tail to rounding."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(-(self.args[0] ** 2) / 2) / math.sqrt(2 * math.pi)


# SymPy's own hyperbolic functions decide whether they are real by expanding their argument, which
# takes minutes for nested roots. These have the same names, so they print in the same way.
class sinh(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return cosh(*self.args)


class cosh(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sinh(*self.args)


class tanh(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - self**2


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


def guarded(derivative: sympy.Expr) -> sympy.Expr:
    """The derivative, with each negative power of max(x, 0) set to 0 where x ≤ 0.

    There sqrt(max(x, 0)) is constant, but the chain rule would give 0 times infinity.
    """

    def is_steep(part: Any) -> bool:
        return part.is_Pow and isinstance(part.base, Larger) and 0 in part.base.args

    def tamed(power: Any) -> sympy.Expr:
        return power if power.exp.is_positive else Where(0, power.base, power, 0)

    return derivative.replace(is_steep, tamed)


def _build(node: Node, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    if node.kind == "name":
        return names[node.value]
    if node.kind == "number":
        return _number(node.value)
    parts = [_build(argument, names) for argument in node.arguments]
    if node.kind == "tangent":
        changes = (parts[0].diff(names[name]) * _build(by, names) for name, by in node.value)
        return _normalised(guarded(sympy.Add(*changes)))
    if all(part.is_number for part in parts):
        return _number(calculated(node, list(map(float, parts))))
    return _normalised(_applied(node, parts))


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
