"""Each tab's settings in a file, so that a restart of the server loses no typing."""

import contextlib
import hashlib
import json
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path

import platformdirs

from mlsa import disk
from mlsa.ui.runs.history import History, Step, Values

_LAYOUT = 1  # raise it when the values of a draft change their form, and older files are ignored
_MOST_FILES, _MOST_SECONDS, _MOST_BYTES = 500, 14 * 86400, 1_000_000
_KEPT_STEPS = 5


def drafts_folder() -> Path:
    return Path(os.environ.get("MLSA_STATE_DIR") or platformdirs.user_state_dir("mlsa")) / "drafts"


class DraftStore:
    """A file for each tab. Where the folder cannot be written, drafts are simply not kept."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._written: dict[str, dict[str, Values]] = {}  # by token and page
        self._lock = threading.Lock()
        self._prune()

    def read(self, token: str) -> dict[str, History]:
        """The histories by page; none if the file is missing or damaged."""
        with contextlib.suppress(OSError, ValueError):
            seal, _, data = self._path(token).read_bytes().partition(b"\n")
            if seal == _seal(data):
                return {
                    page: History(values, tuple(Step(*step) for step in past))
                    for page, (values, past) in json.loads(data).items()
                }
        return {}

    def write(self, token: str, histories: Mapping[str, History]) -> None:
        """Write the pages that the user has changed, unless they are in the file already."""
        changed = {page: each for page, each in histories.items() if each.past or each.future}
        now = {page: history.values for page, history in changed.items()}
        with self._lock:
            if now == self._written.get(token, {}):
                return
            if token not in self._written:
                self._prune()
            self._written[token] = now
            pages = {page: (now[page], changed[page].past[-_KEPT_STEPS:]) for page in now}
            if len(data := json.dumps(pages).encode()) > _MOST_BYTES:
                data = json.dumps({page: (values, ()) for page, values in now.items()}).encode()
            if len(data) <= _MOST_BYTES:
                self._replace(self._path(token), _seal(data) + b"\n" + data)

    def forget(self, token: str) -> None:
        """Free the memory of a tab that has gone for good. Its file stays."""
        with self._lock:
            self._written.pop(token, None)

    def _replace(self, path: Path, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            disk.replace_file(path, data, durable=False)

    def _path(self, token: str) -> Path:
        """The token comes from a cookie, so only its hash may go into a file's name."""
        digest = hashlib.sha256(token.encode(errors="replace")).hexdigest()
        return self._folder / f"{digest[:32]}.draft"

    def _prune(self) -> None:
        with contextlib.suppress(OSError):
            dated = sorted((path.stat().st_mtime, path) for path in self._folder.glob("*.draft"))
            for newer, (written, path) in enumerate(reversed(dated)):
                if newer >= _MOST_FILES or written < time.time() - _MOST_SECONDS:
                    path.unlink()


def _seal(data: bytes) -> bytes:
    return f"{_LAYOUT}:{hashlib.sha256(data).hexdigest()}".encode()
