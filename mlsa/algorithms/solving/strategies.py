"""How `solve` answers each kind of question. A mean and a CVaR take a pilot and one estimate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.solving.checked_estimator import CheckedEstimator
from mlsa.algorithms.solving.estimations import MeanEstimation
from mlsa.algorithms.solving.outcome import Answer, NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.algorithms.solving.tilting import RARE_KURTOSIS, gains_from_tilt, survey_with_tilt
from mlsa.problems.pilot import findings
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import FEWEST_SAMPLES, LevelSurvey, OverBudget, Quantity

_ONE = np.eye(1)
_EXCESS = 0.1  # of the tolerance: what a CVaR may lose through an inexact value at risk
_NORMALS_AT_A_TIME = 2**20


class Strategy(ABC):
    """`answer` is the best so far whose interval holds. It is final when `steps` ends."""

    estimator: CheckedEstimator  # set by `prepare`

    def __init__(self, pilot: Pilot, tolerance: float) -> None:
        self._pilot, self._tolerance = pilot, tolerance
        self.point = np.array(pilot.question.start, float)  # the sampler's unknowns
        self.answer: Answer | None = None

    @abstractmethod
    def prepare(self) -> None:
        """Run the pilot, and compile."""

    @abstractmethod
    def steps(self) -> Iterator[None]:
        """Estimate in slices. Raises NotSolved or OverBudget if the tolerance is not met."""

    def least_cost(self, tolerance: float) -> float:
        return self.estimator.least_cost(tolerance)

    def ample_cost(self, tolerance: float) -> float:
        return self.estimator.ample_cost(tolerance)


class MeanStrategy(Strategy):
    def prepare(self) -> None:
        survey = self._pilot.survey(self.point)
        if gains_from_tilt(self._pilot, survey):
            survey = survey_with_tilt(self._pilot, survey, self.point)
        self.estimator = CheckedEstimator(self._pilot, survey)
        each_output = np.eye(survey.sampler.outputs)
        self._recipe = self.estimator.mean_recipe(self.point, each_output, self._tolerance)
        self._recipe.prepare()

    def steps(self) -> Iterator[None]:
        try:
            measured = yield from self.estimator.checked(self._recipe, self._tolerance)
        except OverBudget:
            latest = self.estimator.latest
            if rough := isinstance(latest, MeanEstimation) and latest.so_far():
                self.answer = rough.answer()
            raise
        self.answer = measured.answer()
        measured.require_small_bias(self._tolerance)


class FiniteStrategy(Strategy):
    """A problem with finitely many outcomes is computed exactly, and draws no sample."""

    def prepare(self) -> None:
        assert self._pilot.question.computed
        least, point = self._pilot.question.computed()
        value, rounding = np.array([least]), 1e-9 * max(abs(least), abs(point[-1]))
        self.answer = Answer(value, value - rounding, value + rounding, point)

    def steps(self) -> Iterator[None]:
        return iter(())

    def least_cost(self, tolerance: float) -> float:
        return 0.0


class CvarStrategy(Strategy):
    """The least mean of θ + (loss - θ)₊ / tail, which the value at risk θ attains.

    One multilevel sample of the losses is minimised. Under importance sampling, θ is found first
    on one fine level instead, and the mean is estimated at that θ.
    """

    def prepare(self) -> None:
        pilot, question = self._pilot, self._pilot.question
        rough = pilot.survey(self.point, thorough=False)
        level, sampler = rough.fine_level, rough.hierarchy
        count = pilot.samples or findings.fixed_sample_size(question, sampler.size(level))
        if isinstance(sampler, SdeSampler) and question.tail * RARE_KURTOSIS < 1:
            count = min(count, int(50 / question.tail))
        count = int(max(min(count, pilot.allowance / sampler.size(level)), FEWEST_SAMPLES))
        losses = pilot.draws.plain(Quantity(sampler, self.point), level, count)[0]
        self._risk, box = findings.rough_value_at_risk(losses, question.tail)
        survey = pilot.survey(self.point, findings.shortfall_beyond(self._risk, question.tail))
        self._excess: float | None = None  # under a tilt: what an inexact θ may add to the CVaR
        if gains_from_tilt(pilot, survey):
            survey = self._tilted(survey)
        self.estimator = CheckedEstimator(pilot, survey)
        self._recipe = (
            self.estimator.shortfall_recipe(self._risk, box, self._tolerance)
            if self._excess is None
            else self.estimator.mean_recipe(np.array([self._risk]), _ONE, self._tolerance)
        )
        self._recipe.prepare()

    def steps(self) -> Iterator[None]:
        measured = yield from self.estimator.checked(self._recipe, self._tolerance)
        # Under a tilt, θ was fixed beforehand.
        risk = self._recipe.unknowns if measured.minimiser is None else measured.minimiser
        margin, minimiser = self._answer_with(self._excess or 0, risk)
        self.answer = measured._replace(minimiser=minimiser).answer(margin)
        measured.require_small_bias(self._tolerance)

    def _answer_with(self, margin: float, minimiser: np.ndarray) -> tuple[float, np.ndarray]:
        """The answer's further margin, and its minimiser. A search over weights adds to both."""
        return margin, minimiser

    def _tilted(self, plain: LevelSurvey) -> LevelSurvey:
        """Learn a tilt for the shortfall, locate θ under it, and survey the levels at that θ."""
        pilot, losses = self._pilot, self._pilot.question
        assert losses.shortfall
        shortfall = replace(losses.shortfall, rates=losses.sampler.rates)
        shortfall = shortfall.starting_at(losses.sampler.coarsest_width)
        pilot.question = replace(losses, sampler=shortfall)
        try:
            survey = survey_with_tilt(pilot, plain, np.array([self._risk]))
            if not pilot.tilted:
                return plain
            assert isinstance(survey.sampler, SdeSampler)
            assert isinstance(losses.sampler, SdeSampler)
            tilted = replace(losses.sampler, scheme=survey.sampler.scheme, tilt=survey.sampler.tilt)
            self._locate(tilted, int(survey.hierarchy.size(survey.fine_level)))
            return pilot.survey(np.array([self._risk]))
        finally:
            pilot.question = losses

    def _locate(self, losses: SdeSampler, steps: int) -> None:
        """Find θ on ever finer grids with more paths, until a new θ hardly lowers the objective."""
        tail, paths = self._pilot.question.tail, findings.SAMPLES // 4
        while self._excess is None or self._excess > _EXCESS * self._tolerance:
            steps, paths = 4 * steps, 2 * paths
            values, weights = self._weighted_losses(losses, steps, paths)
            order = np.argsort(-values)
            place = min(weights[order].cumsum().searchsorted(tail * paths), paths - 1)
            earlier, self._risk = self._risk, float(values[order[place]])
            there, here = (
                risk + np.mean(weights * np.maximum(values - risk, 0)) / tail
                for risk in (earlier, self._risk)
            )
            self._excess = float(there - here)

    def _weighted_losses(self, losses: SdeSampler, steps: int, paths: int) -> np.ndarray:
        """A row of losses under the tilt, over a row of their likelihood ratios."""
        draws, parts = self._pilot.draws, []
        most, generator = max(_NORMALS_AT_A_TIME // steps, 32), draws.generator()
        assert losses.tilt
        for first in range(0, paths, most):
            noise = draws.noise(losses, steps, min(most, paths - first))
            weights = losses.tilt.shift(noise, generator)
            parts.append([draws.driven(Quantity(losses, self.point), noise)[0], weights])
        if not np.isfinite(table := np.concatenate(parts, axis=1)).all():
            raise NotSolved(
                f"A loss far in the tail was not finite on a grid of {steps:,} steps. Check that"
                " the output is defined for extreme states."
            )
        return table
