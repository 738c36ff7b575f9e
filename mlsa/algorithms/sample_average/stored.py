"""A sampled objective of any shape: every scenario is kept, and SciPy searches the box."""

import functools
from collections import defaultdict
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from mlsa.algorithms.sample_average.sample import Sample
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.scenarios import CHUNK

Block = tuple[np.ndarray, np.ndarray]  # scenarios, and their weights in the objective

# A search ends when a step gains this share of the tolerance, per unknown squared.
_THOROUGH, _ROUGH = 1e-4, 1e-2


class StoredSample(Sample):
    @functools.cached_property
    def _chunks(self) -> defaultdict[int, list[np.ndarray]]:
        return defaultdict(list)

    def megabytes(self, counts: Mapping[int, float]) -> float:
        return sum(8 * self._scenarios.rows(level) * n for level, n in counts.items()) / 1e6

    def level_mean(self, level: int, x: np.ndarray) -> float:
        return self._totals(x, self._blocks([level]))[0]

    def _store(self, level: int, chunk: np.ndarray) -> None:
        self._chunks[level].append(chunk)

    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        """Corrections enter with both signs, so even a convex objective can have local minima."""
        from scipy import optimize  # slow to import

        recipe, box = self._recipe, self._recipe.task.box
        width, blocks = box.upper - box.lower, self._blocks(self.levels)
        origin = self._totals(self.anchor, blocks)[0]
        found = [(origin, self.anchor)]

        def scaled(place: np.ndarray) -> tuple[float, np.ndarray]:
            # From the anchor, so that a huge box costs no precision there.
            x = np.clip(self.anchor + width * place, box.lower, box.upper)
            value, gradient = self._totals(x, blocks)
            found.append((value, x))
            return (value - origin) / recipe.precision, gradient * width / recipe.precision

        low, high = ((side - self.anchor) / width for side in (box.lower, box.upper))
        starts = [np.zeros(len(width))]
        if thorough:
            scatter = np.random.default_rng(int(self._key))
            starts += list(scatter.uniform(low, high, (recipe.starts - 1, len(width))))
            starts += [(recipe.candidate - self.anchor) / width] if recipe.candidate else []
        bounds = optimize.Bounds(low, high)
        stop = {"ftol": (_THOROUGH if thorough else _ROUGH) / len(width) ** 2, "gtol": 0.0}
        for start in starts:
            optimize.minimize(
                scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=stop
            )
            yield
        return box.snapped(min(found, key=lambda pair: pair[0])[1])

    def _blocks(self, levels: list[int]) -> list[Block]:
        """Small ones are joined, since each costs a call at every point of a search."""
        large: list[Block] = []
        small: list[Block] = []
        for level in levels:
            for chunk in self._chunks[level]:
                for weight, scenarios in self._members(level, chunk):
                    size = scenarios.shape[1]
                    weights = np.broadcast_to(weight / self.count(level), size)
                    (large if size > CHUNK // 8 else small).append((scenarios, weights))
        if small:
            parts, shares = zip(*small, strict=True)
            large.append((np.hstack(parts), np.hstack(shares)))
        return large

    def _totals(self, x: np.ndarray, blocks: list[Block]) -> tuple[float, np.ndarray]:
        objective: Any = self._recipe.task.objective
        with np.errstate(all="ignore"):
            values, slopes = zip(*(objective.totals(x, *block) for block in blocks), strict=True)
            value, gradient = float(sum(values)), np.add.reduce(slopes)
            if not np.isfinite(value + gradient.sum()):
                raise BrokenSample(self.sampler, 0)
        return value, gradient
