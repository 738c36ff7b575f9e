"""Milstein's scheme without Lévy areas: weak order 1, and strong order 1 for commutative noise."""

from collections.abc import Mapping

import sympy

from mlsa.samplers.formulas.pieces import guarded, named
from mlsa.samplers.schemes import euler
from mlsa.samplers.schemes.base import Equation, Increment

# With more pairs of noises in one state's correction, it is summed before it is multiplied.
_MOST_PAIRS = 9

Vector = Mapping[sympy.Symbol, sympy.Expr]  # an entry for each state; those that are 0 are left out


def step(equation: Equation, increment: Increment) -> sympy.Matrix:
    """Euler's step + Σ (b_j · ∇) b_k (ΔW_j ΔW_k - h [j = k]) / 2, over the noise columns b."""
    states, h, dw = list(equation.states), increment.h, list(increment.dw)
    rows = [_nonzero(row) for row in equation.diffusion.tolist()]
    columns = [
        {x: row[j] for x, row in zip(states, rows, strict=True) if j in row} for j in range(len(dw))
    ]
    moves = {
        x: named(move) for x, move in zip(states, equation.diffusion * increment.dw, strict=True)
    }
    result = euler.step(equation, increment)
    for i, row in enumerate(rows):
        gradients = {k: _gradient(entry, states) for k, entry in row.items()}
        pairs = [
            (j, k)
            for j, column in enumerate(columns)
            for k, gradient in gradients.items()
            if column.keys() & gradient.keys()
        ]
        if len(pairs) <= _MOST_PAIRS:
            result[i] += sympy.Add(
                *(
                    _dot(columns[j], gradients[k]) * ((dw[j] * dw[k] - (h if j == k else 0)) / 2)
                    for j, k in pairs
                )
            )
            continue
        # The same sum in work that grows with the noises, and not with their pairs. For the move
        # v = Σ b_k ΔW_k it is ((v · ∇) v - h Σ (b_k · ∇) b_k) / 2.
        slopes = {
            x: sympy.Add(*(each[x] * dw[k] for k, each in gradients.items() if x in each))
            for x in states
        }
        mean = sympy.Add(*(_dot(columns[k], gradient) for k, gradient in gradients.items()))
        result[i] = states[i] + equation.drift[i] * h + moves[states[i]]
        result[i] += (_dot(moves, slopes) - h * mean) / 2
    return result


def _nonzero(row: list[sympy.Expr]) -> dict[int, sympy.Expr]:
    return {k: entry for k, entry in enumerate(row) if entry != 0}


def _gradient(formula: sympy.Expr, states: list[sympy.Symbol]) -> Vector:
    used = formula.free_symbols
    return {x: formula.diff(x) for x in states if x in used}


def _dot(direction: Vector, gradient: Vector) -> sympy.Expr:
    return guarded(sympy.Add(*(direction[x] * gradient[x] for x in gradient if x in direction)))
