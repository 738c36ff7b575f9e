"""Momentum, or the heavy ball: step along a running mean of the directions.

m ← μ m + (1 - μ) Z_n from m = 0, and θ ← θ + γ_n m. The factor 1 - μ gives each direction the same
total effect as in the plain rule, so a gain means the same in both.
"""

from dataclasses import dataclass

from mlsa.algorithms.recursion import Array, Rule, StepSizes, step_size
from mlsa.kernels.cache import kernel


@dataclass(frozen=True)
class Momentum(Rule):
    name = "momentum"
    memory_arrays = 1  # m
    formula = r"$size\, m_n"
    definition = r"m_n = \mu m_{n-1} + (1 - \mu)\, $direction,\; \mu = $momentum"

    momentum: float

    @staticmethod
    @kernel
    def move(
        n: float, sizes: StepSizes, constants: Array, theta: Array, direction: Array, memory: Array
    ) -> bool:
        size, kept = step_size(sizes, n), constants[0]
        for j in range(len(theta)):
            for i in range(theta.shape[1]):
                memory[0, j, i] = kept * memory[0, j, i] + (1 - kept) * direction[j, i]
                theta[j, i] += size * memory[0, j, i]
        return False
