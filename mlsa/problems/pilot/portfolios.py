"""The weights of least CVaR in one fixed sample, for the pilot of a study and for `solve`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.limits import WithGradient
from mlsa.problems.objectives import DifferentiableObjective
from mlsa.problems.pilot.findings import Findings, examine, fixed_sample_size
from mlsa.problems.pilot.roots import scales_of
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.python import PythonSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import Draws, Quantity

_NORMALS_AT_A_TIME = 2**20
_NONE = np.empty(0)


def holding(question: Question, weights: np.ndarray) -> Question:
    """The question whose loss has these weights. They are parameters, so nothing is compiled."""
    assert question.portfolio
    values = dict(zip(question.portfolio.keys, weights.tolist(), strict=True))

    def held(sampler: LevelSampler | None) -> LevelSampler:
        assert isinstance(sampler, SdeSampler | PythonSampler)
        return replace(sampler, values={**sampler.values, **values})

    return replace(question, sampler=held(question.sampler), shortfall=held(question.shortfall))


class PortfolioSample:
    """`count` paths on a level of the sampler `like`, whose grid, scheme and tilt they share."""

    def __init__(
        self, question: Question, draws: Draws, like: LevelSampler, level: int, count: int
    ) -> None:
        assert question.portfolio
        self._portfolio, self._draws, self._level, self._count = (
            question.portfolio,
            draws,
            level,
            count,
        )
        self._sampler = question.portfolio.scenarios.starting_at(like.coarsest_width)
        self._tilt, self._stream = getattr(like, "tilt", None), draws.fresh_stream()
        if isinstance(like, SdeSampler) and isinstance(self._sampler, SdeSampler):
            self._sampler = replace(self._sampler, scheme=like.scheme)

    def minimised(
        self, start: np.ndarray, spread: float, precision: float
    ) -> tuple[np.ndarray, float]:
        """The best x = (weights, θ), and how much lower the objective is there than at the start.

        `spread` is the losses' standard deviation.
        """
        function, limits = self._objective(), self._portfolio.limits
        widths = (limits.box.upper - limits.box.lower)[:-1]
        units = np.append(np.minimum(widths, 10 * scales_of(start, 0 * start)[:-1]), spread or 1.0)
        units[: limits.summed] = widths[: limits.summed]
        if not np.isfinite(before := function(start)[0]):
            raise InputError(
                f"A loss was not finite at the unknowns {start[:-1].tolist()}. Check that the"
                " output is defined for extreme states."
            )
        best = limits.search(function, start, units, precision / 100)
        best = limits.polished(function, best, units, precision)
        return best, before - function(best)[0]

    def _objective(self) -> WithGradient:
        """Only a value's distance from θ is weighted, so the weights' own noise stays out."""
        objective = self._portfolio.objective
        kept = list(self._batches(_NONE)) if isinstance(objective, DifferentiableObjective) else []

        def function(x: np.ndarray) -> tuple[float, np.ndarray]:
            total, unweighted = np.zeros(1 + len(x)), 1.0
            for rows, weights in kept or self._batches(x):
                if isinstance(objective, DifferentiableObjective):
                    total += np.append(*objective.totals(x, rows, weights))
                else:
                    total += np.einsum("jn,n->j", rows, weights)
                unweighted -= weights.sum()
            total[[0, -1]] += unweighted * x[-1], unweighted
            return float(total[0]), total[1:]

        return function

    def _batches(self, at: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The sampler's outputs, and their weights in a mean. Each call has the same noise."""
        sampler, draws, count = self._sampler, self._draws, self._count
        if not (self._tilt and isinstance(sampler, SdeSampler)):
            rows = draws.plain(Quantity(sampler, at), self._level, count, self._stream)
            yield rows, np.broadcast_to(1 / count, count)
            return
        own, steps = draws.branched(self._stream), int(sampler.size(self._level))
        most, generator = max(_NORMALS_AT_A_TIME // steps, 32), own.generator()
        for first in range(0, count, most):
            noise = own.noise(sampler, steps, min(most, count - first))
            weights = self._tilt.shift(noise, generator)
            yield draws.driven(Quantity(sampler, at), noise), weights / count


def examine_portfolio(question: Question, draws: Draws) -> Findings:
    """A study's pilot. Its point is (weights, value at risk), and its box holds the latter."""
    assert question.portfolio
    weights, question = question.portfolio.start, replace(question, kind="cvar")
    first = examine(question, draws)
    level, spread = first.survey.fine_level, first.survey.variances[0] ** 0.5
    count = fixed_sample_size(question, first.sampler.size(level))
    start = np.append(weights, first.point)
    sample = PortfolioSample(question, draws, first.sampler, level, count)
    best, _ = sample.minimised(start, spread, first.tolerance / 10)
    found = examine(holding(question, best[:-1]), draws)
    assert found.box
    assert first.box
    box = found.box._replace(
        lower=np.minimum(found.box.lower, first.box.lower),
        upper=np.maximum(found.box.upper, first.box.upper),
    )
    return replace(found, point=np.append(best[:-1], found.point), box=box)
