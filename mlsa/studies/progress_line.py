"""The line on standard error that shows how far a long call from Python has come."""

import contextlib
import shutil
import sys
import time
from typing import Self

from mlsa.studies.summary import printable

PATIENCE_SECONDS = 1.5
_BAR = 20


class ProgressLine:
    """One line that is rewritten in place, and erased when the `with` block ends.

    With `wanted` None it appears only in a terminal or a notebook, and only once the call has
    lasted a while. It is plain text, since a live display of rich needs widgets in a notebook.
    """

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = _is_interactive() if wanted is None else wanted
        self._began = time.monotonic()
        self._patience = PATIENCE_SECONDS if wanted is None else 0.0
        self._length = 0  # of the longest line so far

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._length:
            _write(f"\r{' ' * self._length}\r")

    def show(self, share: float, text: str) -> None:
        """`share` is the part of the work that is done, from 0 to 1."""
        seconds = time.monotonic() - self._began
        if not self._wanted or seconds < self._patience:
            return
        bar = "#" * int(_BAR * share)
        line = f"[{bar:.<{_BAR}}] {share:4.0%} {seconds:3.0f} s  {printable(text)}"
        line = line[: shutil.get_terminal_size().columns - 1]  # a wrapped line cannot be rewritten
        self._length = max(self._length, len(line))
        _write(f"\r{line:<{self._length}}")


def _is_interactive() -> bool:
    if type(sys.stderr).__module__.startswith("ipykernel."):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


def _write(text: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # the work matters more
        sys.stderr.write(text)
        sys.stderr.flush()
