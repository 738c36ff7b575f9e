"""The rule of Robbins and Monro, which the theorems are about: θ ← θ + γ_n Z_n."""

from mlsa.algorithms.recursion import Array, Rule, StepSizes, step_size
from mlsa.kernels.cache import lean_kernel


class Plain(Rule):
    name = "plain"
    formula = r"$size\, $direction"

    @staticmethod
    @lean_kernel
    def move(
        n: float, sizes: StepSizes, constants: Array, theta: Array, direction: Array, memory: Array
    ) -> bool:
        size = step_size(sizes, n)
        for j in range(len(theta)):
            for i in range(theta.shape[1]):
                theta[j, i] += size * direction[j, i]
        return False
