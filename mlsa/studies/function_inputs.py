"""The start and the bounds of `minimize` and `find_root`, in the forms that SciPy accepts."""

from typing import Any

import numpy as np

from mlsa.errors import InputError

MOST_UNKNOWNS, _LARGEST = 1000, 1e100


def start_of(x0: Any) -> np.ndarray:
    try:
        start = np.array([np.nan] if np.iscomplexobj(x0) else x0, float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        start = np.array([np.nan])
    if start.ndim > 1 or not len(start) or not (abs(start) <= _LARGEST).all():
        raise InputError(
            f"x0 = {x0!r:.60} is not a start. Give a flat list of finite real numbers."
        )
    if len(start) > MOST_UNKNOWNS:
        raise InputError(f"x0 has {len(start):,} unknowns. Give at most {MOST_UNKNOWNS:,}.")
    return start


def box_of(bounds: Any, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper corner. One pair of bounds serves every unknown."""
    try:
        if hasattr(bounds, "lb"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        else:
            given = np.array((None, None) if bounds is None else bounds, object, ndmin=2)
            pairs = np.where(np.equal(given, np.array(None)), [-np.inf, np.inf], given)
        lower, upper = np.broadcast_to(pairs.astype(float), (len(start), 2)).T.copy()
    except (TypeError, ValueError):
        raise InputError(
            f"bounds = {bounds!r:.80} do not fit {len(start)} unknowns. Give a pair (low, high) for"
            " each, with None where there is no limit."
        ) from None
    for k in np.flatnonzero(~(lower < upper)):
        raise InputError(
            f"The bounds of unknown {k} are ({lower[k]:g}, {upper[k]:g}). Make the first smaller"
            " than the second. To fix an unknown, take it out of x."
        )
    for k in np.flatnonzero((start < lower) | (start > upper)):
        raise InputError(
            f"x0[{k}] = {start[k]:g} is outside its bounds ({lower[k]:g}, {upper[k]:g}). Start"
            " inside them."
        )
    return lower, upper
