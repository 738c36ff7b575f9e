"""Call a compiled kernel from Python without numba's look at the arguments' types."""

import functools
from collections.abc import Callable
from typing import Any

from mlsa.kernels.cache import compiled_for


def entry_for(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """The kernel as a function that takes for granted that its arguments have these types.

    For NamedTuples of many arrays, finding the types takes several times as long as the call. An
    array of another type or layout is not noticed, and its memory is then read wrongly.
    """
    return _entry_of(compiled_for(kernel, *arguments))


@functools.cache
def _entry_of(kernel: Any) -> Callable[..., Any]:
    return kernel.get_overload(kernel.signatures[0])
