"""How much Sobol points lower the variance of each level's mean, as the count grows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.kernels.streams import root_key
from mlsa.sampling.tally import Tally
from mlsa.survey.draws import Quantity

_MOST_POINTS, _FEWEST_POINTS = 2048, 4  # in a randomisation
_REPEATS = 4  # independent sets of randomisations, whose spreads are averaged
_SLOPE_FROM = 5  # the last counts, whose slope is carried on to larger ones


def sobol_counts(most: float) -> list[int]:
    """The counts of samples that Sobol points allow, up to this one."""
    return [RANDOMISATIONS << k for k in range(int(max(most / RANDOMISATIONS, 1)).bit_length())]


def spreads_by_count(
    tally: Tally, level: int, counts: Sequence[int], spreads: list[float]
) -> Iterator[None]:
    """Draw in slices, and append the level's `spread` at each count."""
    for count in counts:
        yield from tally.extend({level: count})
        spreads.append(tally.spread(level))


@dataclass(frozen=True, eq=False)
class SobolGains:
    """By level and doubling: the log₂ of a mean's variance, over that with independent samples."""

    logs: list[np.ndarray]

    @classmethod
    def measure(
        cls,
        quantity: Quantity,
        matrix: np.ndarray,
        coupled: bool,
        levels: Sequence[int],
        cost_of_each: float,
    ) -> Self:
        """Of the outputs times the matrix, with a seed of its own. It may raise BrokenSample."""
        sampler, keys = quantity.sampler, (root_key(0, 0, 9, k) for k in range(_REPEATS))
        matrix = np.pad(matrix, ((0, 0), (0, sampler.outputs - matrix.shape[1])))
        tallies = [
            Tally(sampler, quantity.at, key, coupled=coupled, matrix=matrix, sobol=True)
            for key in keys
        ]
        logs = []
        for level in levels:
            points = cost_of_each / len(tallies) / tallies[0].costs[level] / RANDOMISATIONS
            counts = sobol_counts(RANDOMISATIONS * min(max(points, _FEWEST_POINTS), _MOST_POINTS))
            spreads: list[list[float]] = [[] for _ in tallies]
            for tally, own in zip(tallies, spreads, strict=True):
                list(spreads_by_count(tally, level, counts, own))
            plain = np.mean([tally.series_variance(level) for tally in tallies])
            shares = np.mean(spreads, axis=0) / plain if plain else np.ones(len(counts))
            logs.append(_smoothed(np.log2(np.clip(shares, 1e-12, 1))))
        return cls(logs)

    def share(self, level: float, count: float) -> float:
        """Beyond the surveyed counts the last slope goes on. Finer levels are like the last one."""
        logs = self.logs[min(max(round(level), 0), len(self.logs) - 1)]
        doublings = max(round(math.log2(count / RANDOMISATIONS)), 0)
        if doublings < len(logs):
            return float(2 ** logs[doublings])
        last = logs[-_SLOPE_FROM:]
        slope = min(max((last[-1] - last[0]) / (len(last) - 1), -1), 0)
        return float(2 ** (logs[-1] + slope * (doublings + 1 - len(logs))))


def _smoothed(logs: np.ndarray) -> np.ndarray:
    """A parabola through 0 at one point, where nothing is gained, and never rising."""
    steps = np.arange(len(logs))[:, None] ** np.array([1.0, 2.0][: len(logs) // 3 + 1])
    return np.minimum.accumulate(steps @ np.linalg.lstsq(steps, logs)[0])
