"""Compare a level of an SDE with a finer grid that shares no points with it but its ends.

All grids of a hierarchy are nested, so they can all miss the same thing: a forcing whose period
divides their steps, or a pulse between their points. A prime number of steps does not.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mlsa.kernels.brownian import on_another_grid
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Draws, Quantity

_NORMALS_AT_A_TIME = 2**16  # they stay in the processor's cache
_FEWEST_PATHS_AT_A_TIME, _MOST_NORMALS = 32, 2**24


@dataclass(frozen=True, eq=False)
class OffGrid:
    """A level's values, compared path by path with those on a finer grid of prime size."""

    steps: int  # of the level
    other_steps: int
    differences: np.ndarray  # the other grid's values less the level's, by output and path


def prime_steps(steps: int, at_least: float) -> int:
    """A prime above both numbers, which therefore does not divide `steps`."""
    candidates = itertools.count(max(math.ceil(at_least), steps + 1))
    return next(n for n in candidates if all(n % k for k in range(2, math.isqrt(n) + 1)))


def compare_off_grid(
    draws: Draws, quantity: Quantity, steps: int, other_steps: int, paths: int
) -> OffGrid:
    """Both grids follow the same Brownian motions, so few paths can show a small difference."""
    sampler, stream, parts = quantity.sampler, draws.fresh_stream(), []
    assert isinstance(sampler, SdeSampler)
    generator = draws.generator(stream) if sampler.tilt else None
    normals = other_steps * sampler.normals_per_step
    most = max(_NORMALS_AT_A_TIME // normals, _FEWEST_PATHS_AT_A_TIME)
    most = max(min(most, _MOST_NORMALS // normals), 1)
    for first in range(0, paths, most):
        count = min(most, paths - first)
        noise = draws.noise(sampler, other_steps, count)
        weights = sampler.tilt.shift(noise, generator) if sampler.tilt and generator else 1.0
        own = on_another_grid(noise, draws.noise(sampler, steps, count), sampler.motions)
        sampler.share_jumps(noise, own)
        other, level = draws.driven(quantity, noise), draws.driven(quantity, own)
        with np.errstate(all="ignore"):
            parts.append(weights * (quantity.transform(other) - quantity.transform(level)))
    return OffGrid(steps, other_steps, np.concatenate(parts, axis=1))
