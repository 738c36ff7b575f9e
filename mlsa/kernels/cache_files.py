"""The cache on disk: a folder for each version of the code, and files that are checked."""

import contextlib
import hashlib
import os
import pickle
import re
import shutil
import time
from pathlib import Path
from typing import Any

import platformdirs

from mlsa import disk
from mlsa.kernels import numba_internals

_LAST_USED = "mlsa-last-used"  # an empty file, whose date says when its folder was last opened
_DAY = 86400
# Another version's folder is removed after this many days without use. With more folders than
# _MOST_FOLDERS, the older ones go after a single day.
_IDLE_DAYS, _MOST_FOLDERS = 30, 8


def open_folder(version: str) -> Path | None:
    """The folder for this version of the code, or None if it cannot be written."""
    root = Path(os.environ.get("MLSA_CACHE_DIR") or platformdirs.user_cache_dir("mlsa")).absolute()
    folder = root / _short_hash(version)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    if not disk.is_writable(folder):
        return None
    with contextlib.suppress(OSError):
        (folder / _LAST_USED).touch()
        _remove_idle_folders(root)
    return folder


def _remove_idle_folders(root: Path) -> None:
    dated = [(_last_use(folder), folder) for folder in root.iterdir() if _is_ours(folder)]
    for newer, (used, folder) in enumerate(sorted(dated, reverse=True)):
        if time.time() - used > _DAY * (_IDLE_DAYS if newer < _MOST_FOLDERS else 1):
            shutil.rmtree(folder, ignore_errors=True)


def _is_ours(folder: Path) -> bool:
    """MLSA_CACHE_DIR may name a folder that also holds other things, and those must stay."""
    if not re.fullmatch("[0-9a-f]{16}", folder.name):
        return False
    return (folder / _LAST_USED).exists() or any(folder.glob("mlsa_generated_*.py"))


def _last_use(folder: Path) -> float:
    stamp = folder / _LAST_USED
    return (stamp if stamp.exists() else folder).stat().st_mtime


class CheckedCode:
    """One kernel's compiled code, in a file for each signature and kind of processor.

    numba would load whatever a file holds, and damaged machine code crashes the process. So each
    file begins with a checksum. One that fails it counts as missing, and is compiled again.
    """

    def __init__(self, folder: Path, identity: str) -> None:
        self._folder, self._prefix = folder, _short_hash(identity)

    def load(self, key: Any) -> Any:
        try:
            checksum, _, data = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != _checksum(data):
            return None
        stored_key, code = pickle.loads(data)
        return code if stored_key == key else None  # different types can have the same name

    def save(self, key: Any, code: Any) -> None:
        data = numba_internals.pickled((key, code))
        with contextlib.suppress(OSError):  # a full disk only costs the next process a compile
            disk.replace_file(self._path(key), [_checksum(data), b"\n", data], durable=False)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._prefix}-*.code"):
            path.unlink()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._prefix}-{_short_hash(str(key))}.code"


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
