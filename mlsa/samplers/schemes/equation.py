"""An SDE in symbols, as schemes read it."""

from dataclasses import dataclass

import sympy


@dataclass(frozen=True)
class Equation:
    """dX = drift dt + diffusion dW. The diffusion has a row a state and a column a noise."""

    states: sympy.Matrix
    drift: sympy.Matrix
    diffusion: sympy.Matrix
