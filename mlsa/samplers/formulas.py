"""Formulas as text, to SymPy, to the source of a kernel. Text is parsed, never evaluated."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from mlsa.errors import InputError, suggest

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (sympy.Abs, 1),
    "cos": (sympy.cos, 1),
    "erfc": (sympy.erfc, 1),
    "exp": (sympy.exp, 1),
    "log": (sympy.log, 1),
    "max": (sympy.Max, 2),
    "min": (sympy.Min, 2),
    "sin": (sympy.sin, 1),
    "sqrt": (sympy.sqrt, 1),
}


def parse(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The expression in `text`, which may use numbers, arithmetic, a few functions and `names`."""
    try:
        return _build(ast.parse(text.strip().replace("^", "**"), mode="eval").body, names)
    except SyntaxError as error:
        raise InputError(f"The formula {text!r} cannot be read: {error.msg}.") from None
    except InputError as error:
        raise InputError(f"In the formula {text!r}, {error}") from None


def _build(node: ast.expr, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return sympy.Rational(repr(value))
        case ast.Name(id=name):
            if name not in names:
                raise InputError(f"{name!r} is not known. {suggest(name, names)}")
            return names[name]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_build(left, names), _build(right, names))
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_build(operand, names))
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _COMPARISONS:
            holds = _COMPARISONS[type(op)](_build(left, names), _build(right, names))
            return sympy.Piecewise((1, holds), (0, True))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(f"{name!r} is not a function. {suggest(name, _FUNCTIONS)}")
            function, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
            return function(*(_build(argument, names) for argument in arguments))
    raise InputError(f"{ast.unparse(node)!r} is not allowed. Use numbers, names and + - * / ^.")


class _KernelPrinter(PythonCodePrinter):
    """Literals become floats, so that no kernel divides or overflows in integers."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return repr(float(number))

    _print_Integer = _print_Half = _print_Zero = _print_Rational

    def _print_Heaviside(self, step: sympy.Heaviside) -> str:
        return f"(1.0 if {self._print(step.args[0])} > 0.0 else 0.0)"

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        base, exponent = self._print(power.base), power.exp
        if exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= 16:
            # Whole powers compile to products; a float exponent would call `pow`.
            root = f"({base})" if exponent.q == 1 else f"math.sqrt({base})"
            product = root if abs(exponent.p) == 1 else f"{root} ** {abs(exponent.p)}"
            return f"({product})" if exponent > 0 else f"(1.0 / {product})"
        return f"(({base}) ** ({self._print(exponent)}))"


def assignments(targets: Mapping[str, sympy.Expr]) -> list[str]:
    """Lines of Python that set each target, computing shared parts once."""
    shared, reduced = sympy.cse(list(targets.values()), sympy.numbered_symbols("shared"))
    printer = _KernelPrinter()
    pairs = [*shared, *zip(targets, reduced, strict=True)]
    return [f"{target} = {printer.doprint(value)}" for target, value in pairs]
