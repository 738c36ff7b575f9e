"""A formula as a tree, and the functions that it may call."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "erf", "erfc")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("sinh", "cosh", "tanh")},
    "abs": abs,
    "max": max,
    "min": min,
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "sign": lambda x: float((x > 0) - (x < 0)),
    "normal_cdf": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "where": lambda condition, yes, no: yes if condition else no,
}
# Functions of a whole path. `minimum` and `maximum` are typed as min(x) and max(x).
OVER_TIME = ("integral", "average", "minimum", "maximum")
ON_DATES = ("date_average", "date_min", "date_max", "at")
PATH_FUNCTIONS = (*OVER_TIME, *ON_DATES)
GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {letter: GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
NAME = re.compile(r"[^\W\d²³¹⁰-⁻](?:(?![²³¹⁰-⁻])\w)*")


class Node(NamedTuple):
    """One operation of a formula, with its arguments.

    `kind` is number, name, sum, product, negative, inverse, power, call, <, <=, and, or, or
    tangent. `value` holds the number, the name, or the name of the function that is called.

    A tangent is a directional derivative of its argument. Its `value` is the direction, as pairs of
    a name and the formula of that name's own derivative.
    """

    kind: str
    value: Any = None
    arguments: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @property
    def names(self) -> set[str]:
        return {node.value for node in self.walk() if node.kind == "name"}

    @property
    def is_comparison(self) -> bool:
        return self.kind in ("<", "<=")

    @property
    def is_step(self) -> bool:
        """Whether its value jumps as its arguments change."""
        return self.is_comparison or self.calls("floor", "ceil", "sign")

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.value in functions

    def replaced(self, others: Mapping["Node", "Node"]) -> "Node":
        if self.kind in ("name", "call") and self in others:
            return others[self]
        return self._replace(arguments=tuple(each.replaced(others) for each in self.arguments))


def name(text: str) -> Node:
    return Node("name", text)


def number(value: float) -> Node:
    return Node("number", float(value))


def spelled(text: str) -> str:
    """The canonical spelling of a name, in which σ₁ is sigma1."""
    return "".join(GREEK.get(letter, letter) for letter in unicodedata.normalize("NFKC", text))
