"""An SDE and one step's noise in symbols, as schemes read them."""

from dataclasses import dataclass

import sympy


@dataclass(frozen=True)
class Equation:
    """dX = drift dt + diffusion dW. The diffusion has one row per state, one column per noise."""

    time: sympy.Symbol
    states: sympy.Matrix
    drift: sympy.Matrix
    diffusion: sympy.Matrix

    def at(self, formulas: sympy.Matrix, time: sympy.Expr, states: sympy.Matrix) -> sympy.Matrix:
        """The formulas with the time and the states replaced by other expressions."""
        return formulas.xreplace({self.time: time, **dict(zip(self.states, states, strict=True))})


@dataclass(frozen=True)
class Increment:
    """The step's length, its Brownian increments, and independent signs ±1 for RI6."""

    h: sympy.Symbol
    dw: sympy.Matrix
    signs: tuple[sympy.Symbol, ...] = ()
