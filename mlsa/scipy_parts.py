"""The parts of SciPy that mlsa uses, each imported on first use and by one thread at a time.

Importing them all at the start would slow every command. But SciPy's packages import one another,
so two threads that import different ones at the same time can deadlock.
"""

import importlib
import threading
from types import ModuleType
from typing import Any

from mlsa.garbage import collection_paused

_importing = threading.RLock()


class _Part:
    """Stands in for the package `scipy.<name>`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._module: ModuleType | None = None

    def load(self) -> ModuleType:
        if self._module is None:
            with _importing, collection_paused():
                self._module = importlib.import_module(f"scipy.{self._name}")
        return self._module

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # tools that inspect a module must not start an import
            raise AttributeError(attribute)
        return getattr(self.load(), attribute)


integrate = _Part("integrate")
interpolate = _Part("interpolate")
linalg = _Part("linalg")
optimize = _Part("optimize")
special = _Part("special")


def import_before_threads() -> None:
    """Import the parts that other libraries would import without the lock.

    numba imports `linalg` when it first compiles or loads a kernel, and nearly every other package
    of SciPy, which a user's function may ask for, needs `linalg` and `special`.
    """
    linalg.load()
    special.load()
