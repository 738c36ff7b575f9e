"""A formula's tree evaluated in NumPy. It needs neither SymPy nor a compiler."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mlsa.samplers.formulas.tree import FUNCTIONS, Node

Values = dict[str, Any]  # a number or an array for each positional name
Function = Callable[[Values], Any]

_CALLS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in FUNCTIONS if hasattr(np, name)},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    **{
        name: np.vectorize(FUNCTIONS[name], otypes=[float])
        for name in ("erf", "erfc", "normal_cdf")
    },
    "where": lambda condition, yes, no: np.where(condition != 0, yes, no),
    # As in the kernels, an undefined first argument is kept, and an undefined second one ignored.
    "max": lambda a, b: np.where(b > a, b, a),
    "min": lambda a, b: np.where(b < a, b, a),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": np.add,
    "product": np.multiply,
    "negative": np.negative,
    "inverse": np.reciprocal,
    "power": np.power,
    "<": lambda a, b: np.where(a < b, 1.0, 0.0),
    "<=": lambda a, b: np.where(b < a, 0.0, 1.0),
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
}


def value_of(node: Node, values: Values) -> Any:
    """`values` has all of its names. Where the formula has no value, the result is NaN."""
    with np.errstate(all="ignore"):
        return numpy_function(node, {})(values)


def numpy_function(node: Node, constants: Values) -> Function:
    """The formula as a function of its other names. Constant parts are worked out once."""
    if node.kind == "name" and node.value not in constants:
        word = node.value
        return lambda values: values[word]
    if node.kind in ("name", "number"):
        constant = np.float64(constants[node.value] if node.kind == "name" else node.value)
        return lambda values: constant
    operation = _CALLS[node.value] if node.kind == "call" else _OPERATIONS[node.kind]
    function = _applied(operation, [numpy_function(each, constants) for each in node.arguments])
    if node.names <= constants.keys():
        constant = function({})
        return lambda values: constant
    return function


def _applied(operation: Callable[..., Any], arguments: list[Function]) -> Function:
    match arguments:
        case [only]:
            return lambda values: operation(only(values))
        case [left, right]:
            return lambda values: operation(left(values), right(values))
        case [condition, yes, no] if operation is _CALLS["where"]:
            return lambda values: operation(condition(values), yes(values), no(values))
    return lambda values: functools.reduce(operation, [each(values) for each in arguments])
