"""Helpers for writing a `draw` kernel from a template.

No name in the source is the user's: symbols are renamed by position.
"""

from collections.abc import Iterable, Sequence

import sympy

from mlsa.kernels.blocks import BLOCK

_HEADER = """\
import numpy as np
from numba import float64, uint64

from mlsa.kernels import elementary as math
from mlsa.kernels.blocks import spread_unknowns, store_outputs, zeros
from mlsa.kernels.cache import kernel, part
from mlsa.kernels.events import jump_normal, jump_uniform, jump_wait, step_of_time
from mlsa.kernels.noise import next_keys, next_normals, open_noise, restart_noise
from mlsa.kernels.tilt import choose_routes, shift_normals, tilt_state, weigh


@kernel
def draw(level, coupled, count, unknowns, parameters, piece, fine, coarse):
"""


class Slots:
    """Rows of the one array that holds a block's paths.

    Fixed offsets, and unsigned indices elsewhere, let the compiler prove that the loops over paths
    are safe to vectorise, for any number of states.
    """

    def __init__(self) -> None:
        self.size = 0

    def take(self, count: int) -> list[str]:
        """Reserve rows, and return the code for path i's entry in each."""
        offsets = range(self.size, self.size + count * BLOCK, BLOCK)
        self.size += count * BLOCK
        return [f"work[{offset} + i]" for offset in offsets]


def symbols(stem: str, count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"{stem}{index}", real=True) for index in range(count)]


def copy(targets: Iterable[object], sources: Iterable[object]) -> list[str]:
    """One line `target = source` for each pair."""
    return [f"{target} = {source}" for target, source in zip(targets, sources, strict=True)]


def normal(start: str, row: int) -> str:
    """Path i's normal in a row of the buffer."""
    return f"float64(z[uint64({start} + {row} * width + i)])"


class KernelInputs:
    """The symbols of a kernel's unknowns and parameters, and the lines of code that load them.

    The model's parameters begin at `offset` in the array `parameters`. The lines in `once` run at
    the kernel's start, and those in `each_block` before each block of paths. Unknowns that all
    paths share are loaded once, outside the loops, which is a fifth faster.
    """

    def __init__(
        self, unknowns: Sequence[str], parameters: Sequence[str], offset: int, per_path: bool
    ) -> None:
        self.unknowns, values = symbols("u", len(unknowns)), symbols("p", len(parameters))
        self.names = dict(zip([*unknowns, *parameters], self.unknowns + values, strict=True))
        self.slots = Slots()
        self.once = copy(values, (f"parameters[{offset + j}]" for j in range(len(values))))
        self.each_block: list[str] = []
        self.unknown_slots = self.slots.take(len(unknowns) * per_path)
        self._each_path: list[str] = []
        if per_path:
            self.each_block = ["spread_unknowns(unknowns, work, first, width)"]
            self._each_path = copy(self.unknowns, self.unknown_slots)
        else:
            self.once += copy(self.unknowns, (f"unknowns[{j}, 0]" for j in range(len(unknowns))))

    def over_paths(self, body: Sequence[str], count: str = "width") -> list[str]:
        """A loop that runs `body` for each path i of a block."""
        return [f"for i in range({count}):", *indented([*self._each_path, *body])]


def count_broken(values: Iterable[object]) -> list[str]:
    """Lines that set `sound` to whether all values are finite, and count the sample if not."""
    finite = " & ".join(f"(abs({value}) < math.inf)" for value in values)
    return [f"sound = {finite}", "broken += not sound"]


def fill(template: str, **parts: int | Sequence[str]) -> str:
    """The kernel's source, with each part's lines indented like its placeholder."""
    parts["block"] = BLOCK
    lines = []
    for line in template.splitlines():
        separator = "\n" + line[: len(line) - len(line.lstrip())]
        texts = {k: v if isinstance(v, int) else separator.join(v) for k, v in parts.items()}
        lines.append(line.format(**texts))
    return _HEADER + "\n".join(lines) + "\n"


def indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
