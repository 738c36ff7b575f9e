"""The root of one fixed sample's mean, and its Jacobian.

Samples may be discontinuous in the unknowns, so difference quotients choose their own widths.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mlsa.problems.domain import Domain
from mlsa.scipy_parts import optimize
from mlsa.survey import Mean

Sampled = Callable[[np.ndarray], np.ndarray]  # from the unknowns to values, by output and sample

_GOOD_RELATIVE_ERROR = 0.05  # a difference quotient this accurate is not widened further
_WIDENINGS, _NEWTON_STEPS = 45, 25
_LARGEST_CONDITION = 1e10
_STRIDES = 3.0 ** np.arange(34)
_CLOSE_STRIDES = np.union1d(np.arange(1, 20) / 2, 10 * 1.1 ** np.arange(60))


class NoRoot(Exception):
    """The message says what was seen, and `nearest` is where the outputs came nearest to zero."""

    def __init__(self, message: str, nearest: np.ndarray) -> None:
        super().__init__(message)
        self.nearest = nearest


class Column(NamedTuple):
    """The difference quotients in one unknown."""

    width: float
    quotients: list[np.ndarray]  # for each level, by output and sample


def jacobian(
    levels: Sequence[Sampled], x: np.ndarray, domain: Domain, scales: np.ndarray
) -> np.ndarray:
    """The Jacobian of the last level's mean, by central differences.

    The quotients widen until the first level agrees. Values on a lattice would otherwise give a
    slope that belongs to one level alone.
    """
    columns = (column(levels, x, j, domain, 1e-7 * scales[j]) for j in range(len(x)))
    return np.column_stack([each.quotients[-1].mean(axis=1) for each in columns])


def quotients(
    levels: Sequence[Sampled], x: np.ndarray, j: int, domain: Domain, width: float
) -> list[np.ndarray]:
    """Each level's central differences in unknown j, clipped to the domain."""
    ahead, behind = x.copy(), x.copy()
    ahead[j], behind[j] = min(x[j] + width, domain.upper[j]), max(x[j] - width, domain.lower[j])
    with np.errstate(all="ignore"):
        return [(f(ahead) - f(behind)) / (ahead[j] - behind[j]) for f in levels]


def column(
    levels: Sequence[Sampled], x: np.ndarray, j: int, domain: Domain, width: float
) -> Column:
    """Widen the differences in unknown j from `width` on, and return the best.

    That is the narrowest with a small relative error, or the last that widening still improved.
    """
    best, least = Column(width, [np.zeros((len(x), 1))] * len(levels)), math.inf
    for _ in range(_WIDENINGS):
        samples = quotients(levels, x, j, domain, width)
        first, last = Mean.of(samples[0]), Mean.of(samples[-1])
        if not (first.finite and last.finite):
            break
        error = last.relative_error
        if error < math.inf:
            apart = np.maximum(abs(last.value - first.value) - 3 * last.error, 0)
            error = max(error, float(np.linalg.norm(apart) / np.linalg.norm(last.value)))
        if least < 0.25 and error > least / 1.15:
            break
        if error < least / 1.15:
            best, least = Column(width, samples), error
        if least <= _GOOD_RELATIVE_ERROR or width > domain.upper[j] - domain.lower[j]:
            break
        width *= 2 if last.relative_error < 0.2 else 6
    return best


def is_regular(matrix: np.ndarray) -> bool:
    """Whether a matrix is well conditioned once its columns and rows are scaled to size 1."""
    for axis in (0, 1):
        sizes = abs(matrix).max(axis=axis, keepdims=True)
        if not (sizes > 1e-290).all():
            return False
        matrix = matrix / sizes
    return bool(np.linalg.cond(matrix) < _LARGEST_CONDITION)


def root(sampled: Sampled, start: np.ndarray, domain: Domain) -> np.ndarray:
    """A root of the sample's mean: by bracketing in one unknown, and else by least squares."""
    if len(start) == 1:
        try:
            return _scalar_root(sampled, start[0], domain, _STRIDES)
        except NoRoot as first_failure:  # long strides can pass over a pair of roots
            with contextlib.suppress(NoRoot):
                return _scalar_root(sampled, start[0], domain, _CLOSE_STRIDES)
            raise first_failure
    first = Mean.of(sampled(start))
    units = np.hypot(first.value / 100, first.error)
    units[units == 0] = 1.0
    with np.errstate(all="ignore"):
        x = optimize.least_squares(
            lambda x: Mean.of(sampled(x)).value / units,
            start,
            lambda x: jacobian([sampled], x, domain, scales_of(x, start)) / units[:, None],
            (domain.lower, domain.upper),
            # The default method moves a start off the edge by 1e-10. If the start is the origin, it
            # takes that for the size of its first steps, and stops.
            method="dogbox" if not np.any(start) and domain.depth(start) <= 0 else "trf",
            x_scale="jac",
            xtol=1e-6,
            ftol=1e-4,
            max_nfev=60,
        ).x
    last = Mean.of(sampled(x))
    if not (abs(last.value) <= last.error + 1e-3 * units).all():
        raise NoRoot(
            f"The outputs come nearest to zero at {text(x)}, where they are {text(last.value)}.",
            x,
        )
    return x


