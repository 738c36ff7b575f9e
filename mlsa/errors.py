"""The one exception that bad input raises, and help in wording it."""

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
