"""Multilevel estimates on levels that the pilot has accepted, and the checks that follow them."""

import math
from collections.abc import Generator

import numpy as np

from mlsa.algorithms.means import LowerBounds, Recipe
from mlsa.algorithms.means.points import doubled_counts
from mlsa.algorithms.sample_average import SampleRecipe, TailSample
from mlsa.algorithms.solving import checks
from mlsa.algorithms.solving.estimations import CvarEstimation, MeanEstimation
from mlsa.algorithms.solving.outcome import BIAS_LIMIT, BIAS_SHARE, Measured, NotSolved
from mlsa.algorithms.solving.pilot import Pilot
from mlsa.kernels.streams import split_key
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Shortfall
from mlsa.problems.pilot.findings import mixed_by, shortfall_beyond
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import LevelSurvey, Quantity

_FIRST_SAMPLES, _FIRST_IN_THE_TAIL = 400, 30  # on levels 0 to 2
_FINER_TRIES = 4  # estimates, each on finer levels than the last, before grids are said to disagree
_SOBOL_CHECKS = 12  # the checks' share is taken of at most this many times an estimate's cost
_FAR_MEAN = 0.25  # of the tolerance: far values that add less than this to the mean may be missed
_HEADROOM = 3  # times a forecast, for a cost that is random


