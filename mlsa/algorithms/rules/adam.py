"""Adam: momentum, with each unknown's step divided by the usual size of its direction.

θ ← θ + γ_n m / √v. Here m is a running mean of Z_n that keeps the share μ in each step, and v is
one of Z_n² that keeps 0.999. Each is divided by the sum of its weights. No ε is added to √v, so the
steps do not depend on the function's units; an unknown whose directions were all zero stays put.
"""

import math
from dataclasses import dataclass

from mlsa.algorithms.recursion import Array, Rule, StepSizes, step_size
from mlsa.kernels.cache import kernel

_SQUARES_KEPT = 0.999


@dataclass(frozen=True)
class Adam(Rule):
    name = "adam"
    memory_arrays = 2  # m and v
    formula = r"$size\, m_n / \sqrt{v_n}"
    definition = (
        r"m_n, v_n\text{: running means of }$direction\text{ and its square},\; \mu = $momentum"
    )
    gain_is_a_distance = True

    momentum: float

    @staticmethod
    @kernel
    def move(
        n: float, sizes: StepSizes, constants: Array, theta: Array, direction: Array, memory: Array
    ) -> bool:
        kept = constants[0]
        size = step_size(sizes, n) * math.sqrt(1 - _SQUARES_KEPT**n) / (1 - kept**n)
        for j in range(len(theta)):
            for i in range(theta.shape[1]):
                z = direction[j, i]
                mean = memory[0, j, i] = kept * memory[0, j, i] + (1 - kept) * z
                square = _SQUARES_KEPT * memory[1, j, i] + (1 - _SQUARES_KEPT) * z * z
                memory[1, j, i] = square
                theta[j, i] += size * mean / math.sqrt(square) if square != 0 else 0.0
        return False
