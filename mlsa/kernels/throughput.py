"""How fast a kernel runs on this machine. It sizes slices of work, and never changes a result.

*Cost* is what a study counts and reports, such as time steps. *Work* is in the same units, but adds
the overheads of calls and pieces, so that it is roughly in proportion to time.
"""

import functools
import math
import time
from collections.abc import Hashable
from typing import Self

SLICE_SECONDS = 0.04
CALL_OVERHEAD = 1e5  # of entering a kernel from Python, in units of work
_MEMORY_SECONDS = 0.5


class Throughput:
    """A running measurement of work per second of one thread's processor time."""

    def __init__(self) -> None:
        # A cautious guess, too light to outweigh the first real slice.
        self._work, self._seconds = 2e4, 1e-4

    @property
    def measured(self) -> bool:
        return self._seconds > SLICE_SECONDS / 4

    @property
    def speed(self) -> float:
        return self._work / self._seconds

    @property
    def quota(self) -> float:
        """The work for one call of a kernel. Kernels ignore Ctrl-C, so calls must be short."""
        return min(self.speed, 4e9) * SLICE_SECONDS  # a coarse clock can read zero at first

    def expecting(self, seconds_per_work: float) -> Self:
        """Itself, with a lower first guess if a user's code is known to be this slow."""
        if not self.measured and 0 < seconds_per_work < math.inf:
            self._work = min(self._work, self._seconds / seconds_per_work)
        return self

    def timing(self) -> "Timing":
        """Record a `with` block's time, and the `work` that it sets on what it is given."""
        return Timing(self)

    def record(self, work: float, seconds: float) -> None:
        kept = math.exp(-seconds / _MEMORY_SECONDS)
        self._work = kept * self._work + work + CALL_OVERHEAD
        self._seconds = kept * self._seconds + seconds


class Timing:
    def __init__(self, throughput: Throughput) -> None:
        self._throughput, self.work = throughput, 0.0

    def __enter__(self) -> Self:
        self._began = time.thread_time()
        return self

    def __exit__(self, *_: object) -> None:
        self._throughput.record(float(self.work), time.thread_time() - self._began)


@functools.cache
def throughput_of(kernel_identity: Hashable) -> Throughput:
    return Throughput()
