"""Notes are plain strings. Those that put the answer in doubt have a type that says so.

Joining or formatting a note gives a plain string again, so a note is wrapped where it is complete.
"""

from collections.abc import Iterable


class Caution(str):
    """A note that changes how far the answer may be believed: the estimate, and not a slope."""


class BoxCaution(Caution):
    """A caution that a box or a domain, and not the problem itself, decides the answer."""


def ranked(notes: Iterable[str]) -> list[str]:
    """A binding box, then the other cautions, then the rest, each in the given order.

    Empty notes are left out.

    >>> ranked(["a remark", Caution("a doubt"), "", BoxCaution("a box"), "another"])
    ['a box', 'a doubt', 'a remark', 'another']
    """
    return sorted(
        filter(None, notes),
        key=lambda note: (not isinstance(note, BoxCaution), not isinstance(note, Caution)),
    )