class CheckedEstimator:
    """Makes estimates on the levels of one survey, and pays for them from the pilot's budget."""

    def __init__(self, pilot: Pilot, survey: LevelSurvey) -> None:
        self.sampler, self.survey = pilot.accept(survey), survey
        if doubt := pilot.points.too_precise(pilot.tolerance, survey.variances[0]):
            raise NotSolved(doubt)
        self._pilot, self._draws, self._least_size = pilot, pilot.draws, 0.0
        self._variance_floors = survey.guarded_variances()
        self._coupling_in_doubt = self.sampler.users_code and not self.sampler.one_level
        self.latest: MeanEstimation | CvarEstimation | None = None  # under way, or ended
        # Of an estimate on levels 0 to 2: enough to reach the tail, and no more than were surveyed.
        tail = 1.0 if getattr(self.sampler, "tilt", None) else pilot.question.tail
        usual = max(_FIRST_SAMPLES, math.ceil(_FIRST_IN_THE_TAIL / tail))
        self._first_samples = min(usual, survey.useful[:3][-1].samples)

    def least_cost(self, tolerance: float) -> float:
        """The cost of bringing the variance within its limit, on the surveyed levels alone."""
        points, limit = self._pilot.points, (1 - BIAS_SHARE) * tolerance**2
        if not points.sobol:
            return self.survey.effort / (1 - BIAS_SHARE) / tolerance**2
        variances, kurtoses = self.survey.variances, self._kurtoses
        costs = [self.sampler.cost(k, k > 0) for k in range(len(variances))]
        counts = doubled_counts(
            lambda k, count: variances[k] * points.least_share(count, kurtoses[k]) / count,
            [points.whole(1)] * len(costs),
            costs,
            limit,
        )
        return float(np.dot(counts, costs)) / 2  # the last doublings may be just unnecessary

    @property
    def _kurtoses(self) -> list[float]:
        """Of the surveyed terms. The tail's larger sample may have met rarer values."""
        first, *later = self.survey.useful
        tail = self.survey.tail.kurtosis if self.survey.tail else 0.0
        found = [np.fmax(first.kurtosis, tail), *(level.kurtosis for level in later)]
        return np.fmax(found, 1.0).tolist()

    def ample_cost(self, tolerance: float) -> float:
        """Enough for the finer levels that the bias may need, for the checks, and for bad luck.

        The survey's bias and variances are carried on to finer levels at the sampler's rates.
        """
        sampler, useful = self.sampler, self.survey.useful
        bias_fall = sampler.refinement**sampler.rates.bias_rate  # from one level to the next
        last, limit = useful[-1], BIAS_LIMIT * tolerance
        bias = 3 * (last.correction + last.correction_error) / (bias_fall - 1)
        variances = [
            self.survey.variances[0],
            *(v for v, _ in self._variance_floors[: len(useful) - 1]),
        ]
        finest_size = self.survey.least_size(limit / 2)
        while bias > limit and len(variances) <= sampler.finest_level:
            bias, finest_size = bias / bias_fall, sampler.size(len(variances))
            variances.append(variances[-1] / sampler.refinement**sampler.rates.variance_rate)
        effort = sum(math.sqrt(v * sampler.cost(k, k > 0)) for k, v in enumerate(variances)) ** 2
        first = self._first_samples * sum(sampler.cost(k, k > 0) for k in range(3))
        return _HEADROOM * (effort / (1 - BIAS_SHARE) / tolerance**2 + first + 20 * finest_size)

    def rough(self, recipe: Recipe, tolerance: float) -> Generator[None, None, Measured]:
        """One estimate with a fresh key, and without the checks that follow it.

        A user's coupling is checked before the first estimate, since an unfinished one is offered
        if the budget ends.
        """
        draws, pilot = self._draws, self._pilot
        if self._coupling_in_doubt:
            self._coupling_in_doubt, quantity = False, self._quantity(recipe, recipe.unknowns)
            cost = min(self.least_cost(pilot.tolerance), pilot.allowance)
            yield from checks.check_coupling(draws, quantity, self.survey, pilot.tolerance, cost)
        recipe = recipe.with_lower_bounds(self._lower_bounds(tolerance))
        key, spent = split_key(draws.key, draws.fresh_stream()), draws.cost
        self.latest = estimation = (
            CvarEstimation(recipe, tolerance, key, draws.budget - spent)
            if isinstance(recipe, SampleRecipe)
            else MeanEstimation(recipe, tolerance, key, draws.budget - spent)
        )
        try:
            for _ in estimation.run(estimation.adaptive()):
                draws.cost = spent + estimation.cost
                yield
        finally:
            draws.cost = spent + estimation.cost
        return estimation.measured(estimation.estimate)

    def checked(self, recipe: Recipe, tolerance: float) -> Generator[None, None, Measured]:
        """Estimate, and do so again on finer levels while another grid proves too large a bias."""
        for _ in range(_FINER_TRIES):
            measured = yield from self.rough(recipe, tolerance)
            at = recipe.unknowns if measured.minimiser is None else measured.minimiser
            quantity = self._quantity(recipe, at)
            if self.survey.shrunk:
                checks.check_tail(self._draws, quantity, self.survey, measured)
            if not isinstance(self.sampler, SdeSampler) or measured.too_biased(tolerance):
                return measured
            bias, steps = yield from checks.bias_off_grid(
                self._draws, quantity, self._for_checks(measured, tolerance), tolerance
            )
            if bias <= BIAS_LIMIT * tolerance:
                return measured.with_bias(bias) if bias > measured.bias else measured
            self._least_size = steps
        raise NotSolved(
            f"Grids with other points than the levels' give other answers, up to"
            f" {self._least_size:,.0f} steps, so the bias is unknown. Something in the model"
            " happens on a finer time scale. Shorten the horizon, or raise the tolerance."
        )

    def _for_checks(self, measured: Measured, tolerance: float) -> Measured:
        """With the cost of which the checks get a share.

        Their samples are independent. So beside Sobol points they get what they would beside
        random ones, up to about the estimate's own cost.
        """
        if not self._pilot.points.sobol:
            return measured
        random = self.survey.effort / (1 - BIAS_SHARE) / tolerance**2
        return measured._replace(
            cost=min(max(random, measured.cost), _SOBOL_CHECKS * measured.cost)
        )

    def _quantity(self, recipe: Recipe, at: np.ndarray) -> Quantity:
        """The values whose mean a recipe estimates. For a CVaR, `at` is the value at risk."""
        if isinstance(recipe, SampleRecipe):
            beyond = shortfall_beyond(at[0], self._pilot.question.tail)
            return Quantity(self.sampler, np.empty(0), beyond)
        return Quantity(self.sampler, at, mixed_by(recipe.matrix))

    def _lower_bounds(self, tolerance: float) -> LowerBounds:
        survey, sampler, tail = self.survey, self.sampler, self.survey.tail
        # Rare values that showed on any level can come on the first one too.
        plain = max(*(level.fine_variance for level in survey.useful), tail.variance if tail else 0)
        most = max(survey.useful[0].samples, tail.samples if tail else 0)
        variances = {
            (sampler.size(k), False): (plain, float(most)) for k in range(len(survey.useful))
        }
        variances |= {
            (sampler.size(k), True): pair for k, pair in enumerate(self._variance_floors, 1)
        }
        least_size = max(self._least_size, survey.least_size(BIAS_LIMIT * tolerance))
        first, *later = self._kurtoses
        kurtoses = {(sampler.size(k), False): first for k in range(len(survey.useful))}
        kurtoses |= {
            (sampler.size(k), True): kurtosis
            for k, kurtosis in enumerate(later, 1)
            if self._variance_floors[k - 1][0] <= survey.useful[k].variance  # it was believed
        }
        far = (search.far_variance, search.far_chance) if (search := survey.search) else (0.0, 0.0)
        matters = math.sqrt(math.prod(far)) > _FAR_MEAN * tolerance  # that root is their mean
        return LowerBounds(least_size, variances, kurtoses, far if matters else (0.0, 0.0))

    def _scale(self, tolerance: float) -> float:
        """Where the pilot has shown that nothing varies, no unseen sample need be allowed for."""
        scale, tail = self.survey.scale, self.survey.tail
        return min(scale, tolerance) if tail and tail.constant else scale

    def mean_recipe(self, at: np.ndarray, matrix: np.ndarray, tolerance: float) -> Recipe:
        """For the mean of the outputs at some unknowns, times a matrix."""
        leverage = abs(float(matrix[0, 0])) if len(matrix) == 1 else 1.0
        return Recipe(
            sampler=self.sampler,
            unknowns=at,
            scale=self._scale(tolerance) / leverage,
            bias_share=BIAS_SHARE,
            pilot=self._first_samples,
            max_level=self.sampler.finest_level,
            points=self._pilot.points,
            matrix=matrix,
            leverage=leverage,
        )

    def shortfall_recipe(self, risk: float, box: Domain, tolerance: float) -> SampleRecipe:
        """For a CVaR whose value at risk is near `risk`, and inside the box."""
        return SampleRecipe(
            sampler=self.sampler,
            unknowns=np.array([risk]),
            scale=self._scale(tolerance),
            objective=Shortfall(1 - self._pilot.question.tail),
            box=box,
            bias_share=BIAS_SHARE,
            pilot=self._first_samples,
            max_level=self.sampler.finest_level,
            points=self._pilot.points,
            sample_class=TailSample,
            starts=1,
            memory_limit=1000,
            precision=tolerance,
        )
