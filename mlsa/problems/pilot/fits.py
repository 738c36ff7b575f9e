"""One fixed sample as a model of a fit: the outputs' means, their derivatives, and its best point.

The sample is drawn in independent batches. Whatever is computed from their means gets its standard
error from their scatter.
"""

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlsa.errors import InputError
from mlsa.notes import Caution
from mlsa.problems.domain import Domain
from mlsa.problems.pilot import findings
from mlsa.problems.pilot.roots import scales_of, text
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler
from mlsa.scipy_parts import optimize
from mlsa.survey import Draws, Extent, Mean, Quantity, survey_levels

BATCHES = 16
LARGEST_SLOPE_ERROR = 0.4  # relative, in the direction that the outputs determine least
_AIMED_SLOPE_ERROR = 0.08
_FIRST_WIDTH = 0.025  # of an unknown's size
_BENT, _NOISY, _RESIZINGS = 0.02, 0.05, 14  # relative errors of a column, and tries of its width
_MOST_SAMPLES, _FINER_LEVELS = 2**22, 3


class FivePoints(NamedTuple):
    """Five equally spaced values of one unknown, and the weights that give derivatives from them.

    Wide differences of high order see an output's jumps, which narrow ones would miss.
    """

    nodes: np.ndarray
    slope: np.ndarray
    rough_slope: np.ndarray  # from the three nodes nearest to the point
    curvature: np.ndarray

    @classmethod
    def at(cls, x: float, width: float, lower: float, upper: float) -> "FivePoints":
        width = min(width, (upper - lower) / 4)
        centre = min(max(x, lower + 2 * width), upper - 2 * width)
        nodes = np.clip(centre + width * np.arange(-2, 3), lower, upper)
        places, rough = (nodes - x) / width, np.zeros(5)
        weights = np.linalg.inv(np.vander(places, increasing=True))
        near = np.argsort(abs(places))[:3]
        rough[near] = np.linalg.inv(np.vander(places[near], increasing=True))[1]
        return cls(nodes, weights[1] / width, rough / width, 2 * weights[2] / width**2)


def across_batches(values: np.ndarray) -> Mean:
    """The mean over the first axis, with its standard error."""
    return Mean(values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values)))


