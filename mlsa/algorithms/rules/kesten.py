"""Kesten's rule: shrink the step only when the direction has reversed.

θ ← θ + γ_k Z_n, where k - 1 counts the steps so far, this one included, with Z_n · Z_{n-1} < 0.
Far from the root the directions agree, so the steps stay long. Near it the noise reverses them in
about every second step, so the steps shrink as the plain rule's do. With steps like ln k / k, the
counter starts at 2, since a first step of length 0 would never lead to a reversal.
"""

from mlsa.algorithms.recursion import Array, Rule, StepSizes, step_size
from mlsa.kernels.cache import kernel


class Kesten(Rule):
    name = "kesten"
    memory_arrays = 2  # the last direction; and, in its first row, the count of reversals
    formula = r"\gamma_{k_n} $direction"
    definition = r"\gamma_n = $size,\; k_n = 1 + \text{reversals of the direction so far}"

    @staticmethod
    @kernel
    def move(
        n: float, sizes: StepSizes, constants: Array, theta: Array, direction: Array, memory: Array
    ) -> bool:
        for i in range(theta.shape[1]):
            agreement = 0.0
            for j in range(len(theta)):
                agreement += direction[j, i] * memory[0, j, i]
            memory[1, 0, i] += agreement < 0
            size = step_size(sizes, 1 + sizes.log_gain + memory[1, 0, i])
            for j in range(len(theta)):
                theta[j, i] += size * direction[j, i]
                memory[0, j, i] = direction[j, i]
        return False
