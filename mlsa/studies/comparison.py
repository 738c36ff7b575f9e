"""The verdict on a fitted slope or rate, from its numbers alone."""

from typing import Literal

Verdict = Literal["agrees", "steeper", "flatter", "inconclusive", "no-theory"]
Band = tuple[float, float]


def margin_of(theory: float) -> float:
    """How far a slope may be from the theory's and still agree: 10%, and at least 0.04."""
    return max(0.04, 0.1 * abs(theory))


def distance_from(band: Band, slope: float) -> float:
    return max(band[0] - slope, slope - band[1], 0.0)


def compare(theory: float, band: Band, fitted: float, interval: Band) -> Verdict:
    """Compare a fitted slope and its 95% interval with the theory's band, widened by the margin.

    The slope agrees if it lies in the widened band and its interval's half width is within the
    margin. It is steeper or flatter if the whole interval lies outside, and otherwise inconclusive.
    """
    margin = margin_of(theory)
    floor, ceiling = band[0] - margin, band[1] + margin
    low, high = interval
    if floor <= fitted <= ceiling and (high - low) / 2 <= margin:
        return "agrees"
    if low <= ceiling and high >= floor:
        return "inconclusive"
    return "steeper" if (low > ceiling) == ((theory or fitted) > 0) else "flatter"
