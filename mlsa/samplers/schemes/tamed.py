"""The tamed Euler scheme, for drifts that grow faster than linearly. It has Euler's orders.

After Hutzenthaler, Jentzen and Kloeden (2012). Each state's drift is tamed by its own size, and not
by the length of the whole vector, so that a large state does not slow a small one.
"""

import sympy

from mlsa.samplers.formulas.real_functions import RealAbs
from mlsa.samplers.schemes.base import Equation, Increment


def step(equation: Equation, increment: Increment) -> sympy.Matrix:
    """X + a h / (1 + |a| h) + b ΔW, so that the drift moves a state by less than 1 in a step."""
    moves = (equation.drift * increment.h).applyfunc(lambda move: move / (1 + RealAbs(move)))
    return equation.states + moves + equation.diffusion * increment.dw
