"""How each level's samples respond to the unknowns. Forecasts of a search for a root read this.

The samples are drawn at points along each axis through a centre, with the same noise at every
point. So one sample is a function on those axes. Between them it is taken to be additive:

    F(θ) = F(centre) + Σ_j (F(centre with its entry j set to θ_j) - F(centre)).

That is exact for one unknown, and for samples that are affine in θ. Otherwise a few points off the
axes show how far from the truth it is.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mlsa.survey.draws import Draws, Mean, Quantity

FEWEST_SAMPLES = 200
_MOST_SAMPLES = 100_000
_MOST_NUMBERS = 4e6  # that one level's samples may fill in memory
_KEPT_SAMPLES = 2048
_COVARIANCE_WORK = 3e8  # multiplications for one covariance matrix
_CENTRE_FACTOR = 8  # the centre gets this many times the samples, since a run ends there
_MOST_LEVELS, _FEWEST_LEVELS, _LARGEST_SIZE = 6, 3, 256
_OFF_AXIS_POINTS = 4
_RETREATS = 12  # how often the reach is halved on a side where samples are not finite


class NotFinite(Exception):
    """Some of the survey's samples were not finite."""


class Axes(NamedTuple):
    """Nodes on each axis through the centre. They crowd toward it, where a run ends.

    Node k = -half, ..., half lies (k / half)⁴ of the reach away, on the side of k's sign.
    """

    centre: np.ndarray
    reach: np.ndarray  # by side, the lower one first, and by axis
    half: int

    @classmethod
    def around(cls, centre: np.ndarray, reach: np.ndarray, affine: bool) -> Self:
        return cls(centre, reach, 1 if affine else 14 if len(centre) == 1 else 7)

    @property
    def shifts(self) -> np.ndarray:
        """From the centre to each node, by axis and node."""
        steps = np.arange(-self.half, self.half + 1) / self.half
        return np.where(steps < 0, -self.reach[0, :, None], self.reach[1, :, None]) * steps**4

    @property
    def points(self) -> int:
        """How many samples a survey draws in all, for each that it draws at one node."""
        return 2 * self.half * len(self.centre) + 1 + _CENTRE_FACTOR + _OFF_AXIS_POINTS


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
    # How far level 0's mean is from additive, as a share of its change from the centre.
    interaction: float


def sample_counts(quantity: Quantity, axes: Axes, allowance: float) -> list[int]:
    """The samples at each node, by level, for a survey that may cost `allowance`."""
    sampler = quantity.sampler
    short = sum(sampler.size(level) <= _LARGEST_SIZE for level in range(_MOST_LEVELS))
    levels = 1 if sampler.exact else min(max(short, _FEWEST_LEVELS), sampler.finest_level + 1)
    each = allowance / levels / (axes.points + 1)  # the spare point pays for finding the reach
    most = min(_MOST_SAMPLES * (1 + 3 * (axes.half == 1)), _MOST_NUMBERS / axes.shifts.size)
    most = max(most / len(axes.centre), FEWEST_SAMPLES)
    counts = (int(min(each / sampler.cost(k, k > 0), most)) for k in range(levels))
    return [count for count in counts if count >= FEWEST_SAMPLES]


def survey_response(
    draws: Draws, quantity: Quantity, axes: Axes, counts: list[int]
) -> ResponseSurvey:
    """Raises NotFinite if the model breaks down too near to the centre."""
    axes = _finite_axes(draws, quantity, axes, counts[0] // (4 * len(axes.centre)))
    with np.errstate(all="ignore"):
        levels = [_level(draws, quantity, axes, *pair) for pair in enumerate(counts)]
        interaction = _interaction(draws, quantity, axes, levels[0].difference, counts[0])
    return ResponseSurvey(axes, levels, interaction)


def _at(quantity: Quantity, axis: int, shift: float) -> Quantity:
    return Quantity(quantity.sampler, quantity.at + shift * (np.arange(len(quantity.at)) == axis))


def _finite_axes(draws: Draws, quantity: Quantity, axes: Axes, count: int) -> Axes:
    """The axes, shortened on each side where a small sample at the end is not finite."""
    reach = axes.reach.copy()
    for side, axis in np.ndindex(reach.shape):
        for _ in range(_RETREATS):
            end = _at(quantity, axis, (2 * side - 1) * reach[side, axis])
            if (abs(draws.plain(end, 0, max(count, 1))) < 1e100).all():
                break
            reach[side, axis] /= 2
    return axes._replace(reach=reach)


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
            sampled(_at(quantity, node[0], float(shifts[node])), count) if shifts[node] else middle
        )
        values[:, node[0], node[1]] = here
        if shifts[node]:
            secant.value[node], secant.error[node] = Mean.of((here[0] - middle[0]) / shifts[node])
    central = sampled(quantity, _CENTRE_FACTOR * count, draws.fresh_stream())
    difference = Law.of(values[0], central[0])
    return LevelResponse(difference, Law.of(values[1], central[1]) if level else difference, secant)


def _interaction(draws: Draws, quantity: Quantity, axes: Axes, law: Law, count: int) -> float:
    size = len(axes.centre)
    if size == 1 or axes.half == 1:
        return 0.0
    random, every, shares = draws.generator(), np.arange(size), []
    for _ in range(_OFF_AXIS_POINTS):
        nodes = axes.half + (axes.half - 1) * random.choice([-1, 1], size)
        point = Quantity(quantity.sampler, axes.centre + axes.shifts[every, nodes])
        change = draws.plain(point, 0, count).mean(axis=1) - law.mean[0, axes.half]
        additive = (law.mean[every, nodes] - law.mean[0, axes.half]).sum(axis=0)
        shares.append(np.linalg.norm(change - additive) / np.linalg.norm(change))
    return float(np.nan_to_num(shares, nan=1.0, posinf=1.0).mean())
