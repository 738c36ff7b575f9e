"""Rößler's Runge-Kutta scheme RI6: weak order 2 for any noise, without derivatives.

As in Debrabant and Rößler, "On the acceleration of the multi-level Monte Carlo method", section 4.
It takes Gaussian increments, so that it couples to a coarse path of any other scheme.
"""

import sympy

from mlsa.samplers.schemes import euler
from mlsa.samplers.schemes.base import Equation, Increment


def step(equation: Equation, increment: Increment) -> sympy.Matrix:
    x, a, t, h = equation.states, equation.drift, equation.time, increment.h
    root = sympy.sqrt(h)
    columns = [equation.diffusion[:, k] for k in range(equation.diffusion.cols)]
    result = x + (a + equation.at(a, t + h, euler.step(equation, increment))) * (h / 2)
    for k, (b, dw) in enumerate(zip(columns, increment.dw, strict=True)):
        up, down = (equation.at(b, t + h, x + a * h + b * (sign * root)) for sign in (1, -1))
        result += (up - down) * (_iterated(increment, k, k) / (2 * root))
        result += (2 * b + up + down) * (dw / 4)
        others = [c * (_iterated(increment, k, j) / root) for j, c in enumerate(columns) if j != k]
        if others:
            shift = sum(others[1:], others[0])
            up, down = (equation.at(b, t, x + sign * shift) for sign in (1, -1))
            result += (up - down) * (root / 2) - (2 * b - up - down) * (dw / 4)
    return result


def _iterated(increment: Increment, k: int, j: int) -> sympy.Expr:
    """What stands in for the iterated integral of noises k and j: a sign replaces the Lévy area."""
    h, dw = increment.h, increment.dw
    if k == j:
        return (dw[k] ** 2 - h) / 2
    area = -increment.signs[k] if k < j else increment.signs[j]
    return (dw[k] * dw[j] + h * area) / 2
