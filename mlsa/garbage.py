"""Keep Python's garbage collector from slowing imports and the compiler.

Both make millions of objects, and searching those for garbage would take a fifth of their time.
"""

import atexit
import contextlib
import gc
from collections.abc import Iterator

# About as many as a first result needs. It bounds the garbage that a long-lived process keeps.
_FIRST_PAUSES = 24
_unsearched_pauses = 0


def spare_the_start() -> None:
    """For the `mlsa` command, which owns its process: never search what its start has made.

    Collection is off until `resume`. The objects of the first pauses after that are spared too.
    """
    global _unsearched_pauses
    _unsearched_pauses = _FIRST_PAUSES
    gc.disable()
    atexit.register(gc.freeze)  # or Python would search everything once more as it ends


def resume() -> None:
    global _unsearched_pauses
    if _unsearched_pauses:
        _unsearched_pauses -= 1
        gc.freeze()
    gc.enable()


@contextlib.contextmanager
def collection_paused() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            resume()
