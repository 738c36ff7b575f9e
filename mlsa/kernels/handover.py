"""Pass Python's lock between threads that call short kernels, without putting either to sleep.

A thread whose kernel ends while another thread runs Python sleeps until the lock is free. Waking
it takes about as long as a small estimate's kernels run, so a second thread would gain little.
Instead, a kernel that releases the lock can take `BATON` as an argument, and do this:

    put_down(baton)  # first: Python's lock is free now
    ...
    pick_up(baton)  # last: wait, awake, until the other thread has entered a kernel too

The baton is only a hint, and protects no data. The wait is short, and then the thread sleeps on
Python's lock as usual. A kernel that other kernels call too gets `NO_BATON` from them.
"""

from typing import Any

import numpy as np
from numba import int64
from numba.extending import intrinsic

from mlsa.kernels.cache import inlined

# Its one number is 1 from when a thread leaves a kernel until any thread enters one.
BATON = np.zeros(1, np.int64)
NO_BATON = np.zeros(0, np.int64)
_MOST_LOOKS = 4_000_000  # about a millisecond


@intrinsic
def _exchange(_: Any, baton: Any, value: Any) -> Any:
    """Write the value and return the old one, in one step that no other thread can interrupt."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = context.make_array(baton)(context, builder, arguments[0]).data
        return builder.atomic_rmw("xchg", place, arguments[1], "monotonic")

    return int64(baton, int64), build


@intrinsic
def _load(_: Any, baton: Any) -> Any:
    """An atomic read, which the compiler may not move out of a loop."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        place = context.make_array(baton)(context, builder, arguments[0]).data
        return builder.load_atomic(place, "monotonic", 8)

    return int64(baton), build


@inlined
def put_down(baton: np.ndarray) -> None:
    if len(baton):
        _exchange(baton, 0)


@inlined
def pick_up(baton: np.ndarray) -> None:
    for _ in range(_MOST_LOOKS * len(baton)):
        if not _load(baton) and not _exchange(baton, 1):
            break
