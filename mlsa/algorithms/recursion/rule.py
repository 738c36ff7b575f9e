"""What the driver asks of a step rule."""

import functools
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numba import boolean, float64

from mlsa.algorithms.recursion.lanes import Lanes
from mlsa.kernels.blocks import MATRIX
from mlsa.kernels.cache import compiled, inner
from mlsa.kernels.numba_internals import address_of, function_at

Array = np.ndarray


class StepSizes(NamedTuple):
    """γ_n = gain / m^gain_exponent, where m = n + step_offset; or gain · ln(m) / m."""

    gain: float = 1.0
    gain_exponent: float = 1.0
    step_offset: float = 0.0
    log_gain: bool = False


@inner
def step_size(sizes: StepSizes, n: Any) -> Any:
    """γ_n, for one step inside a kernel, or for an array of steps in NumPy."""
    late = n + sizes.step_offset
    if sizes.log_gain:
        return sizes.gain * np.log(late) / late
    return sizes.gain / late**sizes.gain_exponent


_MOVE = boolean(
    float64, numba.typeof(StepSizes()), float64[::1], MATRIX, MATRIX, float64[:, :, ::1]
)
move_at = function_at(_MOVE)


@dataclass(frozen=True)
class Rule:
    """A step rule. A subclass has a compiled `move`, and its fields are that function's constants:

        move(n, sizes, constants, theta, direction, memory) -> whether the driver should pause

    It takes step n in place. `theta` and `direction` have a row for each unknown and a column for
    each lane. `memory` holds `memory_arrays` more of that shape, which are the rule's own and begin
    as zeros. The function has a fixed type, so a new rule does not compile the driver again.
    """

    name: ClassVar[str]
    move: ClassVar[Any]
    memory_arrays: ClassVar[int] = 0
    # The step in LaTeX, where SIZE stands for γ_n and DIRECTION for Z_n; and what it needs said.
    formula: ClassVar[str]
    definition: ClassVar[str] = ""
    gain_is_a_distance: ClassVar[bool] = False  # it divides Z by its size, so γ_n has θ's units

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.name

    @property
    def constants(self) -> Array:
        return np.array(astuple(self), float)

    def address(self) -> int:
        """Of the compiled `move`, by which the driver calls it."""
        return address_of(compiled(self.move, _MOVE))

    def slices(self, lanes: Lanes, loop: Callable[[Array], None]) -> Callable[[], None]:
        """A function that runs one slice of a batch. `loop` does that, given the constants."""
        return functools.partial(loop, self.constants)


def default_distance(start: Array, answer: Array | None, otherwise: float) -> float:
    """The default gain where it is a distance: about half the way from the start to the answer.

    The whole way would let a first step of that length land on the answer, as no real run does.
    """
    distance = 0.0 if answer is None else float(np.abs(answer - start).max()) / 2
    return float(f"{min(max(distance, otherwise, 1e-12), 1e12):.1g}")
