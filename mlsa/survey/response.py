"""How each level's samples respond to the unknowns. Forecasts of a search for a root read this.

The samples are drawn at points along each axis through a centre, with the same noise at every
point. So one sample is a function on those axes. Between them it is taken to be additive:

    F(θ) = F(centre) + Σ_j (F(centre with its entry j set to θ_j) - F(centre)).

That is exact for one unknown, and for samples that are affine in θ. Otherwise a few points off the
axes show how far from the truth it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.samplers.levels import LevelSampler
from mlsa.survey.axes import MOST_PROBES, Axes, fitted_axes, moved
from mlsa.survey.draws import Draws, Mean, Quantity

FEWEST_SAMPLES = 200
_MOST_SAMPLES = 100_000
_MOST_NUMBERS = 4e6  # that one level's samples may fill in memory
_KEPT_SAMPLES = 2048
_COVARIANCE_WORK = 3e8  # multiplications for one covariance matrix
_CENTRE_FACTOR = 8  # the centre gets this many times the samples, since a run ends there
_MOST_LEVELS, _FEWEST_LEVELS, _LARGEST_SIZE = 6, 3, 256
_OFF_AXIS_POINTS = 12
_PROBING_SHARE, _PROBE_SAMPLES = 0.1, 20_000  # for fitting the axes to the function
_ROUNDING = 1e-9


class NotFinite(Exception):
    """Some of the survey's samples were not finite."""


@dataclass(frozen=True, eq=False)
class Law:
    """The law of one kind of sample, as a function on the axes.

    A function has the shape (axis, node, output), and `covariance` is that of its flattened form.
    """

    mean: np.ndarray
    covariance: np.ndarray
    kept: np.ndarray  # some of the samples themselves
    at_centre: Mean  # this and the next three come from the centre's own larger sample
    variance: float  # summed over the outputs
    kurtosis: float
    samples: int

    @classmethod
    def of(cls, values: np.ndarray, central: np.ndarray) -> Self:
        """`values` are by axis, node, output and sample, and `central` by output and sample."""
        mean, flat = values.mean(axis=-1), values.reshape(-1, values.shape[-1])
        some = flat[:, : max(int(_COVARIANCE_WORK / len(flat) ** 2), _KEPT_SAMPLES)]
        some = some - some.mean(axis=1, keepdims=True)
        at_centre = Mean.of(central)
        squares = np.square(central - at_centre.value[:, None]).sum(axis=0)
        variance = float(squares.mean())
        # Equal values can differ from their computed mean by a rounding error.
        variance *= variance > 1e-26 * float(np.square(at_centre.value).sum())
        kurtosis = float(np.square(squares / variance).mean()) if variance else 0.0
        kept = np.moveaxis(values[..., :_KEPT_SAMPLES], -1, 0).copy()
        covariance = some @ some.T / some.shape[1]
        return cls(mean, covariance, kept, at_centre, variance, kurtosis, central.shape[1])

    @property
    def variance_error(self) -> float:
        """The relative standard error of `variance`."""
        return (max(self.kurtosis - 1, 0) / self.samples) ** 0.5


@dataclass(frozen=True, eq=False)
class LevelResponse:
    difference: Law  # on level 0, the value itself
    plain: Law  # the fine value
    # The mean slope of the differences from the centre to each node; 0 at the centre itself.
    secant: Mean


@dataclass(frozen=True, eq=False)
class ResponseSurvey:
    axes: Axes
    levels: list[LevelResponse]
    resolved: bool  # the nodes are near enough to the centre to follow f there
    interaction: float  # how far level 0's mean or noise is from additive, as a share of it


def sample_counts(sampler: LevelSampler, axes: Axes, allowance: float) -> list[int]:
    """The samples at each node, by level, for a survey that may cost `allowance`."""
    short = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(_MOST_LEVELS))
    levels = 1 if sampler.exact else min(max(short, _FEWEST_LEVELS), sampler.finest_level + 1)
    each = (1 - _PROBING_SHARE) * allowance / levels / draws_per_level(axes)
    most = min(_MOST_SAMPLES * (1 + 3 * (axes.half == 1)), _MOST_NUMBERS / axes.shifts.size)
    most = max(most / len(axes.centre), FEWEST_SAMPLES)
    counts = (int(min(each / sampler.cost(k, k > 0), most)) for k in range(levels))
    return [count for count in counts if count >= FEWEST_SAMPLES]


