"""Multilevel estimates on levels that the pilot has accepted, and the checks that follow them."""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from functools import partial

import numpy as np

from mlsa.algorithms.means import E, Estimation, LowerBounds, bias_limit
from mlsa.algorithms.sample_average import Minimisation, SampleRecipe, TailSample
from mlsa.algorithms.solving import checks
from mlsa.algorithms.solving.means import MatrixEstimation, MatrixRecipe, Measured
from mlsa.algorithms.solving.outcome import BIAS_SHARE, NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.kernels.streams import split_key
from mlsa.problems.base import MeanTask, MinimumTask
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Shortfall
from mlsa.problems.pilot.findings import mixed_by, shortfall_beyond
from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Quantity
from mlsa.survey.levels import LevelSurvey

_FIRST_SAMPLES, _FIRST_IN_THE_TAIL = 400, 30  # on levels 0 to 2
_FINER_TRIES = 4  # estimates, each on finer levels than the last, before grids are said to disagree
_HEADROOM = 3  # times a forecast, for a cost that is random


class CheckedEstimator:
    """Its estimates are paid for from the pilot's budget."""

    def __init__(self, pilot: Pilot, survey: LevelSurvey) -> None:
        self.sampler, self.survey = pilot.accept(survey), survey
        self._pilot, self._draws, self._least_size = pilot, pilot.draws, 0.0
        self._guarded = survey.guarded_variances()
        self._coupling_in_doubt = self.sampler.users_code
        self._running: Estimation | None = None
        self.latest_mean: MatrixEstimation | None = None  # under way, or ended

    @property
    def running_cost(self) -> float:
        """What the estimation under way has cost. The pilot's draws count it only when it ends."""
        return self._running.cost if self._running else 0.0

    def least_cost(self, tolerance: float) -> float:
        """The cost of bringing the variance within its limit, on the surveyed levels alone."""
        return self.survey.effort / (1 - BIAS_SHARE) / tolerance**2

    def ample_cost(self, tolerance: float) -> float:
        """Enough for the finer levels that the bias may need, for the checks, and for bad luck."""
        sampler, useful = self.sampler, self.survey.useful
        alpha, beta, growth = (
            sampler.rates.bias_rate,
            sampler.rates.variance_rate,
            sampler.refinement,
        )
        last, limit = useful[-1], bias_limit(BIAS_SHARE, tolerance)
        bias = 3 * (last.correction + last.correction_error) / (growth**alpha - 1)
        variances = [self.survey.variances[0], *(v for v, _ in self._guarded[: len(useful) - 1])]
        needed = self.survey.least_size(limit / 2)
        while bias > limit and len(variances) <= sampler.finest_level:
            bias, needed = bias / growth**alpha, sampler.size(len(variances))
            variances.append(variances[-1] / growth**beta)
        effort = sum(math.sqrt(v * sampler.cost(k, k > 0)) for k, v in enumerate(variances)) ** 2
        first = self._first_samples * sum(sampler.cost(k, k > 0) for k in range(3))
        return _HEADROOM * (effort / (1 - BIAS_SHARE) / tolerance**2 + first + 20 * needed)

    def rough_mean(
        self, at: np.ndarray, matrix: np.ndarray, tolerance: float
    ) -> Generator[None, None, Measured]:
        """The mean of the outputs times a matrix, without the checks that follow an estimate."""
        yield from self._check_coupling(Quantity(self.sampler, at, mixed_by(matrix)))
        recipe = self.mean_recipe(at, matrix, tolerance)
        with self._paying(partial(MatrixEstimation, recipe, tolerance)) as self.latest_mean:
            return (yield from self.latest_mean.measured())

    def mean(
        self, at: np.ndarray, matrix: np.ndarray, tolerance: float
    ) -> Generator[None, None, Measured]:
        """As `rough_mean`, with the checks."""
        return self._checked(
            partial(self.rough_mean, at, matrix, tolerance),
            Quantity(self.sampler, at, mixed_by(matrix)),
            tolerance,
        )

    def least_shortfall(
        self, risk: float, box: Domain, tolerance: float
    ) -> Generator[None, None, Measured]:
        """The CVaR from one sample of the losses. The minimiser is the value at risk."""
        estimate = partial(self._rough_shortfall, risk, box, tolerance)
        return self._checked(estimate, self._shortfall_at(risk), tolerance)

    def _rough_shortfall(
        self, risk: float, box: Domain, tolerance: float
    ) -> Generator[None, None, Measured]:
        yield from self._check_coupling(self._shortfall_at(risk))
        recipe = self.shortfall_recipe(risk, box, tolerance)
        with self._paying(partial(Minimisation, recipe, tolerance)) as estimation:
            estimate = yield from estimation.adaptive()
        sample = estimation.sample
        if sample.on_edge:
            raise NotSolved(
                "The value at risk lies far from the pilot's, so the levels disagree. Make"
                " level 0 finer, or use a larger pilot."
            )
        value, errors = np.array([[estimate.value], [estimate.variance**0.5]])
        size, samples = sample.sampler.size(sample.levels[-1]), sample.count(0)
        return Measured(value, errors, estimate.bias, size, samples, estimation.cost, sample.anchor)

    def _shortfall_at(self, risk: float) -> Quantity:
        beyond = shortfall_beyond(risk, self._pilot.question.tail)
        return Quantity(self.sampler, np.empty(0), beyond)

    def _check_coupling(self, quantity: Quantity) -> Iterator[None]:
        """Check a user's coupling once.

        This comes before any estimate, since an unfinished one is offered if the budget ends.
        """
        if self._coupling_in_doubt:
            self._coupling_in_doubt, tolerance = False, self._pilot.tolerance
            cost = min(self.least_cost(tolerance), self._pilot.allowance)
            yield from checks.check_coupling(self._draws, quantity, self.survey, tolerance, cost)

    def _checked(
        self,
        estimate: Callable[[], Generator[None, None, Measured]],
        quantity: Quantity,
        tolerance: float,
    ) -> Generator[None, None, Measured]:
        """Estimate, and do so again on finer levels while another grid proves too large a bias."""
        for _ in range(_FINER_TRIES):
            measured = yield from estimate()
            if measured.minimiser is not None:  # a CVaR is checked at its own value at risk
                quantity = self._shortfall_at(measured.minimiser[0])
            if self.survey.shrunk:
                checks.check_tail(self._draws, quantity, self.survey, measured)
            if not isinstance(self.sampler, SdeSampler) or measured.too_biased(tolerance):
                return measured
            bias, steps = yield from checks.bias_off_grid(
                self._draws, quantity, measured, tolerance
            )
            if bias <= bias_limit(BIAS_SHARE, tolerance):
                return measured._replace(bias=max(measured.bias, bias))
            self._least_size = steps
        raise NotSolved(
            f"Grids with other points than the levels' give other answers, up to"
            f" {self._least_size:,.0f} steps, so the bias is unknown. Something in the model"
            " happens on a finer time scale. Shorten the horizon, or raise the tolerance."
        )

    @contextlib.contextmanager
    def _paying(self, new_estimation: Callable[[np.uint64, float], E]) -> Iterator[E]:
        """An estimation with a fresh key and the remaining budget, charged however it ends."""
        draws = self._draws
        key = split_key(draws.key, draws.fresh_stream())
        self._running = estimation = new_estimation(key, draws.budget - draws.cost)
        try:
            yield estimation
        finally:
            draws.cost, self._running = draws.cost + estimation.cost, None

    @property
    def _first_samples(self) -> int:
        tail = 1.0 if getattr(self.sampler, "tilt", None) else self._pilot.question.tail
        usual = max(_FIRST_SAMPLES, math.ceil(_FIRST_IN_THE_TAIL / tail))
        return min(usual, self.survey.useful[2].samples)

    def _lower_bounds(self, tolerance: float) -> LowerBounds:
        survey, sampler, tail = self.survey, self.sampler, self.survey.tail
        # Rare values that showed on any level can come on the first one too.
        plain = max(*(level.fine_variance for level in survey.useful), tail.variance if tail else 0)
        most = max(survey.useful[0].samples, tail.samples if tail else 0)
        variances = {
            (sampler.size(k), False): (plain, float(most)) for k in range(len(survey.useful))
        }
        variances |= {(sampler.size(k), True): pair for k, pair in enumerate(self._guarded, 1)}
        least_size = survey.least_size(bias_limit(BIAS_SHARE, tolerance))
        return LowerBounds(max(self._least_size, least_size), variances)

    def _scale(self, tolerance: float) -> float:
        """Where the pilot has shown that nothing varies, no unseen sample need be allowed for."""
        scale, tail = self.survey.scale, self.survey.tail
        return min(scale, tolerance) if tail and tail.constant else scale

    def mean_recipe(self, at: np.ndarray, matrix: np.ndarray, tolerance: float) -> MatrixRecipe:
        leverage = abs(float(matrix[0, 0])) if len(matrix) == 1 else 1.0
        return MatrixRecipe(
            task=MeanTask(
                sampler=self.sampler,
                reference=None,
                scale=self._scale(tolerance) / leverage,
                tolerance=tolerance,
                unknowns=tuple(at.tolist()),
            ),
            bias_share=BIAS_SHARE,
            pilot=self._first_samples,
            max_level=self.sampler.finest_level,
            lower_bounds=self._lower_bounds(tolerance),
            matrix=matrix,
            leverage=leverage,
        )

    def shortfall_recipe(self, risk: float, box: Domain, tolerance: float) -> SampleRecipe:
        return SampleRecipe(
            task=MinimumTask(
                sampler=self.sampler,
                reference=None,
                scale=self._scale(tolerance),
                tolerance=tolerance,
                objective=Shortfall(1 - self._pilot.question.tail),
                box=box,
                start=(risk,),
                direct=self.sampler,
            ),
            bias_share=BIAS_SHARE,
            pilot=self._first_samples,
            max_level=self.sampler.finest_level,
            lower_bounds=self._lower_bounds(tolerance),
            sample_class=TailSample,
            starts=1,
            memory_limit=1000,
            precision=tolerance,
        )
