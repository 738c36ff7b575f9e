"""A mean and a CVaR, each as a first look and then one estimate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.solving.estimator import BIAS_SHARE, Estimator
from mlsa.algorithms.solving.means import Measured
from mlsa.algorithms.solving.outcome import Answer, NotSolved
from mlsa.algorithms.solving.pilot import RARE_KURTOSIS, Pilot
from mlsa.errors import rounded_up
from mlsa.problems.pilot import findings
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import OverBudget, Quantity
from mlsa.survey.levels import LevelSurvey
from mlsa.survey.surveyor import FEWEST_SAMPLES

_ONE = np.eye(1)
_EXCESS = 0.1  # of the tolerance: what a CVaR may lose through an inexact value at risk
_NORMALS_AT_A_TIME = 2**20


class Task(ABC):
    """`answer` is the best so far whose interval holds. It is final when `steps` ends."""

    estimator: Estimator

    def __init__(self, pilot: Pilot, tolerance: float) -> None:
        self._pilot, self._tolerance = pilot, tolerance
        self.point = np.array(pilot.question.start, float)  # the sampler's unknowns
        self.answer: Answer | None = None

    @abstractmethod
    def prepare(self) -> None:
        """Take the first look, and compile."""

    @abstractmethod
    def steps(self) -> Iterator[None]: ...

    def least_cost(self, tolerance: float) -> float:
        return self.estimator.least_cost(tolerance)

    def ample_cost(self, tolerance: float) -> float:
        return self.estimator.ample_cost(tolerance)


class MeanTask(Task):
    def prepare(self) -> None:
        survey = self._pilot.survey(self.point)
        if self._pilot.gains_from_tilt(survey):
            survey = self._pilot.survey_with_tilt(survey, self.point)
        self.estimator = Estimator(self._pilot, survey)
        self.estimator.prepare(self.point, _ONE)

    def steps(self) -> Iterator[None]:
        try:
            measured = yield from self.estimator.mean(self.point, _ONE, self._tolerance)
        except OverBudget:
            if rough := self.estimator.running and self.estimator.running.so_far():
                self.answer = Answer.around(rough.value, rough.margin)
            raise
        self.answer = Answer.around(measured.value, measured.margin)
        require_small_bias(measured, self._tolerance, self.answer)


class CvarTask(Task):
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
        self._risk, self._box = findings.rough_value_at_risk(losses, question.tail)
        survey = pilot.survey(self.point, findings.shortfall_beyond(self._risk, question.tail))
        self._excess: float | None = None
        if pilot.gains_from_tilt(survey):
            survey = self._tilted(survey)
        self.estimator = Estimator(pilot, survey)
        if self._excess is None:
            self.estimator.prepare_shortfall(self._risk, self._box)
        else:
            self.estimator.prepare(np.array([self._risk]), _ONE)

    def steps(self) -> Iterator[None]:
        risk, tolerance = np.array([self._risk]), self._tolerance
        if self._excess is None:
            measured, risk = yield from self.estimator.least_shortfall(
                self._risk, self._box, tolerance
            )
        else:
            measured = yield from self.estimator.mean(risk, _ONE, tolerance)
        self.answer = Answer.around(measured.value, measured.margin + (self._excess or 0), risk)
        require_small_bias(measured, tolerance, self.answer)

    def _tilted(self, plain: LevelSurvey) -> LevelSurvey:
        pilot, losses = self._pilot, self._pilot.question
        assert losses.shortfall
        shortfall = replace(losses.shortfall, rates=losses.sampler.rates)
        shortfall = shortfall.starting_at(losses.sampler.coarsest_width)
        pilot.question = replace(losses, sampler=shortfall)
        try:
            survey = pilot.survey_with_tilt(plain, np.array([self._risk]))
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
        """Find θ on finer grids with more paths, until the last θ loses little against the next."""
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


def require_small_bias(measured: Measured, tolerance: float, answer: Answer | None) -> None:
    """An estimate ends with too large a bias only where the levels have run out."""
    if measured.bias == math.inf:
        raise NotSolved(
            "The corrections have not begun to fall on the finest level, so nothing can be said of"
            " the bias. The model needs finer levels than it has."
        )
    if measured.bias > 1.001 * BIAS_SHARE**0.5 * tolerance:
        enough = rounded_up(2 * measured.bias / BIAS_SHARE**0.5)
        raise NotSolved(
            f"The tolerance is out of reach: the finest level leaves a bias of about"
            f" {measured.bias:.2g}, which the interval includes. Use tolerance = {enough:g}.",
            answer,
        )
