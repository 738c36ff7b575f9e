"""From the imagined estimates at each tolerance to the forecast's rows."""

import statistics
from typing import NamedTuple

import numpy as np

from mlsa.forecasts.outlook import ForecastRequest, Outlook

_QUANTILES = 200  # of the normal law, for each imagined estimate
_NORMAL = np.array(
    [statistics.NormalDist().inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)]
)
_NORMAL /= _NORMAL.std()
_SENSITIVE = 1.3  # a factor in the error


class ImaginedEstimate(NamedTuple):
    counts: dict[int, float]  # by level
    optimism: float  # how much too low an optimal value is, for having been minimised
    cost: float
    start: float  # this and the bias have signs
    bias: float
    variance: float
    bias_error: float  # how far off the survey may have the bias
    variance_error: float  # and the variance


def outlook_of(
    points: np.ndarray,
    estimates: list[list[ImaginedEstimate]],
    has_reference: bool,
    request: ForecastRequest,
    doubts: tuple[str, ...] = (),
) -> Outlook:
    """`estimates` has a list for each tolerance, and all lists are equally long."""
    table = np.array([[estimate[2:] for estimate in row] for row in estimates])
    cost, start, bias, variance, bias_error, variance_error = table.T  # by estimate and row
    centre = start + bias
    shown = centre if has_reference else centre - centre.mean(axis=0)
    errors = shown[:, None] + np.sqrt(variance)[:, None] * _NORMAL[:, None]
    # The estimates at different tolerances are independent.
    distances = np.random.default_rng(0).permuted(abs(errors).reshape(-1, len(points)), axis=0)
    worse = np.square(abs(shown) + has_reference * bias_error) + variance + variance_error
    ratio = worse.mean(axis=0) / np.maximum((np.square(shown) + variance).mean(axis=0), 1e-300)
    if (ratio[request.in_window] > _SENSITIVE**2).any():
        doubts += (
            "The error depends strongly on something that the survey knows only roughly: a level's"
            " bias, or a variance with heavy tails.",
        )
    if not variance.any() and not shown.any():
        doubts += (
            "No sample of the survey differed from another. It may have missed a rare event.",
        )
    typical = [sorted(row, key=lambda estimate: estimate.cost)[len(row) // 2] for row in estimates]
    counts = np.empty(len(points), object)
    counts[:] = [
        tuple(int(each.counts.get(level, 0)) for level in range(max(each.counts) + 1))
        for each in typical
    ]
    return Outlook(
        points=points,
        distances=distances,
        cost=cost.mean(axis=0),
        parts={
            "start": abs(start.mean(axis=0)),
            "bias": abs(bias.mean(axis=0)),
            "noise": np.sqrt(variance.mean(axis=0) + centre.var(axis=0)),
        },
        columns={"levels": np.array([max(each.counts) for each in typical]), "counts": counts},
        doubts=doubts,
        exact_distances=True,
    )
