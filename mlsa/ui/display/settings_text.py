"""How documents differ, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from mlsa.experiments.document import SECTIONS, TEXTS, Document
from mlsa.experiments.names import key_label, titled
from mlsa.ui.display.plain_words import value_text

_UNSEEN = (*TEXTS, "version", "budget")  # settings that change no result
_MOST = 4
_Key = tuple[str, str]  # a table, and a key in it


def differences(documents: Sequence[Document]) -> list[str]:
    """For each document, a text of its values for the settings on which the documents differ.

    A default that has only followed another setting is left out, so that the text names the cause.
    """
    tables = [_flat(document.tables) for document in documents]
    keys = sorted(dict.fromkeys(key for table in tables for key in table), key=_names_first)
    differing = [key for key in keys if any(t.get(key) != tables[0].get(key) for t in tables)]
    given = set().union(*(_flat(document.given) for document in documents))
    chosen = [key for key in differing if key in given] or differing
    texts = []
    for table in tables:
        # A setting that only another kind of problem or method has says nothing about this one.
        alike = {
            section
            for section in SECTIONS
            if not {(section, "name"), (section, "task")} & {*differing}
        }
        own = [key for key in chosen if key in table or key[0] in ("", *alike)]
        words = [_words(key, table.get(key)) for key in own]
        texts.append("; ".join(words[:_MOST]) + "; and more" * (len(words) > _MOST))
    return texts


def changes_since(before: Document, now: Document | None) -> str:
    """A sentence on what was different before, if anything. None stands for bad settings."""
    if now is None:
        return "The settings have changed since."
    if _flat(before.tables) == _flat(now.tables):
        return ""
    return f"They had {differences([before, now])[0]}."


def _names_first(key: _Key) -> bool:
    return key[1] != "name"


def _words(key: _Key, value: Any) -> str:
    if key[1] == "name":
        return titled(value)
    unset = "none" if key[1] == "compare_with" else "automatic"
    return f"{key_label(key[1])} = {unset if value is None else value_text(value)}"


def _flat(tables: Mapping[str, Any]) -> dict[_Key, Any]:
    flat = {(name, key): value for name in SECTIONS for key, value in tables.get(name, {}).items()}
    return flat | {("", k): value for k, value in tables.items() if k not in (*SECTIONS, *_UNSEEN)}
