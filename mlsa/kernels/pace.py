"""How fast a kernel runs on this machine. It sizes slices of work, and never changes a result."""

import functools
from collections.abc import Hashable

SLICE_SECONDS = 0.04


class Pace:
    """A running measurement of work per second, on one thread."""

    def __init__(self) -> None:
        # A cautious guess, too light to outweigh the first real slice.
        self._work, self._seconds = 2e4, 1e-4
        self.measured = False

    @property
    def speed(self) -> float:
        return self._work / self._seconds

    @property
    def quota(self) -> float:
        """The work for one call of a kernel. Kernels ignore Ctrl-C, so calls must be short."""
        return self.speed * SLICE_SECONDS

    def record(self, work: float, seconds: float) -> None:
        if seconds > SLICE_SECONDS / 20:  # shorter calls measure Python, not the kernel
            self._work = 0.9 * self._work + work
            self._seconds = 0.9 * self._seconds + seconds
            self.measured = True


@functools.cache
def pace_of(kernel_identity: Hashable) -> Pace:
    return Pace()
