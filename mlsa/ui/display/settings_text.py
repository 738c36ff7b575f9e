"""How sets of settings differ, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

_UNSEEN = ("title", "description", "budget")  # settings that change no result
_MOST = 4


def differences(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """For each set of settings, a text of its values for the keys on which the sets differ."""
    tables = [_flat(each) for each in settings]
    texts = []
    for table in tables:
        words = [
            f"{key} = {_short(value)}"
            for key, value in table.items()
            if any(value != other.get(key) for other in tables)
        ]
        texts.append(", ".join(words[:_MOST]) + (", ..." if len(words) > _MOST else ""))
    return texts


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """All keys in one table. The names come first, since they explain most other differences."""
    parts = {section: settings[section] for section in ("problem", "method") if section in settings}
    flat = {section: table["name"] for section, table in parts.items()}
    for table in (*parts.values(), settings):
        flat |= {
            key: value for key, value in table.items() if key not in ("name", *parts, *_UNSEEN)
        }
    return flat


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
