"""Multilevel estimates on levels that a survey has vouched for, and the checks that follow them."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mlsa.algorithms.means.estimators import Estimation
from mlsa.algorithms.means.recipe import Caution
from mlsa.algorithms.sample_average.estimators import Minimisation
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.algorithms.solving import checks
from mlsa.algorithms.solving.means import MatrixEstimation, MatrixRecipe, Measured
from mlsa.algorithms.solving.outcome import NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.kernels.streams import split_key
from mlsa.problems.base import MeanTask, MinimumTask
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Shortfall
from mlsa.problems.pilot.findings import mixed_by, shortfall_beyond
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Quantity
from mlsa.survey.levels import LevelSurvey

BIAS_SHARE = 0.2  # of the squared tolerance
_FIRST_SAMPLES, _FIRST_IN_THE_TAIL = 400, 30  # on levels 0 to 2
_FINER_TRIES = 4
_HEADROOM = 3  # times a forecast, for a cost that is random


class Estimator:
    """Its estimates are paid for from the pilot's budget."""

    def __init__(self, pilot: Pilot, survey: LevelSurvey) -> None:
        self.sampler, self.survey = pilot.accept(survey), survey
        self._pilot, self._draws, self._least_size = pilot, pilot.draws, 0.0
        self._guarded = survey.guarded_variances()
        self._coupling_in_doubt = self.sampler.users_code
        self.running: Any = None  # the estimation under way, or the last one
        self.unpaid = False  # whether its cost is still missing from the pilot's ledger

    @property
    def running_cost(self) -> float:
        return self.running.cost if self.unpaid else 0.0

    def least_cost(self, tolerance: float) -> float:
        """That of the variance on the surveyed levels."""
        return self.survey.effort / (1 - BIAS_SHARE) / tolerance**2

    def ample_cost(self, tolerance: float) -> float:
        """Enough for the finer levels that the bias may need, for the checks, and for bad luck."""
        sampler, useful = self.sampler, self.survey.useful
        alpha, beta, growth = (
            sampler.rates.bias_rate,
            sampler.rates.variance_rate,
            sampler.refinement,
        )
        last, limit = useful[-1], BIAS_SHARE**0.5 * tolerance
        bias = 3 * (last.correction + last.correction_error) / (growth**alpha - 1)
        variances = [self.survey.variances[0], *(v for v, _ in self._guarded[: len(useful) - 1])]
        needed = self.survey.least_size(limit / 2)
        while bias > limit and len(variances) <= sampler.finest_level:
            bias, needed = bias / growth**alpha, sampler.size(len(variances))
            variances.append(variances[-1] / growth**beta)
        effort = sum(math.sqrt(v * sampler.cost(k, k > 0)) for k, v in enumerate(variances)) ** 2
        first = self._first_samples * sum(sampler.cost(k, k > 0) for k in range(3))
        return _HEADROOM * (effort / (1 - BIAS_SHARE) / tolerance**2 + first + 20 * needed)

    def prepare(self, at: np.ndarray, matrix: np.ndarray) -> None:
        """Compile."""
        self._mean_recipe(at, matrix, 1.0).prepare()

    def prepare_shortfall(self, risk: float, box: Domain) -> None:
        self._shortfall_recipe(risk, box, 1.0).prepare()

    def rough_mean(
        self, at: np.ndarray, matrix: np.ndarray, tolerance: float
    ) -> Generator[None, None, Measured]:
        """The mean of the outputs times a matrix, without the checks that follow an estimate."""
        yield from self._check_coupling(Quantity(self.sampler, at, mixed_by(matrix)))
        estimation = self._begun(
            MatrixEstimation, self._mean_recipe(at, matrix, tolerance), tolerance
        )
        return (yield from self._paid(estimation.measured()))

    def mean(
        self, at: np.ndarray, matrix: np.ndarray, tolerance: float
    ) -> Generator[None, None, Measured]:
        quantity = Quantity(self.sampler, at, mixed_by(matrix))
        for _ in range(_FINER_TRIES):
            measured = yield from self.rough_mean(at, matrix, tolerance)
            if checked := (yield from self._checked(measured, quantity, tolerance)):
                return checked
        raise self._grids_disagree()

    def least_shortfall(
        self, risk: float, box: Domain, tolerance: float
    ) -> Generator[None, None, tuple[Measured, np.ndarray]]:
        """The CVaR and the value at risk, from one sample of the losses."""
        beyond = shortfall_beyond(risk, self._pilot.question.tail)
        yield from self._check_coupling(Quantity(self.sampler, np.empty(0), beyond))
        for _ in range(_FINER_TRIES):
            recipe = self._shortfall_recipe(risk, box, tolerance)
            estimation = self._begun(Minimisation, recipe, tolerance)
            estimate = yield from self._paid(estimation.adaptive())
            sample = estimation.sample
            if sample.on_edge:
                raise NotSolved(
                    "The value at risk lies far from the pilot's, so the levels disagree. Make"
                    " level 0 finer, or use a larger pilot."
                )
            value, errors = np.array([[estimate.value], [estimate.variance**0.5]])
            size = sample.sampler.size(sample.levels[-1])
            measured = Measured(value, errors, estimate.bias, size, sample.count(0))
            beyond = shortfall_beyond(sample.anchor[0], self._pilot.question.tail)
            quantity = Quantity(self.sampler, np.empty(0), beyond)
            if checked := (yield from self._checked(measured, quantity, tolerance)):
                return checked, sample.anchor
        raise self._grids_disagree()

    def _check_coupling(self, quantity: Quantity) -> Iterator[None]:
        """Once, and before any estimate, since an interval may be offered if the budget ends."""
        if self._coupling_in_doubt:
            self._coupling_in_doubt, tolerance = False, self._pilot.tolerance
            cost = min(self.least_cost(tolerance), self._pilot.allowance)
            yield from checks.check_coupling(self._draws, quantity, self.survey, tolerance, cost)

    def _checked(
        self, measured: Measured, quantity: Quantity, tolerance: float
    ) -> Generator[None, None, Measured | None]:
        """None if another grid proves too large a bias. The next estimate then goes finer."""
        draws, survey, limit = self._draws, self.survey, BIAS_SHARE**0.5 * tolerance
        cost = self.running.cost
        if survey.shrunk:
            checks.check_tail(draws, quantity, survey, measured)
        if not isinstance(self.sampler, SdeSampler) or measured.bias > 1.001 * limit:
            return measured
        bias, steps = yield from checks.bias_off_grid(draws, quantity, measured, tolerance, cost)
        if bias <= limit:
            return measured._replace(bias=max(measured.bias, bias))
        self._least_size = steps
        return None

    def _grids_disagree(self) -> NotSolved:
        return NotSolved(
            f"Grids with other points than the levels' give other answers, up to"
            f" {self._least_size:,.0f} steps, so the bias is unknown. Something in the model"
            " happens on a finer time scale. Shorten the horizon, or raise the tolerance."
        )

    def _begun(self, kind: type[Estimation], recipe: Any, tolerance: float) -> Any:
        draws = self._draws
        key = split_key(draws.key, draws.fresh_stream())
        self.running, self.unpaid = kind(recipe, tolerance, key, draws.budget - draws.cost), True
        return self.running

    def _paid(self, steps: Generator[None, None, Any]) -> Generator[None, None, Any]:
        try:
            return (yield from steps)
        finally:
            self._draws.cost, self.unpaid = self._draws.cost + self.running.cost, False

    @property
    def _first_samples(self) -> int:
        tail = 1.0 if getattr(self.sampler, "tilt", None) else self._pilot.question.tail
        usual = max(_FIRST_SAMPLES, math.ceil(_FIRST_IN_THE_TAIL / tail))
        return min(usual, self.survey.useful[2].samples)

    def _settings(self, tolerance: float) -> tuple[dict[str, Any], dict[str, Any]]:
        """What both kinds of recipe take, and what their tasks take."""
        survey, sampler, tail = self.survey, self.sampler, self.survey.tail
        # Rare values that showed on any level can come on the first one too.
        plain = max(*(level.fine_variance for level in survey.useful), tail.variance if tail else 0)
        most = max(survey.useful[0].samples, tail.samples if tail else 0)
        variances = {
            (sampler.size(k), False): (plain, float(most)) for k in range(len(survey.useful))
        }
        variances |= {(sampler.size(k), True): pair for k, pair in enumerate(self._guarded, 1)}
        least_size = max(self._least_size, survey.least_size(BIAS_SHARE**0.5 * tolerance))
        # Where the pilot has shown that nothing varies, no unseen sample need be allowed for.
        scale = min(survey.scale, tolerance) if tail and tail.constant else survey.scale
        recipe = {
            "kind": "multilevel",
            "finest": sampler,
            "junction": sampler,
            "bias_share": BIAS_SHARE,
            "pilot": self._first_samples,
            "max_level": sampler.finest_level,
            "unit": "steps",
            "caution": Caution(least_size, variances),
        }
        return recipe, {
            "sampler": sampler,
            "reference": None,
            "scale": scale,
            "tolerance": tolerance,
        }

    def _mean_recipe(self, at: np.ndarray, matrix: np.ndarray, tolerance: float) -> MatrixRecipe:
        recipe, task = self._settings(tolerance)
        leverage = abs(float(matrix[0, 0])) if len(matrix) == 1 else 1.0
        mean = MeanTask(**task, unknowns=tuple(at.tolist()))
        mean = replace(mean, scale=mean.scale / leverage)
        return MatrixRecipe(task=mean, **recipe, matrix=matrix, leverage=leverage)

    def _shortfall_recipe(self, risk: float, box: Domain, tolerance: float) -> SampleRecipe:
        recipe, task = self._settings(tolerance)
        objective = Shortfall(1 - self._pilot.question.tail)
        least = MinimumTask(
            **task, objective=objective, box=box, start=(risk,), direct=self.sampler
        )
        return SampleRecipe(task=least, **recipe, starts=1, memory_limit=1000, precision=tolerance)
