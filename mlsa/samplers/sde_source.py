"""Write the `draw` kernel of one SDE under one scheme, with the model fused into the loops.

All paths of a block live in one array, at fixed offsets, and indices are unsigned. Both let the
compiler prove that the loops over paths are safe to vectorise, for any number of states.
"""

import itertools
from collections.abc import Iterable, Sequence

import sympy

from mlsa.kernels.blocks import BLOCK
from mlsa.samplers.formulas import assignments, parse
from mlsa.samplers.schemes import SCHEMES
from mlsa.samplers.schemes.equation import Equation
from mlsa.samplers.sde import SdeModel

_TEMPLATE = """\
import math

import numpy as np
from numba import float64, uint64

from mlsa.kernels.cache import kernel
from mlsa.kernels.normals import fill_normals, normal_buffers
from mlsa.kernels.streams import open_stream


@kernel
def draw(level, coupled, count, unknowns, parameters, key, fine, coarse):
    refinement, steps, horizon = int(parameters[0]), int(parameters[1]), parameters[2]
    {constants}
    for _ in range(level):
        steps *= refinement
    fine_h = horizon / steps
    root = math.sqrt(fine_h)
    stream = open_stream(key)
    bits, z = normal_buffers({capacity})
    work = np.empty({work_size})
    broken = 0
    for first in range(0, count, {block}):
        width = min({block}, count - first)
        t = 0.0
        for i in range(width):
            {start}
        used = filled = substep = 0
        for step in range(steps):
            if used == filled:
                filled = min(steps - step, {capacity} // ({noises} * width)) * {noises} * width
                fill_normals(stream, bits, z, filled)
                used = 0
            h, t = fine_h, step * fine_h
            if not coupled:
                for i in range(width):
                    {lone_step}
            else:
                for i in range(width):
                    {fine_step}
                substep += 1
                if substep == refinement:
                    h, t, substep = refinement * fine_h, (step + 1 - refinement) * fine_h, 0
                    for i in range(width):
                        {coarse_step}
            used += {noises} * width
        t = horizon
        for i in range(width):
            {fine_output}
        if coupled:
            for i in range(width):
                {coarse_output}
    return broken
"""


def kernel_source(model: SdeModel, scheme: str) -> str:
    """Python source in which no name is the user's: symbols are renamed by position."""
    x = _symbols("x", len(model.states))
    dw = _symbols("dw", len(model.diffusion[0]))
    unknowns, constants = _symbols("u", len(model.unknowns)), _symbols("p", len(model.parameters))
    h, t = sympy.Symbol("h", positive=True), sympy.Symbol("t", real=True)
    given = model.unknowns + model.parameters
    fixed = {"t": t, **dict(zip(given, unknowns + constants, strict=True))}
    names = fixed | dict(zip(model.states, x, strict=True))

    equation = Equation(
        sympy.Matrix(x),
        sympy.Matrix([parse(text, names) for text in model.drift]),
        sympy.Matrix([[parse(text, names) for text in row] for row in model.diffusion]),
    )
    stepped = list(SCHEMES[scheme](equation, h, sympy.Matrix(dw)))
    initial = [parse(text, fixed) for text in model.initial]
    output = [parse(text, names) for text in model.output]

    slots = (f"work[{row * BLOCK} + i]" for row in itertools.count())
    fine, coarse, summed = ([next(slots) for _ in group] for group in (x, x, dw))
    noise = _copy(
        dw, (f"root * float64(z[uint64(used + {j} * width + i)])" for j in range(len(dw)))
    )
    clear = [f"{slot} = 0.0" for slot in summed]
    add = [f"{slot} += {increment}" for slot, increment in zip(summed, dw, strict=True)]

    def advance(path: Sequence[str]) -> list[str]:
        return _copy(x, path) + assignments(dict(zip(path, stepped, strict=True)))

    def finish(path: Sequence[str], array: str) -> list[str]:
        # A payoff can hide a diverged path, as max(0, nan) does, so the state is checked too.
        values = [f"y{j}" for j in range(len(output))]
        finite = " & ".join(f"(abs({name}) < math.inf)" for name in [*x, *values])
        return [
            *_copy(x, path),
            *assignments(dict(zip(values, output, strict=True))),
            *_copy((f"{array}[{j}, uint64(first + i)]" for j in range(len(values))), values),
            f"broken += not ({finite})",
        ]

    return _fill(
        block=[BLOCK],
        noises=[len(dw)],
        capacity=[max(4, len(dw)) * BLOCK],
        work_size=[(2 * len(x) + len(dw)) * BLOCK],
        constants=_copy(unknowns, (f"unknowns[{j}]" for j in range(len(unknowns))))
        + _copy(constants, (f"parameters[{3 + j}]" for j in range(len(constants)))),
        start=assignments(dict(zip(fine + coarse, initial * 2, strict=True))) + clear,
        lone_step=noise + advance(fine),
        fine_step=noise + add + advance(fine),
        coarse_step=_copy(dw, summed) + clear + advance(coarse),
        fine_output=finish(fine, "fine"),
        coarse_output=finish(coarse, "coarse"),
    )


def _symbols(stem: str, count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"{stem}{index}", real=True) for index in range(count)]


def _copy(targets: Iterable[object], sources: Iterable[object]) -> list[str]:
    return [f"{target} = {source}" for target, source in zip(targets, sources, strict=True)]


def _fill(**parts: Sequence[object]) -> str:
    """The template, with each part's lines indented like its placeholder."""
    lines = []
    for line in _TEMPLATE.splitlines():
        separator = "\n" + line[: len(line) - len(line.lstrip())]
        lines.append(line.format(**{key: separator.join(map(str, parts[key])) for key in parts}))
    return "\n".join(lines) + "\n"
