"""The one exception that bad input raises, and help in wording it."""

import decimal
import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot run. The message names the key, the value and the remedy."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest valid one, then all of them."""
    names = list(valid)
    if not names:
        return "Leave it out."
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.4)
    question = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{question}Choose from: {', '.join(names)}."


def rounded_up(value: float, digits: int = 2) -> float:
    """The least number with this many significant digits that is at least the value.

    A remedy that names a lower limit needs this, since the nearest number may fall short of it.

    >>> rounded_up(0.1201), rounded_up(0.3), rounded_up(-0.129)
    (0.13, 0.3, -0.12)
    """
    return _rounded(value, digits, decimal.ROUND_CEILING)


def rounded_down(value: float, digits: int = 2) -> float:
    """The greatest number with this many significant digits that is at most the value.

    >>> rounded_down(0.1299), rounded_down(0.3), rounded_down(2999)
    (0.12, 0.3, 2900.0)
    """
    return _rounded(value, digits, decimal.ROUND_FLOOR)


def _rounded(value: float, digits: int, rounding: str) -> float:
    # From the shortest decimal form, so that 0.3 counts as 0.3 and not as 0.299999999999999989.
    return float(decimal.Context(digits, rounding).create_decimal(repr(float(value))))


def told_apart(first: float, second: float, digits: int = 2) -> tuple[str, str]:
    """Two numbers as text, with at least this many digits, and enough to show that they differ.

    >>> told_apart(0.05012, 0.05)
    ('0.0501', '0.05')
    """
    for shown in range(digits, 18):
        texts = f"{first:.{shown}g}", f"{second:.{shown}g}"
        if texts[0] != texts[1] or first == second:
            break
    return texts