def draws_per_level(axes: Axes) -> int:
    """How many samples a level draws in all, for each that it draws at one node."""
    return (
        2 * axes.half * len(axes.centre)
        + 1
        + _CENTRE_FACTOR
        + _OFF_AXIS_POINTS * (len(axes.centre) > 1)
    )


def survey_response(
    draws: Draws, quantity: Quantity, axes: Axes, allowance: float, affine: bool
) -> ResponseSurvey | None:
    """None if the allowance is too small. Raises NotFinite if the model breaks down."""
    sampler, resolved = quantity.sampler, True
    with np.errstate(all="ignore"):
        if not affine:
            each = (
                _PROBING_SHARE
                * allowance
                / (MOST_PROBES * len(axes.centre) * sampler.cost(0, False))
            )
            axes, resolved = fitted_axes(
                draws, quantity, axes, int(np.clip(each, 1, _PROBE_SAMPLES))
            )
        counts = sample_counts(sampler, axes, allowance)
        if len(counts) < 2 - sampler.exact:
            return None
        levels = [_level(draws, quantity, axes, *pair) for pair in enumerate(counts)]
        additive = affine or len(axes.centre) == 1
        misfit = (
            0.0 if additive else _interaction(draws, quantity, axes, levels[0].plain, counts[0])
        )
    return ResponseSurvey(axes, levels, resolved, misfit)


def _level(draws: Draws, quantity: Quantity, axes: Axes, level: int, count: int) -> LevelResponse:
    def sampled(at: Quantity, count: int, stream: int | None = None) -> np.ndarray:
        """The differences, and then the fine values."""
        fine, coarse = draws.pairs(at, level, count, stream)
        if not (
            abs(values := np.array([fine - (0 if coarse is None else coarse), fine])) < 1e100
        ).all():
            raise NotFinite
        return values

    shifts, middle = axes.shifts, sampled(quantity, count)
    values = np.empty((2, *shifts.shape, *middle.shape[1:]))
    secant = Mean(*np.zeros((2, *values.shape[1:-1])))
    for node in np.ndindex(shifts.shape):
        here = (
            sampled(moved(quantity, node[0], float(shifts[node])), count)
            if shifts[node]
            else middle
        )
        values[:, node[0], node[1]] = here
        if shifts[node]:
            secant.value[node], secant.error[node] = Mean.of((here[0] - middle[0]) / shifts[node])
    central = sampled(quantity, _CENTRE_FACTOR * count, draws.fresh_stream())
    difference = Law.of(values[0], central[0])
    return LevelResponse(difference, Law.of(values[1], central[1]) if level else difference, secant)


def _interaction(draws: Draws, quantity: Quantity, axes: Axes, law: Law, count: int) -> float:
    """The largest misfit at some points off the axes, from next to the centre to far from it."""
    random, every, shares = draws.generator(), np.arange(len(axes.centre)), []
    centre = law.kept[:, 0, axes.half]
    for step in np.linspace(1, axes.half, _OFF_AXIS_POINTS).round().astype(int).tolist():
        nodes = axes.half + step * random.choice([-1, 1], len(every))
        point = Quantity(quantity.sampler, axes.centre + axes.shifts[every, nodes])
        true = draws.plain(point, 0, count).T[: len(centre)]
        wrong = centre + (law.kept[:, every, nodes] - centre[:, None]).sum(axis=1) - true
        shift = np.linalg.norm(Mean.of(wrong.T).surely(3))
        spread, other = (np.sqrt(values.var(axis=0).sum()) for values in (true, true + wrong))
        if shift > _ROUNDING * abs(true).max():
            shares.append(shift / np.linalg.norm((true - centre).mean(axis=0)))
        if abs(spread - other) > _ROUNDING * abs(true).max():
            shares.append(abs(spread - other) / max(spread, other))
    return float(np.nan_to_num(shares, nan=1.0).max(initial=0))
