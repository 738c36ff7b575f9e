"""The drift-implicit Euler scheme, which is stable on stiff drifts. It has Euler's orders.

The new state Y solves Y = X + a(t + h, Y) h + b(t, X) ΔW. Newton's method finds it, in a fixed
number of iterations so that all paths of a block can advance together.

Where a nonlinear drift pushes outward at a rate above 1/h, the equation has no solution near X, and
Newton's method would land on a false one. Such a path is marked as broken.
"""

import itertools

import sympy

from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.pieces import guarded
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.source import copy, indented, symbols

NEWTON_ITERATIONS = 4  # for a drift that is not linear; one is exact for a drift that is


def lines(equation: Equation, increment: Increment, new: list[sympy.Symbol]) -> list[str]:
    """The lines of Python that set the symbols `new` to the state after one step."""
    size, h = len(new), increment.h
    explicit, residuals = symbols("explicit", size), symbols("residual", size)
    drift = equation.at(equation.drift, equation.time + h, sympy.Matrix(new))
    slopes = drift.jacobian(new).applyfunc(guarded)
    matrix = sympy.eye(size) - slopes * h
    entries = {(i, j) for i in range(size) for j in range(size) if matrix[i, j] != 0}
    system = {f"m{i}_{j}": matrix[i, j] for i, j in sorted(entries)}
    system |= {str(residuals[i]): explicit[i] + drift[i] * h - new[i] for i in range(size)}
    iteration = assignments(system) + _elimination(entries, size)
    iteration += [f"{state} += {change}" for state, change in zip(new, residuals, strict=True)]
    if slopes.free_symbols & set(new):
        determinant = " * ".join(f"m{i}_{i}" for i in range(size))
        iteration.append(f"{new[0]} = {new[0]} if {determinant} > 0 else math.nan")
        iteration = [f"for _ in range({NEWTON_ITERATIONS}):", *indented(iteration)]
    moved = equation.states + equation.diffusion * increment.dw
    start = assignments(dict(zip(map(str, explicit), moved, strict=True)))
    return start + copy(new, explicit) + iteration


def _elimination(entries: set[tuple[int, int]], size: int) -> list[str]:
    """Code for Gaussian elimination on the nonzero `entries`, without pivoting.

    The solution replaces the residuals.
    """
    entries, code = set(entries), []
    for pivot, row in itertools.combinations(range(size), 2):
        if (row, pivot) not in entries:
            continue
        code.append(f"factor = m{row}_{pivot} / m{pivot}_{pivot}")
        code.append(f"residual{row} -= factor * residual{pivot}")
        for column in (k for k in range(pivot + 1, size) if (pivot, k) in entries):
            before = f"m{row}_{column}" if (row, column) in entries else "0.0"
            code.append(f"m{row}_{column} = {before} - factor * m{pivot}_{column}")
            entries.add((row, column))
    for row in reversed(range(size)):
        known = (
            f" - m{row}_{k} * residual{k}" for k in range(row + 1, size) if (row, k) in entries
        )
        code.append(f"residual{row} = (residual{row}{''.join(known)}) / m{row}_{row}")
    return code
