"""The mean, variance and kurtosis of every level of a sampler, from a survey of the first few."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlsa.forecasts.kept import NOT_FINITE, SMALL_BUDGET, kept_survey
from mlsa.forecasts.level_means import remaining_biases
from mlsa.forecasts.outlook import ForecastRequest, NoForecast
from mlsa.kernels.blocks import piece_samples
from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.survey import Draws, Level, Mean, Quantity
from mlsa.survey.sobol import SobolGains

_LEVEL_COST, _PYTHON_LEVEL_COST = 1.6e7, 1e6
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 400_000
_MOST_NUMBERS = 10 * _MOST_SAMPLES  # of all outputs together
_FEWEST_LEVELS, _MOST_LEVELS, _LARGEST_SIZE = 3, 7, 256
_MOST_SURVEYS = 3  # that one forecast needs, and so shares its allowance among
_IMPRECISE = 0.25  # a variance with this relative error is replaced by what earlier levels suggest


@dataclass(frozen=True, eq=False)
class LevelLaws:
    """A *place* is a level of the surveyed sampler, and need not be a whole number.

    Beyond the surveyed levels, the sampler's declared rates carry the last one on.
    """

    sampler: LevelSampler
    limit: float  # the mean without any bias
    limit_error: float
    biases: list[float]
    bias_errors: list[float]
    levels: list[Level]  # those whose variance is known well enough

    def place_of(self, size: float) -> float:
        """Of a level with so many steps."""
        sampler = self.sampler
        return round(
            math.log(size / sampler.size(0), sampler.refinement) / sampler.rates.cost_rate, 9
        )

    def bias(self, place: float) -> float:
        return self._carried(self.biases, place, self.sampler.rates.bias_rate)

    def bias_error(self, place: float) -> float:
        return self._carried(self.bias_errors, place, self.sampler.rates.bias_rate)

    def variance(self, place: float, difference: bool) -> float:
        if not difference:  # it nears its limit as the bias does, about in proportion to h^α
            decay = self.sampler.refinement**-self.sampler.rates.bias_rate
            widths = -(decay ** np.arange(len(self.levels)))
            return float(np.interp(-(decay**place), widths, self._plain_variances))
        level, beyond = self._nearest(place, difference)
        fading = self.sampler.refinement ** (-self.sampler.rates.variance_rate * beyond)
        return float(level.difference.variance.sum()) * fading

    def kurtosis(self, place: float, difference: bool) -> float:
        return (
            self._nearest(place, difference)[0].kurtosis if difference else self.levels[0].kurtosis
        )

    def variance_error(self, place: float, difference: bool) -> float:
        """How far off that variance may be, as a share of it."""
        level, beyond = self._nearest(place, difference) if difference else (self.levels[0], 0.0)
        error = _variance_error(level)
        if not beyond or len(self.levels) < 3 or not self.variance(len(self.levels) - 2, True):
            return error
        # The last levels may not fall at the declared rate.
        before, last = (self.variance(len(self.levels) - k, True) for k in (2, 1))
        declared = self.sampler.refinement**-self.sampler.rates.variance_rate
        excess = abs(math.log(max(last / before, 1e-9) / declared)) - 3 * error
        return error + math.expm1(min(max(excess, 0) * beyond / 2, 50))

    @cached_property
    def _plain_variances(self) -> list[float]:
        return [float(level.fine.variance.sum()) for level in self.levels]

    def _nearest(self, place: float, difference: bool) -> tuple[Level, float]:
        known = min(max(round(place), int(difference)), len(self.levels) - 1)
        return self.levels[known], place - known

    def _carried(self, values: list[float], place: float, rate: float) -> float:
        known = min(max(round(place), 0), len(values) - 1)
        return values[known] * self.sampler.refinement ** (-rate * (place - known))


def laws_of(
    subject: Hashable,
    quantity: Quantity,
    request: ForecastRequest,
    less_at: tuple[float, ...] = (),
) -> LevelLaws:
    """With `less_at`, of the quantity less its value at that point on the same noise.

    `subject` tells apart quantities whose samplers share their compiled code.
    """
    sampler, copies = quantity.sampler, 1 + bool(less_at)
    short = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(_MOST_LEVELS))
    levels = range(min(max(short, _FEWEST_LEVELS), sampler.finest_level + 1))
    costs = [copies * sampler.cost(level, level > 0) for level in levels]
    each = max(
        _PYTHON_LEVEL_COST if sampler.users_code else _LEVEL_COST, _FEWEST_SAMPLES * costs[-1]
    )
    while each * len(costs) * _MOST_SURVEYS > request.allowance:
        each /= 4
    most = min(_MOST_SAMPLES, _MOST_NUMBERS // sampler.outputs)
    counts = tuple(min(int(each / cost), most) for cost in costs)
    if len(counts := tuple(n for n in counts if n >= _FEWEST_SAMPLES)) < min(
        len(costs), _FEWEST_LEVELS
    ):
        raise NoForecast(SMALL_BUDGET)
    calls = copies * sum(n // piece_samples(sampler.size(k)) + 1 for k, n in enumerate(counts))
    return kept_survey(
        (subject, sampler.identity, tuple(quantity.at), less_at, counts),
        lambda: _surveyed(quantity, less_at, counts),
        0.0 if request.explicit else sampler.seconds_for(each * len(counts), calls),
    )


def sobol_gains(
    subject: Hashable, quantity: Quantity, request: ForecastRequest, outputs: int | None = None
) -> tuple[SobolGains, SobolGains]:
    """On the differences, and on the plain values, of the first `outputs`; by default of all."""
    sampler, each = quantity.sampler, _LEVEL_COST / 4
    levels = range(len(laws_of(subject, quantity, request).biases))
    while 2 * each * len(levels) * _MOST_SURVEYS > request.allowance / 2:
        each /= 4
    matrix = np.eye(outputs or sampler.outputs)

    def measure(coupled: bool) -> SobolGains:
        try:
            return SobolGains.measure(quantity, matrix, coupled, levels, each)
        except BrokenSample:
            raise NoForecast(NOT_FINITE) from None

    return kept_survey(
        (subject, sampler.identity, tuple(quantity.at), "sobol", each),
        lambda: (measure(True), measure(False)),
        0.0,
    )


def _surveyed(quantity: Quantity, less_at: tuple[float, ...], counts: tuple[int, ...]) -> LevelLaws:
    sampler, draws, levels = quantity.sampler, Draws(root_key(0, 0, 7)), []
    for level, count in enumerate(counts):
        fine, coarse = draws.pairs(quantity, level, count)
        if less_at:
            other = Quantity(sampler, np.array(less_at), quantity.transform)
            other_fine, other_coarse = draws.pairs(other, level, count)
            fine = fine - other_fine
            coarse = None if coarse is None or other_coarse is None else coarse - other_coarse
        levels.append(Level.of_samples(fine, coarse))
        if not levels[-1].finite:
            raise NoForecast(NOT_FINITE)
    means, decay = (
        [level.difference.estimate for level in levels],
        sampler.refinement**-sampler.rates.bias_rate,
    )
    # Nothing suggests level 1's mean, so the filter takes it as it was measured.
    unknown = Mean(0 * means[0].value, 1e6 * (abs(means[-1].value) + means[1 % len(means)].error))
    biases, errors = remaining_biases(means, unknown, decay * (len(means) > 1))
    while len(levels) > 2 and not _variance_error(levels[-1]) <= _IMPRECISE:
        levels.pop()
    return LevelLaws(
        sampler,
        float((means[0].value - biases[0])[0]),
        float(np.hypot(means[0].error, errors[0])[0]),
        (biases[:, 0] if biases.shape[1] == 1 else np.linalg.norm(biases, axis=1)).tolist(),
        np.linalg.norm(errors, axis=1).tolist(),
        levels,
    )


def _variance_error(level: Level) -> float:
    """The relative standard error of a level's variance; 0 if its samples did not vary."""
    return math.sqrt(max(np.nan_to_num(level.kurtosis) - 1, 0) / level.difference.samples)
