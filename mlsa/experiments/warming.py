"""Let a second process compile, since one process can use only one core for that.

Both use the same cache on disk, so whatever the helper has compiled, this process only loads. The
helper changes no number, and nothing depends on its success.
"""

import atexit
import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

from mlsa.experiments.document import named
from mlsa.kernels.cache import cache_folder
from mlsa.methods.base import Method
from mlsa.studies.turns import CORES

EVERYTHING = "everything"


def marker(subject: str) -> Path | None:
    """The file that says that a method, or EVERYTHING, needs no helper any more."""
    folder = cache_folder()
    return folder and folder / f"warm-{subject}"


def compile_ahead(method: Method) -> bool:
    """On a recursion's first use: have its driver compiled, while the caller compiles the model.

    It returns whether a helper was started. The other methods have no large kernel of their own.
    """
    if "rule" not in method.declared() or not (done := _still_to_do(method.name)):
        return False
    with contextlib.suppress(OSError):
        done.touch()
    _start("--method", json.dumps(named(method)))
    return True


def warm_in_background() -> None:
    """Have every page and lesson compiled, with whatever processor time is left over."""
    if _still_to_do(EVERYTHING):
        _start("--background")


def _still_to_do(subject: str) -> Path | None:
    done, wanted = marker(subject), CORES > 1 and os.environ.get("MLSA_WARM") != "0"
    return done if wanted and done and not done.exists() else None


def _start(*arguments: str) -> None:
    # With -P, a folder named mlsa in the working directory cannot stand in for this package.
    command, quiet = [sys.executable, "-P", "-m", "mlsa", "warm", *arguments], subprocess.DEVNULL
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # the later one runs first
