"""Slopes and estimates as text. It knows no result, so that results can use it to print."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

_MOST_COMPONENTS = 3


class HasFit(Protocol):
    """A slope or a level rate, with its 95% interval."""

    @property
    def fitted(self) -> float | None: ...
    @property
    def low(self) -> float | None: ...
    @property
    def high(self) -> float | None: ...


class HasTheory(HasFit, Protocol):
    """A slope, beside the theory's."""

    @property
    def theory(self) -> float | None: ...
    @property
    def theory_band(self) -> tuple[float, float] | None: ...
    @property
    def verdict(self) -> str: ...


def slope_titles(axis: str) -> dict[str, str]:
    return {
        "error": f"Error against {axis}",
        "cost": f"Cost against {axis}",
        "complexity": "Cost against error",
    }


def signed(value: float) -> str:
    """Two decimals, and no sign on a zero."""
    return f"{round(value, 2) + 0.0:.2f}"


def theory_text(slope: HasTheory) -> str:
    if slope.theory is None or slope.theory_band is None:
        return "none"
    pure, logged = sorted(slope.theory_band, key=lambda end: abs(end - (slope.theory or 0)))
    return signed(pure) if pure == logged else f"{signed(pure)} to {signed(logged)}"


def fitted_text(slope: HasFit) -> str:
    return "no slope" if slope.fitted is None else signed(slope.fitted)


def interval_text(slope: HasFit) -> str:
    if slope.low is None or slope.high is None:
        return "no interval"
    if slope.high - slope.low < 1e-9:
        return "no scatter"
    rough = ", doubtful" if getattr(slope, "doubt", "") else ""
    low, high = signed(slope.low), signed(slope.high)
    if low == high:
        low, high = f"{slope.low:.3f}", f"{slope.high:.3f}"
    return f"{low} to {high}{rough}"


def slope_rows(slopes: Mapping[str, HasTheory], axis: str) -> list[list[str]]:
    """A table for a `ResultSummary`: the headings, and a row for each slope."""
    titles = slope_titles(axis)
    rows = [["Slope", "theory", "measured", "95% interval", "verdict"]]
    for name, slope in slopes.items():
        texts = theory_text(slope), fitted_text(slope), interval_text(slope)
        rows.append([titles[name], *texts, slope.verdict])
    return rows


def vector_text(values: np.ndarray | None) -> str:
    if values is None:
        return "unknown"
    text = ", ".join(f"{value:.7g}" for value in values)
    return f"({text})" if len(values) > 1 else text


def cell_text(value: float, form: str) -> str:
    """A number in a table, where a missing one is blank."""
    return "" if math.isnan(value) else format(value, form)


def decimals_for(estimates: np.ndarray) -> int | None:
    """The decimal places that show two digits of the estimates' scatter; None without any."""
    scatter = estimates.std(axis=0).max() if len(estimates) > 1 else 0.0
    return 1 - math.floor(math.log10(scatter)) if 0 < scatter < math.inf else None


def point_text(values: np.ndarray, decimals: int | None) -> str:
    """A number, or the first components of a vector."""

    def text(value: float) -> str:
        if decimals is None:
            return f"{value:.7g}"
        if 0 <= decimals <= 8 and abs(value) < 1e9:
            return f"{round(value, decimals) + 0.0:.{decimals}f}"
        digits = decimals + 1 + math.floor(math.log10(abs(value) or 1))
        return f"{value:.{min(max(digits, 2), 15)}g}"

    parts = [
        *map(text, values[:_MOST_COMPONENTS].tolist()),
        *["…"] * (len(values) > _MOST_COMPONENTS),
    ]
    return f"({', '.join(parts)})" if len(parts) > 1 else parts[0]


def mean_text(estimates: np.ndarray) -> str:
    """The mean of the replications' estimates, with as many digits as their scatter supports."""
    return point_text(estimates.mean(axis=0), decimals_for(estimates))


def interval_numbers(
    estimate: np.ndarray, low: np.ndarray, high: np.ndarray
) -> list[tuple[str, ...]]:
    """Each component's estimate and limits, with as many digits as its interval supports."""
    numbers = []
    for values in zip(estimate, low, high, strict=True):
        size, width = max(map(abs, values)), values[2] - values[1]
        digits = min(2 + math.ceil(math.log10(max(size / width, 1))), 16) if width > 0 else 12
        numbers.append(tuple(f"{x:#.{digits}g}".rstrip(".") for x in values))
    return numbers


def listed(labels: Sequence[str], most: int = 8) -> str:
    """The first few labels.

    >>> listed(["a", "b", "c"], most=2)
    'a; b; and 1 more'
    """
    return "; ".join([*labels[:most], *[f"and {len(labels) - most} more"] * (len(labels) > most)])
