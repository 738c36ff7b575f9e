"""The points at which a response survey samples: nodes on each axis through a centre."""

import math
from typing import NamedTuple, Self

import numpy as np

from mlsa.survey.draws import Draws, Mean, Quantity

_MOST_FEATURES = 700  # the numbers that describe one sample, whose covariance must be factored
_MOST_NODES = 48  # on one side of one axis
_PROBES = 16  # on each side, each a quarter as far from the centre as the last
_BENT = 0.1  # the change in the secant between two probes that shows a bend
MOST_PROBES = 2 * _PROBES + 1  # for each axis


class Axes(NamedTuple):
    """The nodes crowd toward the centre, where a run ends.

    On each side they lie at distances in the proportion 0, ½, 1, 2, 3, 5, 7, 11, and so on: one
    less than a power of two, or than 1.5 times one. So the first bits of a floating-point number
    tell between which two nodes it lies.
    """

    centre: np.ndarray
    reach: np.ndarray  # to the last node: by side, the lower one first, and by axis
    places: np.ndarray  # those proportions
    half: int  # the count of nodes on each side

    @classmethod
    def with_nodes(cls, centre: np.ndarray, reach: np.ndarray, half: int) -> Self:
        nodes = np.arange(half + 1)
        return cls(centre, reach, 2.0 ** (nodes // 2) * (1 + nodes % 2 / 2) - 1, half)

    @classmethod
    def usual(cls, centre: np.ndarray, reach: np.ndarray, affine: bool) -> Self:
        half = 1 if affine else 14 if len(centre) == 1 else 8
        return cls.with_nodes(centre, reach, min(half, _most_nodes(len(centre))))

    @property
    def shifts(self) -> np.ndarray:
        """From the centre to each node, by axis and node."""
        shares = self.places / self.places[-1]
        return np.hstack([-np.outer(self.reach[0], shares[:0:-1]), np.outer(self.reach[1], shares)])


def moved(quantity: Quantity, axis: int, shift: float) -> Quantity:
    return Quantity(quantity.sampler, quantity.at + shift * (np.arange(len(quantity.at)) == axis))


def fitted_axes(draws: Draws, quantity: Quantity, axes: Axes, count: int) -> tuple[Axes, bool]:
    """Axes that end where the samples are still finite, with nodes near enough to follow f.

    A domain may be far wider than the region in which f bends. The second result is False if that
    would take more nodes than a survey can have. Each probe draws `count` samples of level 0.
    """
    reach, middle, octaves = axes.reach.copy(), draws.plain(quantity, 0, count), 0.0
    for side, axis in np.ndindex(reach.shape):
        outer: tuple[float, Mean] | None = None
        for probe in range(_PROBES):
            distance = float(axes.reach[side, axis]) / 4**probe
            values = draws.plain(moved(quantity, axis, (2 * side - 1) * distance), 0, count)
            if not (abs(values) < 1e100).all():
                reach[side, axis], outer = distance / 4, None
                continue
            secant = Mean.of((values - middle) / distance)
            resolved = distance > 1e-9 * abs(axes.centre[axis])  # and not lost in rounding
            if outer and resolved and _bends(outer[1], secant):
                octaves = max(octaves, math.log2(reach[side, axis] / outer[0]) + 4)
            outer = distance, secant
    most = _most_nodes(len(axes.centre))
    half = min(max(math.ceil(2 * octaves), axes.half), most)
    return Axes.with_nodes(axes.centre, reach, half), 2 * (octaves - 2) <= half


def _bends(outer: Mean, inner: Mean) -> bool:
    change, size = np.linalg.norm(outer.value - inner.value), np.linalg.norm(inner.value)
    noise = np.linalg.norm(np.hypot(outer.error, inner.error))
    return bool(inner.relative_error < 0.3 and change > _BENT * size + 3 * noise)


def _most_nodes(unknowns: int) -> int:
    return min(max((_MOST_FEATURES // unknowns**2 - 1) // 2, 1), _MOST_NODES)
