"""The times that every grid of a typed model must hold: its dates, and those that `at` reads."""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.samplers.formulas.numeric import Values, value_of
from mlsa.samplers.formulas.tree import Node

MOST_DATES = 4000
_SHORT_WINDOW = 1 / 256  # of the horizon: the step of the finest level that every survey draws
_SAME = 1e-9  # of the horizon: times that are closer differ by rounding alone


class FixedTimes(NamedTuple):
    times: tuple[float, ...]  # rising, from 0 to the horizon
    is_date: tuple[bool, ...]

    @classmethod
    def of(
        cls, dates: int | Sequence[float] | None, others: Iterable[float], horizon: float
    ) -> Self:
        listed, times = listed_dates(dates, horizon), [0.0]
        for time in sorted([*listed, *others]):
            if min(time - times[-1], horizon - time) > _SAME * horizon:
                times.append(time)
        plain = cls((*times, horizon), ())
        on_grid = set(map(plain.nearest, listed))
        return cls(plain.times, tuple(time in on_grid for time in plain.times))

    def nearest(self, time: float) -> float:
        place = bisect.bisect(self.times, time)
        return min(self.times[max(place - 1, 0) : place + 1], key=lambda own: abs(own - time))

    @property
    def usual_steps(self) -> int:
        """On level 0: so many that no step need be longer than the mean interval."""
        mean = self.times[-1] / (len(self.times) - 1)
        return sum(
            math.ceil((b - a) / mean * (1 - 1e-6)) for a, b in itertools.pairwise(self.times)
        )


def listed_dates(dates: int | Sequence[float] | None, horizon: float) -> list[float]:
    """A count stands for equally spaced dates, the last of them at the horizon."""
    if dates is None:
        return []
    count = dates if isinstance(dates, int) else len(dates)
    if not 1 <= count <= MOST_DATES:
        raise InputError(f"problem.dates gives {count:,} dates. Use from 1 to {MOST_DATES:,}.")
    if isinstance(dates, int):
        return [horizon * k / count for k in range(1, count + 1)]
    for time in dates:
        require_within(f"problem.dates has {time:.12g}", time, horizon)
    for earlier, later in itertools.pairwise(dates):
        if later - earlier <= 2 * _SAME * horizon:
            raise InputError(
                f"problem.dates has {later:.12g} after {earlier:.12g}. List each date once, from"
                " the first to the last."
            )
    return list(dates)


def edges_of_short_windows(formulas: Iterable[Node], constants: Values) -> list[float]:
    """The times at which comparisons of t switch, if two of them are close together.

    All coarse grids would step over such a window, and agree on an answer without it. Comparisons
    that are linear in t are found, also inside abs.
    """
    horizon, edges = float(constants["horizon"]), set[float]()
    for part in {x for formula in formulas for x in formula.walk() if x.is_comparison}:
        if part.names - constants.keys() != {"t"}:
            continue
        left, right = sorted(part.arguments, key=lambda side: not side.calls("abs"))
        signs = (1, -1) if left.calls("abs") else (1,)
        at = constants | {"t": horizon * np.array([0, 0.37, 1])}
        inner, other = (value_of(x, at) for x in (left.arguments[0] if signs[1:] else left, right))
        for first, middle, last in (inner - sign * other for sign in signs):
            if first * last < 0 and math.isclose(
                middle - first, 0.37 * (last - first), rel_tol=1e-6
            ):
                edges.add(float(horizon * first / (first - last)))
    gaps = np.diff([0, *sorted(edges), horizon]) / horizon
    short = ((gaps > _SAME) & (gaps < _SHORT_WINDOW)).any()
    return sorted(edges) if short and len(edges) <= MOST_DATES else []


def require_within(subject: str, time: float, horizon: float) -> None:
    if not -_SAME * horizon <= time <= (1 + _SAME) * horizon:
        raise InputError(
            f"{subject}, but the paths run from time 0 to {horizon:.12g}. Use a time between those,"
            " or change problem.horizon."
        )
