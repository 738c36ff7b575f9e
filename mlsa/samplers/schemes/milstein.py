"""Milstein's scheme without Lévy areas: weak order 1, and strong order 1 for commutative noise."""

import itertools

import sympy

from mlsa.samplers.formulas.symbolic import guarded
from mlsa.samplers.schemes import euler
from mlsa.samplers.schemes.base import Equation, Increment


def step(equation: Equation, increment: Increment) -> sympy.Matrix:
    """Euler's step + Σ (b_j · ∇) b_k (ΔW_j ΔW_k - h [j = k]) / 2, over the noise columns b."""
    columns, h, dw = equation.diffusion, increment.h, increment.dw
    result = euler.step(equation, increment)
    for j, k in itertools.product(range(columns.cols), repeat=2):
        derivative = columns[:, k].jacobian(equation.states) * columns[:, j]
        result += derivative.applyfunc(guarded) * ((dw[j] * dw[k] - (h if j == k else 0)) / 2)
    return result
