"""Functions of real numbers for SymPy, with their derivatives.

SymPy's own Max, Abs and Piecewise reason about complex values, which is slow.
"""

import math

import sympy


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
