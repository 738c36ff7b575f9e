"""Sampled objectives of any shape, which SciPy minimises by local searches in the box."""

import functools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping

import numpy as np

from mlsa.algorithms.sample_average.evaluated import EvaluatedSample
from mlsa.problems.limits import Limits, WithGradient
from mlsa.problems.objectives import Block, DifferentiableObjective
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.scenarios import CHUNK
from mlsa.scipy_parts import optimize
from mlsa.survey import OverBudget

# A search ends when a step gains this share of the tolerance, per unknown squared.
_THOROUGH, _ROUGH = 1e-4, 1e-2


class SearchedSample(EvaluatedSample):
    @abstractmethod
    def _sum_of(self, levels: list[int]) -> WithGradient:
        """The function of x that gives the sum of these levels' terms, and its gradient."""

    def level_mean(self, level: int, x: np.ndarray) -> float:
        return self._sum_of([level])(x)[0]

    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        """Corrections enter with both signs, so even a convex objective can have local minima."""
        recipe, box = self._recipe, self._recipe.box
        width, objective = box.upper - box.lower, self._sum_of(self.levels)
        if recipe.summed:  # a portfolio's CVaR is convex, so one search will do
            limits, precision = Limits(box, recipe.summed), (_THOROUGH if thorough else _ROUGH)
            with self._timing():
                x = limits.search(objective, self.anchor, width, precision * self.precision)
            yield
            return x
        origin = objective(self.anchor)[0]
        found = [(origin, self.anchor)]

        def scaled(place: np.ndarray) -> tuple[float, np.ndarray]:
            # Places are measured from the anchor, so that a huge box costs no precision there.
            x = np.clip(self.anchor + width * place, box.lower, box.upper)
            value, gradient = objective(x)
            found.append((value, x))
            return (value - origin) / self.precision, gradient * width / self.precision

        low, high = ((side - self.anchor) / width for side in (box.lower, box.upper))
        starts = [np.zeros(len(width))]
        if thorough:
            scatter = np.random.default_rng(int(self._key))
            starts += list(scatter.uniform(low, high, (recipe.starts - 1, len(width))))
            starts += [(recipe.candidate - self.anchor) / width] if recipe.candidate else []
        bounds = optimize.Bounds(low, high)
        stop = {"ftol": (_THOROUGH if thorough else _ROUGH) / len(width) ** 2, "gtol": 0.0}
        for start in starts:
            with self._timing():
                optimize.minimize(
                    scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=stop
                )
            yield
        return box.snapped(min(found, key=lambda pair: pair[0])[1])


class StoredSample(SearchedSample):
    """Every scenario is kept, and the objective is evaluated on them in NumPy."""

    @functools.cached_property
    def _chunks(self) -> defaultdict[int, list[np.ndarray]]:
        return defaultdict(list)

    def megabytes(self, counts: Mapping[int, float]) -> float:
        return sum(8 * self._scenarios.rows(level) * n for level, n in counts.items()) / 1e6

    def _store(self, level: int, chunk: np.ndarray) -> None:
        self._chunks[level].append(chunk)

    def _minimise(self, thorough: bool) -> Generator[None, None, np.ndarray]:
        objective = self._recipe.objective
        assert isinstance(objective, DifferentiableObjective)
        with self._timing():
            exact = objective.exact_minimiser(self._blocks(self.levels))
        return (yield from super()._minimise(thorough)) if exact is None else exact

    def _sum_of(self, levels: list[int]) -> WithGradient:
        return functools.partial(self._totals, list(self._blocks(levels)))

    def _blocks(self, levels: list[int]) -> Iterator[Block]:
        """Small blocks are joined, since each costs a call at every point of a search."""
        blocks = [
            (scenarios, np.broadcast_to(weight / self.count(level), scenarios.shape[1]))
            for level in levels
            for chunk in self._chunks[level]
            for weight, scenarios in self._members(level, chunk)
        ]
        large = [block for block in blocks if len(block[1]) > CHUNK // 8]
        if small := [block for block in blocks if len(block[1]) <= CHUNK // 8]:
            parts, shares = zip(*small, strict=True)
            large.append((np.hstack(parts), np.hstack(shares)))
        yield from large

    def _totals(self, blocks: list[Block], x: np.ndarray) -> tuple[float, np.ndarray]:
        objective = self._recipe.objective
        assert isinstance(objective, DifferentiableObjective)
        with np.errstate(all="ignore"):
            values, slopes = zip(*(objective.totals(x, *block) for block in blocks), strict=True)
            value, gradient = float(sum(values)), np.add.reduce(slopes)
            if not np.isfinite(value + gradient.sum()):
                raise BrokenSample(self.sampler, 0)
        return value, gradient


class ReplayedSample(SearchedSample):
    """The paths depend on the unknowns, so that no scenario can be kept.

    The random numbers are fixed instead. Each point of a search draws them again, at their cost.
    """

    def _sum_of(self, levels: list[int]) -> WithGradient:
        return functools.partial(self._totals, levels)

    def _totals(self, levels: list[int], x: np.ndarray) -> tuple[float, np.ndarray]:
        total = np.add.reduce(
            [
                weight * rows.sum(axis=1) / self.count(level)
                for level in levels
                for chunk in self._replay(level, x, self.count(level))
                for weight, rows in self._members(level, chunk)
            ]
        )
        return float(total[0]), total[1:]

    def _values(self, level: int, x: np.ndarray, chunk: np.ndarray) -> np.ndarray:
        return super()._values(level, x, np.hstack(list(self._replay(level, x, chunk.shape[1]))))

    def _replay(self, level: int, x: np.ndarray, count: float) -> Iterator[np.ndarray]:
        """The level's first `count` samples, drawn again at x."""
        self.cost += count * self.costs[level]
        if self.cost > self.budget:
            raise OverBudget("the budget")
        for _, drawn, wanted in (draw for draw in self._history if draw[0] == level):
            for reached, chunk in self._scenarios.chunks(level, drawn, wanted, x):
                yield chunk
                if reached >= count:
                    return
