"""Every use that mlsa makes of numba's private or undocumented interface.

A new release of numba may change any of these. tests/kernels/test_numba_internals.py tries each
one alone, so that such a change shows there, and not as a crash somewhere in the engine.
"""

import contextlib
import functools
import warnings
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.core.types import CompileResultWAP

warnings.filterwarnings("ignore", "First-class function type", NumbaExperimentalFeatureWarning)


def reference_counts(enabled: bool) -> dict[str, bool]:
    """The compiler option for counting references to arrays, without which none can be allocated.

    A function that does not set it takes its caller's choice.
    """
    return {"_nrt": enabled}


def is_final(kernel: Any) -> bool:
    """Whether the kernel has been compiled, and told to compile no further signature."""
    return bool(kernel.overloads) and not kernel._can_compile


def drop_disk_cache(kernel: Any) -> None:
    """Empty the kernel's cache on disk, and stop using it."""
    with contextlib.suppress(OSError):
        kernel._cache.flush()
    kernel._cache = NullCache()


@functools.cache
def as_argument(kernel: Any) -> Any:
    """A compiled kernel, in the form that another kernel takes fastest: with its address known."""
    handle = CompileResultWAP(kernel.overloads[kernel.signatures[0]])
    handle._numba_type_ = numba.typeof(handle)
    return handle


@functools.cache
def entry_point(kernel: Any) -> Any:
    """The one signature of a compiled kernel, to be called without a look at the arguments' types.

    That look takes longer than a small slice of work does. Under `make bounds` it is kept, so that
    an argument of the wrong type is found there.
    """
    if numba.config.BOUNDSCHECK:
        return kernel
    [compiled] = kernel.overloads.values()
    return compiled.entry_point


def python_class(named_tuple_type: Any) -> type:
    """The NamedTuple class that one of numba's types stands for."""
    return named_tuple_type.instance_class
