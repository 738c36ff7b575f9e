"""A path to look at: the kernel's own step formulas, run in plain Python."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.sde_model import SdeModel
from mlsa.samplers.source import copy


def path_along(
    model: SdeModel,
    scheme: str,
    increments: np.ndarray,
    signs: np.ndarray,
    *,
    horizon: float,
    parameters: np.ndarray,
    unknowns: np.ndarray,
) -> np.ndarray:
    """The first state along the path with these Brownian increments, which have a row a step.

    The result is a row of times over a row of values, and ends where the state stops being finite.
    """
    begin, step = _programs(model, scheme)
    h = horizon / len(increments)
    # Python's floats raise an error where NumPy's would print a warning.
    shared = {(j, 0): value for j, value in enumerate(unknowns.tolist())}
    scope: dict[str, Any] = {"math": math, "h": h, "t": 0.0, "unknowns": shared}
    scope["parameters"] = parameters.tolist()
    values = []
    with contextlib.suppress(ArithmeticError, ValueError, TypeError):
        exec(begin, scope)
        values.append(float(scope["x0"]))
        for index, noise in enumerate(np.hstack([increments, signs]).tolist()):
            scope |= {"t": index * h, "noise": noise}
            exec(step, scope)
            values.append(float(scope["x0"]))
    curve = np.array([h * np.arange(len(values)), values])
    return curve[:, np.isfinite(curve[1])]


@functools.cache
def _programs(model: SdeModel, scheme: str) -> tuple[Any, Any]:
    """Python code that sets the initial state, and code that takes one step."""
    writer = PathWriter(model, signs=True)
    begin = writer.inputs.once + writer.start(list(map(str, writer.path)))
    noise = f"{', '.join(map(str, writer.dw + writer.signs))}, = noise"
    step = [noise, *writer.step(scheme), *copy(writer.x, writer.new)]
    return compile("\n".join(begin), "<start>", "exec"), compile("\n".join(step), "<step>", "exec")
