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
    """A step rule. A subclass has a compiled function

        move(n, sizes, constants, theta, direction, memory) -> whether the driver should pause

    It takes step n in place. `theta` and `direction` have a row for each unknown and a column for
    each lane. `memory` holds `memory_arrays` more of that shape, which are the rule's own and begin
    as zeros. The function has a fixed type, so a new rule does not compile the driver again.

    A rule with settings is a frozen dataclass. Its fields reach `move` as `constants`, in their
    order, and each must also be declared as a key of the methods, as `momentum` is.
    """

    name: ClassVar[str]
    move: ClassVar[Any]
    memory_arrays: ClassVar[int] = 0
    # The step in LaTeX, and then a definition of its other symbols. In both, $size stands for γ_n,
    # $direction for Z_n, and $ before a field's name for that field's value.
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

    def slice_runner(self, lanes: Lanes, loop: Callable[[Array], None]) -> Callable[[], None]:
        """A function that runs one slice of a batch. `loop` does that, given the constants."""
        return functools.partial(loop, self.constants)


def default_distance(start: Array, answer: Array | None, scatter: float) -> float:
    """The default gain where it is a distance. `scatter` is how far one estimate's noise misleads.

    The steps must outweigh that noise, and they must carry the iterate to the answer. Half of the
    way is enough for that, and with all of it the first step could land there by luck.
    """
    distance = 0.0 if answer is None else float(np.abs(answer - start).max()) / 2
    return float(f"{min(max(distance, scatter, 1e-12), 1e12):.1g}")
