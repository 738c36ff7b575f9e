"""The Euler-Maruyama scheme: strong order 1/2, weak order 1."""

import sympy

from mlsa.samplers.schemes.equation import Equation


def step(equation: Equation, h: sympy.Symbol, dw: sympy.Matrix) -> sympy.Matrix:
    """X + a h + b ΔW."""
    return equation.states + equation.drift * h + equation.diffusion * dw
