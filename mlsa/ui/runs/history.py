"""A page's settings, with the earlier ones that Undo brings back."""

import secrets
from typing import Any, NamedTuple

Values = dict[str, Any]  # only what JSON can hold. It is replaced whole, and never edited in place
_MOST_STEPS = 30


class Step(NamedTuple):
    change: str  # what was done, such as "opening a file"
    values: Values  # the settings on the other side of that change


class History:
    def __init__(self, values: Values, past: tuple[Step, ...] = ()) -> None:
        self.values, self.past = values, past
        self.future: tuple[Step, ...] = ()
        self.replaced_by = ""  # the last change, if it replaced all settings
        self.edition = secrets.token_hex(4)  # it changes when the boxes must be filled afresh
        self._editing = ""

    def edit(self, values: Values, change: str) -> None:
        """Change one setting. Successive edits of the same one are undone together."""
        if values != self.values:
            if change != self._editing:
                self._remember(change)
            self.values, self.future, self._editing, self.replaced_by = values, (), change, ""

    def replace(self, values: Values, change: str) -> None:
        """Change all settings at once, as a file or a template does."""
        if values != self.values:
            self._remember(change)
            self.future = ()
        self._show(values)
        self.replaced_by = change

    def amend(self, values: Values) -> None:
        """Add to the last change, so that one Undo takes back both."""
        self.values = values

    def undo(self) -> None:
        if self.past:
            (change, values), self.past = self.past[-1], self.past[:-1]
            self.future += (Step(change, self.values),)
            self._show(values)

    def redo(self) -> None:
        if self.future:
            (change, values), self.future = self.future[-1], self.future[:-1]
            self._remember(change)
            self._show(values)

    def _remember(self, change: str) -> None:
        self.past = (*self.past[1 - _MOST_STEPS :], Step(change, self.values))

    def _show(self, values: Values) -> None:
        self.values, self._editing, self.replaced_by = values, "", ""
        self.edition = secrets.token_hex(4)
