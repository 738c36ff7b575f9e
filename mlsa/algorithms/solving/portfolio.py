"""The least CVaR over some weights: find good weights, and then estimate their CVaR afresh."""

import math
from collections.abc import Iterator

import numpy as np

from mlsa.algorithms.sample_average import OverMemory
from mlsa.algorithms.solving.outcome import NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.algorithms.solving.strategies import CvarStrategy
from mlsa.problems.pilot import findings
from mlsa.problems.pilot.portfolios import PortfolioSample, holding
from mlsa.survey import FEWEST_SAMPLES

# Shares of the tolerance: what the last sample may gain over the weights of the one before, what
# that one may have gained, and the precision of each search.
_LAST_GAIN, _GAIN_BEFORE, _PRECISION = 0.25, 2.0, 0.02
_GROWTH = 4  # of the sample, from round to round
_MOST_NUMBERS = 2**26  # in the stored scenarios
_FURTHEST = 1e8  # times the start's size


class PortfolioStrategy(CvarStrategy):
    """Each round minimises a larger sample on a finer level, until that gains next to nothing.

    The CVaR is flat at its optimum, so the weights need far fewer samples than the value does. The
    last gain estimates what the weights before had lost, and the last weights lose less. It widens
    the interval. In a far tail, each round learns its importance sampling at the weights so far.
    """

    def __init__(self, pilot: Pilot, tolerance: float) -> None:
        super().__init__(pilot, tolerance)
        assert pilot.question.portfolio
        self._weights = np.array(pilot.question.portfolio.start)

    def prepare(self) -> None:
        """The first round belongs to the pilot, since the cost at the start says little."""
        pilot = self._pilot
        if pilot.question.warning:
            raise NotSolved("The search for the weights follows gradients; see the next note.")
        self._prepare_at_the_weights()
        survey, sampler = self.estimator.survey, self.estimator.sampler
        exact = not any(level.variance or level.correction for level in survey.useful[1:])
        self._level, self._finer = (0, 0) if exact else (survey.fine_level, 1)
        size = sampler.size(self._level)
        usual = (
            findings.SAMPLES
            if self._is_tilted
            else findings.fixed_sample_size(pilot.question, size)
        )
        self._count = int(
            max(min(pilot.samples or usual / _GROWTH, pilot.allowance / size), FEWEST_SAMPLES)
        )
        self._gains = [self._improve()]
        self._prepare_at_the_weights()

    def steps(self) -> Iterator[None]:
        gains, tolerance = self._gains, self._tolerance
        while (
            len(gains) < 2
            or gains[-1] > _LAST_GAIN * tolerance
            or gains[-2] > _GAIN_BEFORE * tolerance
        ):
            self._count *= _GROWTH
            self._level = min(self._level + self._finer, self.estimator.sampler.finest_level)
            gains.append(self._improve())
            yield
            if self._is_tilted and gains[-1] > _LAST_GAIN * tolerance:
                self._prepare_at_the_weights()
        self._prepare_at_the_weights()
        yield from super().steps()

    def _answer_with(self, margin: float, minimiser: np.ndarray) -> tuple[float, np.ndarray]:
        return margin + self._gains[-1], np.append(self._weights, minimiser)

    @property
    def _is_tilted(self) -> bool:
        return getattr(self.estimator.sampler, "tilt", None) is not None

    def _prepare_at_the_weights(self) -> None:
        self._pilot.question = holding(self._pilot.question, self._weights)
        super().prepare()

    def _improve(self) -> float:
        """Move to the best weights of a fresh sample, and return what that has gained on it."""
        pilot, estimator, before = self._pilot, self.estimator, self._weights
        assert pilot.question.portfolio
        if self._count * pilot.question.portfolio.scenarios.outputs > _MOST_NUMBERS:
            raise OverMemory("the memory for the search of the weights")
        sample = PortfolioSample(
            pilot.question, pilot.draws, estimator.sampler, self._level, self._count
        )
        spread = math.sqrt(estimator.survey.variances[0])
        best, gain = sample.minimised(
            np.append(before, self._risk), spread, _PRECISION * self._tolerance
        )
        self._weights, self._risk = best[:-1], float(best[-1])
        if not abs(self._weights).max() < _FURTHEST * max(
            abs(np.array(pilot.question.portfolio.start)).max(), 1
        ):
            raise NotSolved(
                "The CVaR keeps falling as the unknowns grow, so it has no least value. Bound them"
                " with problem.lower and problem.upper."
            )
        return gain
