"""Share links: a whole experiment, as one value of an address's query.

The value is the format's version, a dot, and zlib-compressed JSON in URL-safe base 64.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self
from urllib.parse import parse_qs

from mlsa.errors import InputError
from mlsa.experiments.document import SECTIONS, Document, with_level_table

QUERY_KEY = "experiment"
_VERSION = "1"
_LARGEST = 200_000  # bytes of JSON
# Links that were made before files could hold these settings have them in `page`.
_ONCE_IN_PAGE = ("compare_with", "sweep", "sweep_values", "levels", "samples", "objective")
_DAMAGED = "This link is damaged, or was cut short. Copy all of it again, or ask for a new one."


@dataclass(frozen=True)
class Link:
    """The tables of an experiment file, split into the values that were given and the defaults.

    The link carries the defaults so that a later release, with other defaults, runs the same
    experiment. It keeps them apart so that, once the link is open, a default can still change when
    the user edits a value that it depends on.
    """

    given: dict[str, Any]
    defaults: dict[str, Any] = field(default_factory=dict)
    page: dict[str, Any] = field(default_factory=dict)  # the view or the lesson that opens

    @classmethod
    def of(cls, given: Mapping[str, Any], filled: Mapping[str, Any], page: dict[str, Any]) -> Self:
        """From the tables as `given`, and the same tables with every default `filled` in."""
        own = _flat(given)
        defaults = {key: value for key, value in _flat(filled).items() if key not in own}
        return cls(_nested(own), _nested(defaults), page)

    @classmethod
    def to(cls, document: Document, page: dict[str, Any]) -> Self:
        return cls.of(document.given, document.tables, page)

    @property
    def text(self) -> str:
        data = json.dumps(asdict(self), separators=(",", ":"), ensure_ascii=False).encode()
        if len(data) > _LARGEST:
            raise InputError("This experiment is too large for a link. Download its file instead.")
        return f"{_VERSION}.{base64.urlsafe_b64encode(zlib.compress(data, 9)).decode().strip('=')}"

    @classmethod
    def read(cls, text: str) -> Self:
        """Decode a link's text. Its values are not validated here, but later, as a file's are."""
        # Mail and chat programs break lines, and take a sentence's last mark into a link.
        found = re.fullmatch(r"(\d{1,6})\.([\w-]*)[=.,;:!?)>\]]*", "".join(text.split()), re.ASCII)
        if found and found[1] != _VERSION:
            raise InputError(
                f"This link has version {found[1]}, and this mlsa reads version {_VERSION}."
                " Upgrade mlsa, or ask for the experiment as a file."
            )
        try:
            link = cls(**_unpacked(found[2] if found else ""))
            parts = [link.given, link.defaults, link.page]
            parts += [part.get(section, {}) for part in parts[:2] for section in SECTIONS]
        except (ValueError, TypeError, AttributeError, RecursionError, zlib.error):
            raise InputError(_DAMAGED) from None
        if not all(isinstance(part, dict) for part in parts):
            raise InputError(_DAMAGED)
        return link

    def tables(self, defaults_now: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The experiment's tables. Defaults that equal those in `defaults_now` are left out."""
        now = _flat(defaults_now or {})
        moved = {key: value for key, value in _flat(self.defaults).items() if now.get(key) != value}
        tables = _nested(moved | _flat(self.given) | _flat(self._settings_in_page()))
        return {section: {} for section in SECTIONS if section in self.defaults} | tables

    def _settings_in_page(self) -> dict[str, Any]:
        """Any settings in `page`, moved to their tables."""
        loose = {key: self.page[key] for key in _ONCE_IN_PAGE if key in self.page}
        solve = {key: self.page[key] for key in ("tolerance", "pilot") if key in self.page}
        return with_level_table(loose) | ({"solve": solve} if solve else {})


def link_in(address: str) -> Link | None:
    """The link in a web address; None if the text is no address. The address is never visited."""
    if not re.match(r"https?://", address):
        return None
    values = parse_qs(address.partition("#")[0].partition("?")[2]).get(QUERY_KEY)
    if not values:
        raise InputError(f"{address!r:.80} holds no experiment. Copy the link that Share gives.")
    return Link.read(values[-1])


def _unpacked(body: str) -> Any:
    reader = zlib.decompressobj()
    data = reader.decompress(base64.urlsafe_b64decode(body + "=" * (-len(body) % 4)), _LARGEST)
    if not reader.eof:
        raise ValueError("cut short, or too large")
    parts = json.loads(data)
    json.dumps(parts, ensure_ascii=False).encode()  # half of a surrogate pair cannot be shown
    return parts


def _flat(tables: Mapping[str, Any]) -> dict[tuple[str, str], Any]:
    flat = {("", key): value for key, value in tables.items() if key not in SECTIONS}
    for section in SECTIONS:
        flat |= {(section, key): value for key, value in tables.get(section, {}).items()}
    return {key: value for key, value in flat.items() if value not in (None, "")}


def _nested(flat: Mapping[tuple[str, str], Any]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for (section, key), value in flat.items():
        (tables.setdefault(section, {}) if section else tables)[key] = value
    return tables
