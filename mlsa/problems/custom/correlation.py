"""Correlated Brownian motions, written as independent ones times a Cholesky factor."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from mlsa.errors import InputError
from mlsa.samplers.formulas.numeric import Values, value_of
from mlsa.samplers.formulas.tree import Node, name, number

Matrix = tuple[tuple[Node, ...], ...]

_MOST_WITH_FORMULAS = 5  # Brownian motions, where the factor must be written as formulas
_ROUNDING = 1e-10
_ZERO, _ONE = number(0), number(1)


def mixed_diffusion(
    diffusion: Matrix, correlation: Matrix, at_start: Values, varying: Collection[str]
) -> tuple[Matrix, dict[str, float]]:
    """The diffusion for independent motions, and the further parameters that it reads.

    The factor's entries are such parameters, so a new correlation compiles nothing. Only if the
    correlation reads one of the `varying` names are they formulas, which can be differentiated.
    """
    matrices = np.array(
        [
            [np.broadcast_to(value_of(x, at_start), at_start["t"].shape) for x in row]
            for row in correlation
        ]
    )
    for time, matrix in zip(at_start["t"], matrices.transpose(2, 0, 1), strict=True):
        _require_correlations(matrix, f" at t = {time:.3g}" if time else "")
    values: dict[str, float] = {}
    if any(entry.names.intersection(varying) for row in correlation for entry in row):
        factor = _factor_in_formulas(correlation)
    else:
        factor, values = _factor_in_parameters(correlation, matrices[..., 0])
    columns = list(zip(*factor, strict=True))
    return tuple(tuple(_dot(row, column) for column in columns) for row in diffusion), values


def _require_correlations(matrix: np.ndarray, when: str) -> None:
    for (i, j), entry in np.ndenumerate(matrix):
        said = f"problem.correlation[{i}][{j}] is {entry:.6g}{when}"
        if i == j and not abs(entry - 1) <= _ROUNDING:
            raise InputError(
                f"{said}, but each Brownian motion has the correlation 1 with itself. Write 1 on"
                " the diagonal. Volatilities belong in problem.diffusion."
            )
        if not abs(entry) <= 1 + _ROUNDING:
            raise InputError(f"{said}. A correlation is a number from -1 to 1.")
        if j < i and abs(entry - matrix[j, i]) > _ROUNDING:
            raise InputError(
                f"{said}, and problem.correlation[{j}][{i}] is {matrix[j, i]:.6g}. Both are the"
                " correlation of the same two Brownian motions, so make them equal."
            )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"problem.correlation is no correlation matrix{when}: it has the eigenvalue"
            f" {least:.3g}, so some sum of the Brownian motions would have a negative variance. The"
            " entries contradict each other. Correct them, or multiply those off the diagonal by"
            f" {np.floor(1e3 / (1 - least)) / 1e3:g}."
        )


def _factor_in_parameters(
    correlation: Matrix, matrix: np.ndarray
) -> tuple[list[list[Node]], dict[str, float]]:
    """A motion that the earlier ones determine, as under a correlation of 1, adds no new noise."""
    size, lower = len(matrix), np.zeros_like(matrix)
    factor, values = [[_ZERO] * size for _ in range(size)], {}
    for j, i in itertools.combinations_with_replacement(range(size), 2):
        rest = matrix[i, j] - lower[i, :j] @ lower[j, :j]
        if i == j:
            lower[j, j] = rest**0.5 if rest > _ROUNDING else 0.0
        elif lower[j, j]:
            lower[i, j] = rest / lower[j, j]
        mixed = _dot(factor[i][:j], factor[j][:j]) != _ZERO
        if i == j and not mixed:
            factor[j][j] = _ONE
        elif mixed or correlation[i][j] != _ZERO:
            factor[i][j], values[f"c{i}_{j}"] = name(f"c{i}_{j}"), float(lower[i, j])
    return factor, values


def _factor_in_formulas(correlation: Matrix) -> list[list[Node]]:
    size = len(correlation)
    if size > _MOST_WITH_FORMULAS:
        raise InputError(
            "problem.correlation reads the time, a state, an unknown or a parameter with a"
            f" sensitivity. Then it may have at most {_MOST_WITH_FORMULAS} rows, and it has {size}."
            " Use fewer Brownian motions, or fixed correlations."
        )
    factor = [[_ZERO] * size for _ in range(size)]
    for j, i in itertools.combinations_with_replacement(range(size), 2):
        entry, earlier = correlation[i][j], _dot(factor[i][:j], factor[j][:j])
        if entry != correlation[j][i] and (entry.names or correlation[j][i].names):
            raise InputError(
                f"problem.correlation[{i}][{j}] and problem.correlation[{j}][{i}] are different"
                " formulas. Write the same one in both places."
            )
        rest = _ONE if i == j else entry
        if earlier != _ZERO:
            rest = Node("sum", None, (rest, Node("negative", None, (earlier,))))
        if i == j:
            factor[j][j] = rest if rest == _ONE else Node("call", "sqrt", (rest,))
        else:
            pivot = factor[j][j]
            factor[i][j] = _dot(
                [rest], [pivot if pivot == _ONE else Node("inverse", None, (pivot,))]
            )
    return factor


def _dot(left: Sequence[Node], right: Sequence[Node]) -> Node:
    terms = [
        a if b == _ONE else Node("product", None, (a, b))
        for a, b in zip(left, right, strict=True)
        if _ZERO not in (a, b)
    ]
    return Node("sum", None, tuple(terms)) if len(terms) > 1 else (*terms, _ZERO)[0]
