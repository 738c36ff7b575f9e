"""SymPy expressions as lines of Python: for kernels, and for NumPy."""

import functools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter

from mlsa.scipy_parts import special


class _KernelPrinter(PythonCodePrinter):
    """Literals become floats, so that no kernel divides or overflows in integers."""

    power_form = "math.pow({}, {})"

    def _print_Rational(self, number: sympy.Number) -> str:
        return repr(float(number)).replace("inf", "math.inf")

    _print_Integer = _print_Half = _print_Zero = _print_Float = _print_Rational

    def _print_Where(self, call: sympy.Function) -> str:
        return "({2} if {0} < {1} else {3})".format(*map(self._print, call.args))

    def _print_Larger(self, call: sympy.Function) -> str:
        return "max({}, {})".format(*map(self._print, call.args))

    def _print_Smaller(self, call: sympy.Function) -> str:
        return "min({}, {})".format(*map(self._print, call.args))

    def _print_RealAbs(self, call: sympy.Function) -> str:
        return f"abs({self._print(call.args[0])})"

    def _print_Floor(self, call: sympy.Function) -> str:
        return f"math.floor({self._print(call.args[0])})"

    def _print_NormalCdf(self, call: sympy.Function) -> str:
        return f"(math.erfc(({self._print(call.args[0])}) / -math.sqrt(2.0)) / 2.0)"

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        base, exponent = self._print(power.base), power.exp
        if exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) <= 16:
            # Whole powers compile to products; a float exponent would call `pow`.
            root = f"({base})" if exponent.q == 1 else f"math.sqrt({base})"
            product = root if abs(exponent.p) == 1 else f"{root} ** {abs(exponent.p)}"
            return f"({product})" if exponent > 0 else f"(1.0 / {product})"
        return self.power_form.format(base, self._print(exponent))


class _NumberPrinter(_KernelPrinter):
    power_form = "(({}) ** ({}))"


class _ArrayPrinter(_NumberPrinter):
    def _print_Where(self, call: sympy.Function) -> str:
        return "where({} < {}, {}, {})".format(*map(self._print, call.args))

    def _print_sign(self, call: sympy.Function) -> str:
        return f"math.sign({self._print(call.args[0])})"


def assignments(
    targets: Mapping[str, sympy.Expr], kind: type[_KernelPrinter] = _KernelPrinter
) -> list[str]:
    """Lines of Python that set each target, computing shared parts once."""
    shared, reduced = sympy.cse(list(targets.values()), sympy.numbered_symbols("shared"))
    printer = kind()
    pairs = [*shared, *zip(targets, reduced, strict=True)]
    return [f"{target} = {printer.doprint(value)}" for target, value in pairs]


def function_of(
    symbols: Sequence[sympy.Symbol], expressions: Sequence[sympy.Expr], numbers: Any = None
) -> Callable[..., tuple[Any, ...]]:
    """A Python function of the symbols that returns the expressions' values as a tuple.

    It computes in NumPy, or in the module `numbers`, such as mpmath. The symbols' names are run as
    code, so they must never come from a user.
    """
    targets = {f"result{j}": expression for j, expression in enumerate(expressions)}
    lines = assignments(targets, _NumberPrinter if numbers else _ArrayPrinter)
    lines.append(f"return {', '.join(targets)},")
    scope = {"math": numbers} if numbers else dict(_array_scope())
    exec("\n    ".join([f"def function({', '.join(map(str, symbols))}):", *lines]), scope)
    return scope["function"]


@functools.cache
def _array_scope() -> dict[str, Any]:
    functions = types.SimpleNamespace(**vars(np), erf=special.erf, erfc=special.erfc)
    return {"math": functions, "max": np.maximum, "min": np.minimum, "where": np.where}