def root_in_fresh_noise(sampled: Sampled, start: np.ndarray, domain: Domain) -> np.ndarray:
    """A point where the mean is 0 within its noise, for a sample that cannot be held fixed.

    In several unknowns it takes damped Newton steps, since noise stalls a trust region.
    """
    if len(start) == 1:
        return root(sampled, start, domain)
    x, here = start, Mean.of(sampled(start))
    for _ in range(_NEWTON_STEPS):
        slopes = jacobian([sampled], x, domain, scales_of(x, start))
        if not is_regular(slopes):
            break
        step, near = np.linalg.solve(slopes, -here.value), not here.surely(4).any()
        if near or (abs(step) <= 1e-9 * scales_of(x, start)).all():
            return np.clip(x + step, domain.lower, domain.upper)
        units = np.hypot(here.error, 1e-3 * abs(here.value).max())
        for share in 0.5 ** np.arange(12):
            trial = np.clip(x + share * step, domain.lower, domain.upper)
            there = Mean.of(sampled(trial))
            if np.linalg.norm(there.value / units) < np.linalg.norm(here.value / units):
                x, here = trial, there
                break
    raise NoRoot(
        f"The outputs come nearest to zero at {text(x)}, where they are {text(here.value)}.", x
    )


def _scalar_root(sampled: Sampled, start: float, domain: Domain, strides: np.ndarray) -> np.ndarray:
    """Step outward on both sides by growing `strides`, and refine a change of sign by Brent."""
    tried: dict[float, float] = {}

    def value(x: float) -> float:
        mean = float(Mean.of(sampled(np.array([x]))).value[0])
        tried[x] = abs(mean) if math.isfinite(mean) else math.inf
        return mean

    first, low, high = value(start), domain.lower[0], domain.upper[0]
    if first == 0:
        return np.array([start])
    reached, unit = {1: start, -1: start}, min(abs(start) / 20 or 0.01, (high - low) / 20)
    open_sides = {1, -1}
    for stride, side in itertools.product(strides, (1, -1)):
        x = min(max(start + side * unit * stride, low), high)
        if side not in open_sides or x == reached[side]:
            continue
        found = value(x)
        # Bisect back from a value that is not finite, since the root may lie just before it.
        for _ in range(0 if math.isfinite(found) else 12):
            open_sides.discard(side)
            beyond, x = x, (x + reached[side]) / 2
            if (found := value(x)) * first < 0:
                break
            if math.isfinite(found):
                reached[side], x = x, beyond
        if np.sign(found) == -np.sign(first):
            near = optimize.brentq(
                lambda x: np.nan_to_num(value(x)),
                reached[side],
                x,
                xtol=1e-300,
                rtol=1e-9,
                maxiter=70,
                disp=False,
            )
            if abs(value(near)) <= max(abs(found), abs(first)):  # else it is a pole
                return np.array([near])
            open_sides.discard(side)
        elif side in open_sides:
            reached[side] = x
    sign = "positive" if first > 0 else "negative"
    raise NoRoot(
        f"The output stays {sign} wherever it was tried, from {reached[-1]:.3g} to"
        f" {reached[1]:.3g}.",
        np.array([min(tried, key=lambda x: tried[x])]),
    )


def minimiser(sampled: Sampled, start: np.ndarray, domain: Domain) -> np.ndarray:
    """A local minimiser of the sample's mean. `sampled` gives the objective, then its gradient."""
    first, units = Mean.of(sampled(start)), scales_of(start, start) / 20
    size = float(np.linalg.norm(first.value[1:] * units)) or 1.0

    def scaled(place: np.ndarray) -> tuple[float, np.ndarray]:
        mean = Mean.of(sampled(np.clip(place * units, domain.lower, domain.upper)))
        if not mean.finite:
            return 10.0, np.zeros(len(start))  # worse than the start, so the search turns back
        return (mean.value[0] - first.value[0]) / size, mean.value[1:] * units / size

    bounds = optimize.Bounds(domain.lower / units, domain.upper / units)
    options = {"ftol": 1e-10, "gtol": 1e-9, "maxfun": 200}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            scaled, start / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    if not np.abs(found.x).max() < 1e10:
        far = found.x * units
        raise NoRoot(f"The objective keeps improving, as far as {text(far)}.", far)
    return domain.snapped(found.x * units)


def scales_of(x: np.ndarray, start: np.ndarray) -> np.ndarray:
    """A typical size for each unknown, which is never zero."""
    scales = np.maximum(abs(x), abs(x - start))
    return np.where(scales > 0, scales, 1.0)


def text(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in values)}]"
