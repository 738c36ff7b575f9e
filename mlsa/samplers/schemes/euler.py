"""The Euler-Maruyama scheme: strong order 1/2, weak order 1."""

import sympy

from mlsa.samplers.schemes.base import Equation, Increment


def step(equation: Equation, increment: Increment) -> sympy.Matrix:
    """X + a h + b ΔW."""
    return equation.states + equation.drift * increment.h + equation.diffusion * increment.dw
