"""Errors that another program has measured, checked and put in order."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mlsa.errors import InputError
from mlsa.studies.options import MOST_REPLICATIONS

MOST_POINTS, MOST_ERRORS = 1000, 1_000_000
_SMALLEST, _LARGEST = 1e-100, 1e100  # of a point or a cost, so that their powers stay finite


@dataclass(frozen=True, eq=False)
class GivenErrors:
    """The arrays are by replication and point.

    An error that is not finite stands for a run that failed. One that is `absent` was never
    measured.
    """

    points: np.ndarray
    errors: np.ndarray
    absent: np.ndarray
    costs: np.ndarray | None = None
    axis: str = ""  # `n`, which grows, or `h` or `tolerance`, which shrink; empty if not known
    notes: tuple[str, ...] = ()  # how a table was read, and what was left out

    @classmethod
    def of(cls, points: Any, errors: Any, costs: Any = None) -> Self:
        """From anything that NumPy takes for arrays. A masked error is absent."""
        points, errors = _array("points", points), _array("errors", errors)
        if points.ndim != 1:
            raise InputError(f"points has the shape {points.shape}. Give one list of numbers.")
        if errors.ndim > 2 or errors.shape[-1:] != points.shape:
            turned = errors.ndim == 2 and len(errors) == len(points)
            raise InputError(
                f"errors has the shape {errors.shape}, and there are {len(points)} points. Give a"
                " row for each replication, and a column for each point."
                + " Yours has them the other way round, so pass errors.T." * turned
                + " Of errors that are vectors, pass the lengths." * (errors.ndim > 2)
            )
        errors = np.ma.atleast_2d(errors)
        require_size(*errors.shape)
        if costs is not None:
            costs = _array("costs", costs).filled(np.nan)
            if costs.shape not in (points.shape, errors.shape):
                raise InputError(
                    f"costs has the shape {costs.shape}. Give one for each point, {points.shape},"
                    f" or one for each error, {errors.shape}."
                )
            costs = np.broadcast_to(costs, errors.shape)
        given = cls(points.filled(np.nan), errors.filled(np.nan), np.ma.getmaskarray(errors), costs)
        given.check()
        return given

    def check(self) -> None:
        points = self.points
        if len(points) < 2 or not len(self.errors):
            raise InputError(
                f"A slope needs errors at two points or more, and there are {self.errors.size} at"
                f" {len(points)}. Give the errors for several values of n, or of the step."
            )
        if (wrong := points[~_in_range(points)]).size:
            raise InputError(
                f"The point {wrong[0]:g} cannot be on a logarithmic axis. Leave it out: points must"
                f" be from {_SMALLEST:g} to {_LARGEST:g}."
            )
        values, counts = np.unique(points, return_counts=True)
        if counts.max() > 1:
            raise InputError(
                f"The point {values[counts.argmax()]:g} is given twice. Give each point once, with"
                " its errors as further replications."
            )
        if self.costs is not None:
            costs = self.costs[np.isfinite(self.errors)]
            if (wrong := costs[~_in_range(costs)]).size:
                raise InputError(
                    f"A cost is {'missing' if np.isnan(wrong[0]) else f'{wrong[0]:g}'}. Give every"
                    " error a cost above 0, or leave the costs out."
                )

    def in_order(self, theory: float | None) -> Self:
        """With the axis decided, and the points in the order that leads to the limit."""
        axis = self.axis or self._likely_axis(theory)
        order = np.argsort(self.points if axis == "n" else -self.points)
        arrays = {"errors": self.errors, "absent": self.absent, "costs": self.costs}
        ordered: dict[str, Any] = {k: a[:, order] for k, a in arrays.items() if a is not None}
        return replace(self, points=self.points[order], axis=axis, **ordered)

    def _likely_axis(self, theory: float | None) -> str:
        """It never reads the errors, so that they cannot choose their own window."""
        if self.points.max() <= 1:
            return "h"
        grows = theory < 0 if theory else self.points[0] < self.points[-1]
        return "n" if grows else "h"


def require_size(replications: int, points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"There are {points:,} points, and at most {MOST_POINTS:,} can be judged. Keep some"
            " that are evenly spread on a logarithmic axis: 20 for each factor of ten are plenty."
        )
    if replications > (most := min(MOST_REPLICATIONS, MOST_ERRORS // max(points, 1))):
        raise InputError(
            f"There are {replications:,} replications at {points:,} points. Keep the first"
            f" {most:,}, or fewer points."
        )


def _in_range(values: np.ndarray) -> np.ndarray:
    return (values >= _SMALLEST) & (values <= _LARGEST)


def _array(name: str, values: Any) -> np.ma.MaskedArray:
    try:
        if not np.iscomplexobj(values):
            return np.ma.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{name} = {values!r:.60} is not an array of real numbers with rows of equal length. For"
        " counts that differ from point to point, pass a DataFrame with the columns n and error."
    )
