"""Parse a formula as people type it, and point at the place of any mistake."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from mlsa.errors import InputError, suggest
from mlsa.samplers.formulas.tree import FUNCTIONS, NAME, PATH_FUNCTIONS, Node, name, number, spelled

LONGEST, DEEPEST, LARGEST_EXPONENT = 4000, 40, 1000
# a < b < c holds b twice, so each chain within b doubles the formula's operations.
_MOST_REPEATED = 2 * LONGEST

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<raised>⁻?[²³¹⁰⁴-⁹]+)|(?P<name>{NAME.pattern}|√)|(?P<sign>\*\*|[<>]=|[^\s\u200b])"
)
_SIGNS = {"**": "^", "÷": "/", "≤": "<=", "≥": ">="} | dict.fromkeys("−–—‐‑", "-")
_SIGNS |= dict.fromkeys("×·⋅∗•", "*")
_ALIASES = {"ln": "log", "√": "sqrt", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ALIASES |= {"mean": "average", "avg": "average"}
_ALIASES |= {"ceiling": "ceil", "sgn": "sign"}
_ARGUMENTS = {  # of the functions that take neither one argument, nor any number of them
    "where": (3, "three arguments: a condition, the value where it holds, and the value elsewhere"),
    "at": (2, "two arguments: a formula, and the time at which it is read"),
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_COMPARISONS = ("<", "<=", ">", ">=")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def read(text: str, names: Collection[str], states: Collection[str] = (), key: str = "") -> Node:
    """Parse a formula that may use `names`, which are in the spelling of `spelled`.

    With `states`, it may also call the functions of a path, such as average(f), and min(x) of one
    of those states. Messages name the formula by its `key`.
    """
    if len(text) > LONGEST:
        raise InputError(
            f"{key or 'A formula'} has {len(text):,} characters. Shorten it to {LONGEST:,}."
        )
    return _Reader(text, names, states, key).whole()


def number_in(text: str) -> float:
    """The value of a formula without names.

    >>> number_in("1/4"), number_in("2^-3")
    (0.25, 0.125)
    """
    value = _constant(read(text, ()))
    assert value is not None  # the reader refuses every name
    return value


class _Reader:
    """A recursive descent parser, with one method for each level of precedence."""

    def __init__(
        self, text: str, names: Collection[str], states: Collection[str], key: str
    ) -> None:
        self._text, self._names, self._states, self._key = text, names, states, key
        self._tokens = [
            _Token(str(found.lastgroup), _SIGNS.get(found[0], found[0]), *found.span())
            for found in _TOKEN.finditer(text)
        ] + [_Token("end", "", len(text), len(text) + 1)]
        self._place = self._depth = self._repeated = 0

    def whole(self) -> Node:
        node = self._either()
        if self._next.kind != "end":
            self._unexpected()
        return node

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _take(self, *texts: str) -> _Token | None:
        if self._next.text not in texts:
            return None
        self._place += 1
        return self._tokens[self._place - 1]

    def _either(self) -> Node:
        parts = [self._both()]
        while self._take("or"):
            parts.append(self._both())
        return _joined("or", parts)

    def _both(self) -> Node:
        parts = [self._comparison()]
        while self._take("and"):
            parts.append(self._comparison())
        return _joined("and", parts)

    def _comparison(self) -> Node:
        left, tests = self._sum(), list[Node]()
        while sign := self._take(*_COMPARISONS):
            if tests:
                self._repeat(left, sign)
            right = self._sum()
            pair = (left, right) if "<" in sign.text else (right, left)
            tests.append(Node(sign.text.replace(">", "<"), None, pair))
            left = right
        return _joined("product", tests or [left])

    def _repeat(self, middle: Node, sign: _Token) -> None:
        self._repeated += sum(1 for _ in middle.walk())
        if self._repeated > _MOST_REPEATED:
            self._fail(
                sign,
                "Too many chains like a < b < c stand within each other. Write fewer, or write"
                " them as a < b and b < c.",
            )

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            term = self._product()
            terms.append(term if sign.text == "+" else Node("negative", None, (term,)))
        return _joined("sum", terms)

    def _product(self) -> Node:
        factors = [self._signed()]
        while sign := self._take("*", "/"):
            factor = self._signed()
            factors.append(
                factor if sign.text == "*" else self._checked(sign, "inverse", None, factor)
            )
        return _joined("product", factors)

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > DEEPEST:
            self._fail(self._next, f"It is nested more than {DEEPEST} deep. Write it more simply.")
        if sign := self._take("+", "-"):
            node = self._signed() if sign.text == "+" else Node("negative", None, (self._signed(),))
        else:
            node = self._power()
        self._depth -= 1
        return node

    def _power(self) -> Node:
        base, sign = self._atom(), self._next
        if sign.kind == "raised":
            self._place += 1
            exponent = self._number(sign, unicodedata.normalize("NFKC", sign.text))
        elif self._take("^"):
            exponent = self._signed()
        else:
            return base
        if abs(_constant(exponent) or 0) > LARGEST_EXPONENT:
            self._fail(sign, f"This exponent is too large. Keep it within ±{LARGEST_EXPONENT}.")
        return self._checked(sign, "power", None, base, exponent)

    def _atom(self) -> Node:
        token = self._next
        if self._take("("):
            node = self._either()
            self._close(token)
            return node
        if token.kind not in ("number", "name"):
            self._unexpected(operand=True)
        self._place += 1
        if token.kind == "number":
            return self._number(token, token.text)
        word, function = spelled(token.text), _ALIASES.get(token.text.lower(), token.text.lower())
        if function in (*FUNCTIONS, *PATH_FUNCTIONS) and (bracket := self._take("(")):
            return self._call(token, function, bracket)
        if word in self._names:
            return name(word)
        if word in _CONSTANTS:
            return number(_CONSTANTS[word])
        return self._fail(token, self._unknown(token.text, word, function))

    def _unknown(self, text: str, word: str, function: str) -> str:
        if function in FUNCTIONS:
            return f"A function needs brackets. Write {text}(...)."
        if self._next.text == "(":
            return f"{text!r:.40} is not a function. {self._functions_like(function)}"
        remedy = suggest(word, self._names) if self._names else "Only numbers may stand here."
        if re.search("[\xa1-\xff]", text):
            remedy += " If you wrote a Greek letter in a file, save that as UTF-8."
        return f"{text!r:.40} is not known here. {remedy}"

    def _functions_like(self, word: str) -> str:
        """All functions, after a guess only where one is spelled nearly the same."""
        of_paths = (each for each in PATH_FUNCTIONS if each not in ("minimum", "maximum"))
        known = [*FUNCTIONS, *(of_paths if self._states else ())]
        nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
        guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
        return f"{guess}The functions are: {', '.join(known)}."

    def _call(self, token: _Token, function: str, bracket: _Token) -> Node:
        arguments, commas = [self._either()], []
        while comma := self._take(","):
            commas.append(comma)
            arguments.append(self._either())
        self._close(bracket)
        if function in ("min", "max", "minimum", "maximum"):
            function = function[:3] + ("" if commas else "imum")
        many = function in ("min", "max")
        count, in_words = _ARGUMENTS.get(function, (2 if many else 1, "one argument"))
        if len(arguments) > count and (doubtful := [c for c in commas if self._is_decimal(c)]):
            self._fail(
                doubtful[0], "This may be a decimal comma. Write a point, or a space after it."
            )
        if len(arguments) != count and not many:
            place = commas[count - 1] if len(arguments) > count else token
            self._fail(place, f"{token.text} takes {in_words}.")
        if function not in PATH_FUNCTIONS:
            return self._checked(token, "call", function, *arguments)
        of_a_state = arguments[0].kind == "name" and arguments[0].value in self._states
        if function in ("minimum", "maximum") and not of_a_state:
            self._fail(
                token,
                f"The running {function} is of one state, and only outputs may use it."
                " For two values, put a comma between them.",
            )
        if not self._states:
            self._fail(token, f"{token.text} reads a whole path, so only outputs may use it.")
        return Node("call", function, tuple(arguments))

    def _close(self, bracket: _Token) -> None:
        if self._next.kind == "end":
            self._fail(bracket, "This bracket is never closed. Add a ).")
        if not self._take(")"):
            self._unexpected()

    def _number(self, token: _Token, text: str) -> Node:
        if not math.isfinite(value := float(text.replace("−", "-"))):
            self._fail(token, "This number is too large. Keep it below 1e308.")
        return number(value)

    def _checked(self, token: _Token, kind: str, value: str | None, *arguments: Node) -> Node:
        node = Node(kind, value, arguments)
        if not math.isfinite(_constant(node) or 0):
            self._fail(token, "This has no finite real value. Change its numbers.")
        return node

    def _is_decimal(self, comma: _Token) -> bool:
        return bool(re.fullmatch(r"\d,\d", self._text[max(comma.start - 1, 0) : comma.end + 1]))

    def _unexpected(self, operand: bool = False) -> NoReturn:
        token = self._next
        if token.text == ",":
            decimal = self._is_decimal(token)
            self._fail(
                token, "Write numbers with a decimal point." if decimal else "Remove this comma."
            )
        if token.kind == "sign" and token.text not in ("(", ")", *"+-*/^", *_COMPARISONS):
            words = " Join conditions by the words and, or." * (token.text in "&|")
            self._fail(
                token, f"{token.text!r} is not allowed. Use + - * / ^ < <= > >= and ( ).{words}"
            )
        if operand:
            self._fail(token, "A number or a name is missing here. Add one.")
        if token.text == ")":
            self._fail(token, "This bracket was never opened. Remove it.")
        self._fail(token, "An operator is missing here. For a product, write *.")

    def _fail(self, token: _Token, problem: str) -> NoReturn:
        first = max(token.start - 40, 0)
        shown = "".join(c if c.isprintable() else " " for c in self._text[first : token.start + 30])
        pointer = " " * (token.start - first) + "^" * min(token.end - token.start, 30)
        raise InputError(
            f"{self._key or 'A formula'}, at character {token.start + 1}: {problem}\n"
            f"    {shown}\n    {pointer}"
        )


def _joined(kind: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(kind, None, tuple(parts))


def _constant(node: Node) -> float | None:
    """The value of a constant formula: NaN if it is undefined, and None if it holds a name."""
    if node.kind in ("number", "name"):
        return node.value if node.kind == "number" else None
    if node.calls(*PATH_FUNCTIONS):
        return None
    values = []
    for argument in node.arguments:
        if (value := _constant(argument)) is None:
            return None
        values.append(value)
    return calculated(node, values)


def calculated(node: Node, values: list[float]) -> float:
    """The node's operation on floats, or NaN. Exact numbers could grow without bound."""
    try:
        match node.kind, values:
            case "negative", [x]:
                return -x
            case "inverse", [x]:
                return 1 / x
            case "power", [x, y]:
                return math.pow(x, y)
            case "<" | "<=", [x, y]:
                return float(x < y or (x == y and node.kind == "<="))
            case "and" | "or", _:
                return float((all if node.kind == "and" else any)(values))
            case "call", _:
                return FUNCTIONS[node.value](*values)
        return sum(values) if node.kind == "sum" else math.prod(values)
    except (ArithmeticError, ValueError):
        return math.nan