class Linearised(NamedTuple):
    """The arrays are by batch and by output, and then by unknowns."""

    point: np.ndarray
    stencils: list[FivePoints]
    means: np.ndarray
    slopes: np.ndarray
    level_change: np.ndarray  # of the slopes, from the level before
    truncation: np.ndarray  # by output and unknown: a bound for the differences' own error
    curvatures: np.ndarray

    @property
    def jacobian(self) -> np.ndarray:
        return self.slopes.mean(axis=0)

    @property
    def whitening(self) -> np.ndarray:
        """W with (JW)ᵀ(JW) = I. Its columns are directions, and the least determined is last."""
        sizes = np.linalg.norm(self.jacobian, axis=0)
        sizes = np.where(sizes > 0, sizes, 1e-150)
        _, singular, directions = np.linalg.svd(self.jacobian / sizes, full_matrices=False)
        return directions.T / np.maximum(singular, 1e-14) / sizes[:, None]

    @property
    def inverse(self) -> np.ndarray:
        """Of JᵀJ."""
        return self.whitening @ self.whitening.T

    @property
    def projection(self) -> np.ndarray:
        """From the outputs' means to the step of Gauss and Newton."""
        return -self.whitening @ (self.jacobian @ self.whitening).T

    def slope_errors(self) -> tuple[float, float]:
        """The Jacobian's relative errors in its worst direction: from noise, and from bias."""
        whitening = self.whitening
        if not self.jacobian.any(axis=0).all():
            return math.inf, 0.0
        scatter = ((self.slopes - self.jacobian) @ whitening).reshape(-1, len(self.point))
        noise = np.linalg.norm(scatter, 2) / math.sqrt(BATCHES * (BATCHES - 1))
        change = across_batches(self.level_change @ whitening).surely(2)
        rounding = 1e-7 * abs(self.jacobian)
        bias = np.linalg.norm(change + (self.truncation + rounding) @ abs(whitening), 2)
        return float(noise), float(bias)

    def shift(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far the Jacobian's error may move the best point: a standard error, and a bias."""
        noise, change = (
            across_batches(residuals @ x @ self.inverse) for x in (self.slopes, self.level_change)
        )
        return noise.error, 2.5 * (abs(change.value) + 2 * change.error)


class FitSample:
    """All points share their random numbers, so differences are far less noisy than values."""

    def __init__(
        self, question: Question, draws: Draws, sampler: LevelSampler, level: int, count: int
    ) -> None:
        self._draws, self._sampler, self._level, self._count = draws, sampler, level, count
        self._last_level = min(level + _FINER_LEVELS, sampler.finest_level)
        self._start, self._names = np.array(question.start, float), question.names
        self.domain = question.domain or Domain.of(len(self._start))
        self._streams = [draws.fresh_stream() for _ in range(BATCHES)]
        self._widths = _FIRST_WIDTH * scales_of(self._start, self._start)

    def means(self, x: np.ndarray) -> np.ndarray:
        """By batch, by side and by output. The second side has the level before."""
        quantity, count = Quantity(self._sampler, x), max(self._count // BATCHES, 2)
        coupled, batches = self._level > 0, []
        for stream in self._streams:
            pieces = self._draws.pieces(quantity, self._level, count, coupled, stream)
            batches.append(sum(piece.sum(axis=2) for piece in pieces) / count)
        return np.array(batches)[:, [0, int(coupled)]]

    def best_point(self) -> np.ndarray:
        """A local minimiser of the sum of the squared means, from the question's start.

        The search cannot leave a start where the means are flat, so it then tries one beside it.
        """
        start, widths = self._start, _FIRST_WIDTH * scales_of(self._start, self._start)
        points = [self._searched_from(start)]
        if (abs(points[0] - start) < widths / 10).all():
            inward = np.where(start + 4 * widths < self.domain.upper, 4, -4) * widths
            with contextlib.suppress(InputError):
                points.append(self._searched_from(self.domain.nearest(start + inward)))
        return min(points, key=lambda x: np.linalg.norm(self.means(x)[:, 0].mean(axis=0)))

    def grow(self, allowance: float) -> None:
        """Draw four times the samples from now on, if the next linearisation can afford that."""
        if 4 * self._count <= self._affordable(allowance):
            self._count *= 4

    def _affordable(self, allowance: float) -> float:
        size = len(self._start)
        each = (5 + 2 * size) * size * self._sampler.cost(self._level, True)
        return min(_MOST_SAMPLES, allowance / each / 2)

    def _searched_from(self, x: np.ndarray) -> np.ndarray:
        def jacobian(x: np.ndarray) -> np.ndarray:
            columns = (self._column(x, j) for j in range(len(x)))
            return np.nan_to_num(
                [stencil.slope @ values[:, :, 0].mean(axis=1) for stencil, values in columns]
            ).T

        domain = self.domain
        if not np.isfinite(first := self.means(x)[:, 0].mean(axis=0)).all():
            raise InputError(
                f"An output is not finite at problem.start = {x.tolist()}. Start elsewhere."
            )
        height = float(np.linalg.norm(first)) or 1.0
        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                lambda x: self.means(x)[:, 0].mean(axis=0) / height,
                x,
                lambda x: jacobian(x) / height,
                (domain.lower, domain.upper),
                # The default method cannot leave the origin if that lies on the edge.
                method="dogbox" if not x.any() and domain.depth(x) <= 0 else "trf",
                x_scale="jac",
                xtol=1e-6,
                ftol=1e-7,
                gtol=1e-14,
                max_nfev=40 + 10 * len(x),
            )
        x = np.where(found.active_mask < 0, domain.lower, found.x)
        return np.where(found.active_mask > 0, domain.upper, x)

    def linearised(self, x: np.ndarray, allowance: float, narrowing: float = 1.0) -> Linearised:
        """The sample grows, or moves to finer levels, until the Jacobian is good enough.

        Raises an InputError where the outputs do not determine the unknowns.
        """
        self._widths *= narrowing
        while True:
            found = self._at(x, may_widen=narrowing == 1)
            noise, bias = found.slope_errors()
            most = self._affordable(allowance)
            count = int(min(self._count * min((1.3 * noise / _AIMED_SLOPE_ERROR) ** 2, 16), most))
            if _AIMED_SLOPE_ERROR < noise < math.inf and count > 1.5 * self._count:
                self._count = count
            elif (
                bias > _AIMED_SLOPE_ERROR
                and self._level < self._last_level
                and 2 * self._count <= most
            ):
                self._level += 1
            elif noise + bias <= LARGEST_SLOPE_ERROR:
                return found
            else:
                raise InputError(self._undetermined(found))

    def _undetermined(self, found: Linearised) -> str:
        sizes = np.linalg.norm(found.jacobian, axis=0)
        weakest = abs(found.whitening[:, -1] * sizes) if sizes.all() else 1.0 * (sizes == 0)
        names = [self._names[j] for j in np.flatnonzero(weakest > 0.15 * weakest.max())]
        seen = f"a change of {names[0]} hardly moves their means"
        if len(names) > 1 and sizes.all():
            seen = "a change of one can be made up for by the others, with hardly any trace"
        return (
            f"The outputs do not determine {_listed(names)}: near {text(found.point)}, {seen}. Add"
            " outputs that tell more, or make one of these a parameter. If this point is far from"
            " the fit that you expect, try another start."
        )

    def _at(self, x: np.ndarray, may_widen: bool) -> Linearised:
        with np.errstate(all="ignore"):
            stencils, values = zip(
                *(self._column(x, j, may_widen) for j in range(len(x))), strict=True
            )
            slopes, rough, bends = (
                np.stack(
                    [
                        np.tensordot(own[k], each, 1)
                        for own, each in zip(stencils, values, strict=True)
                    ],
                    -1,
                )
                for k in (1, 2, 3)
            )
            curvatures = bends[:, 0, :, :, None] * np.eye(len(x))
            for i, j in itertools.combinations(range(len(x)), 2):
                curvatures[..., i, j] = curvatures[..., j, i] = self._mixed(x, (i, j), stencils)
        means = self.means(x)[:, 0]
        if not all(np.isfinite(each).all() for each in (means, slopes, curvatures)):
            raise InputError(
                f"An output is not finite close to the fit, at {text(x)}. Keep the unknowns where"
                " the model has a value, with problem.lower and problem.upper."
            )
        # The error of second order is seen. That of fourth order is about its square.
        seen = across_batches((slopes - rough)[:, 0]).surely(2)
        bent = np.linalg.norm(seen, axis=0) / (
            np.linalg.norm(slopes[:, 0].mean(axis=0), axis=0) + 1e-300
        )
        change = slopes[:, 0] - slopes[:, 1]
        return Linearised(
            x, list(stencils), means, slopes[:, 0], change, 4 * bent * seen, curvatures
        )

    def _mixed(
        self, x: np.ndarray, pair: tuple[int, int], stencils: Sequence[FivePoints]
    ) -> np.ndarray:
        """The second derivative in two unknowns, by batch and output."""
        sides, corners = [stencils[j].nodes[[1, 3]] for j in pair], []
        for values in itertools.product(*sides):
            corner = x.copy()
            corner[list(pair)] = values
            corners.append(self.means(corner)[:, 0])
        return (corners[0] - corners[1] - corners[2] + corners[3]) / np.ptp(sides, axis=1).prod()

    def _column(
        self, x: np.ndarray, j: int, may_widen: bool = True
    ) -> tuple[FivePoints, np.ndarray]:
        """Unknown j's stencil, and the means at its nodes.

        It narrows while the means bend across it, and widens while noise hides their slope.
        """
        lower, upper, least_noise = self.domain.lower[j], self.domain.upper[j], math.inf
        for _ in range(_RESIZINGS):
            stencil = FivePoints.at(x[j], self._widths[j], lower, upper)
            values = np.array(
                [self.means(np.where(np.arange(len(x)) == j, y, x)) for y in stencil.nodes]
            )
            values -= values[2].copy()  # so that an unknown without effect has a slope of exactly 0
            slope, gap = (
                across_batches(np.tensordot(weights, values[:, :, 0], 1))
                for weights in (stencil.slope, stencil.slope - stencil.rough_slope)
            )
            noise = slope.relative_error
            if not slope.finite or np.linalg.norm(gap.surely(3)) > _BENT * np.linalg.norm(
                slope.value
            ):
                self._widths[j], may_widen = np.ptp(stencil.nodes) / 8, False
            elif (
                may_widen
                and _NOISY < noise <= least_noise / 1.2
                and 4 * self._widths[j] < upper - lower
            ):
                self._widths[j], least_noise = 2 * self._widths[j], noise
            else:
                break
        return stencil, values


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class RoughFit(NamedTuple):
    """For a study, whose recursions seek the root of `projection` times the outputs."""

    point: np.ndarray
    projection: np.ndarray
    shift: float  # how far that root may lie from the best fit

    def note(self, tolerance: float) -> str:
        note = (
            "For a fit, the methods seek the point where the residuals are orthogonal to a pilot's"
            f" Jacobian. That Jacobian's error may move it from the best fit by {self.shift:.2g},"
            " which no number of steps removes. solve has no such error."
        )
        return Caution(note) if self.shift > tolerance else note


def rough_fit(question: Question, draws: Draws) -> RoughFit:
    at_start = Quantity(question.sampler, np.array(question.start, float))
    survey = survey_levels(draws, at_start, Extent(thorough=False))
    if not all(level.finite for level in survey.useful):
        raise findings.not_finite(survey, at_start.at)
    sampler, level = survey.hierarchy, survey.fine_level
    count = findings.fixed_sample_size(question, sampler.size(level))
    sample = FitSample(question, draws, sampler, level, count)
    found = sample.linearised(sample.best_point(), 1e8)
    sides = zip(question.names, found.point, sample.domain.lower, sample.domain.upper, strict=True)
    for name, value, lower, upper in sides:
        if not lower < value < upper:
            raise InputError(
                f"The best fit has {name} = {value:.6g}, on the edge of its box, and a study or the"
                " level diagnostics need a fit inside it. Make that unknown a parameter, or widen"
                " problem.lower and problem.upper. solve needs neither."
            )
    error, bias = found.shift(found.means.mean(axis=0))
    return RoughFit(found.point, found.projection, math.hypot(*(2 * error + bias)))
