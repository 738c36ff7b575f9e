"""Write files in a way that works on every system.

The standard library's temporary files are of no use here. On Windows they take a refusal for a name
that is in use, and try two billion other names, since `os.access` ignores permissions there.
"""

import contextlib
import os
import secrets
import time
from collections.abc import Iterable
from pathlib import Path

# The seconds to wait before each new try to replace a file. On Windows that fails while another
# program, such as a virus scanner, has the old or the new file open.
_PAUSES = 0.01, 0.03, 0.1, 0.3, 0.6, 1.0


def is_writable(folder: Path) -> bool:
    """Whether a file can be made in this folder. The only sure test is to make one."""
    probe = _unused_name(folder)
    try:
        probe.open("xb").close()
    except OSError:
        return False
    _discard(probe)
    return True


def replace_file(path: Path, data: bytes | Iterable[bytes], *, durable: bool = True) -> None:
    """Write a file whole or not at all: after an OSError, an earlier file is as it was.

    A `durable` file is on the disk when this returns, and so survives a power cut.
    """
    draft = _unused_name(path.parent)
    try:
        with draft.open("xb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        for pause in _PAUSES:
            with contextlib.suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(pause)
        draft.replace(path)
    finally:
        _discard(draft)


def _unused_name(folder: Path) -> Path:
    return folder / f".mlsa-{secrets.token_hex(8)}"


def _discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
