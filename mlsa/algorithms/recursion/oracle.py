"""What the driver asks of an oracle."""

from collections.abc import Iterator
from typing import Any

from mlsa.algorithms.recursion.lanes import Lanes
from mlsa.kernels.cache import by_class
from mlsa.kernels.throughput import Throughput

estimate = by_class("estimate")


class Oracle:
    """Estimates, in each step and for each lane, the direction toward the root.

    `part` is a NamedTuple of numbers and arrays, with a method that the driver compiles:

        part.estimate(lanes, pause_at) -> whether the estimate is complete

    It samples at `lanes.inside`, and writes `lanes.direction`, which begins each step as zeros. It
    charges the cost to `lanes.ledger`, and adds to the cursor's work. It may return False, either
    to pause once that work has passed `pause_at`, or to have Python do something in
    `between_slices`. It is then called again for the same step.
    """

    # Whether a batch has many lanes, so that vector loops over them repay the time to compile them.
    wide = True

    def __init__(self, part: Any, *kinds: type) -> None:
        """`kinds` are the classes of those of its fields whose class can vary."""
        self.part, self.kinds = part, (type(part), *kinds)

    def between_slices(self, lanes: Lanes, throughput: Throughput) -> Iterator[None]:
        """Work for Python before each call of the driver. It yields after each slice of it."""
        return iter(())
