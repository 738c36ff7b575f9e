"""Error and cost curves over replications, with their bootstrap resamples.

Resampling takes whole replications, since the rows of one replication are correlated.
"""

import math
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.records import Record
from mlsa.scipy_parts import special
from mlsa.studies.options import Options

_RESAMPLES = 1000
_MOST_GROUPS = 500


@dataclass(frozen=True)
class Curves:
    """Statistics at each row of a study's table. `resampled_*` have one such curve a resample.

    The error is the p-th mean of the replications' distances from the reference. `largest_share`,
    `kurtosis` and `effective_count` describe the p-th powers of those distances. They tell when the
    tails are too heavy for the bootstrap.
    """

    replications: int
    error: np.ndarray
    cost: np.ndarray
    resampled_error: np.ndarray
    resampled_cost: np.ndarray
    distances: np.ndarray  # by replication and row
    largest_share: np.ndarray  # the largest power, as a share of their sum
    kurtosis: np.ndarray  # their mean square over their squared mean; 3 for p = 2 and normal errors
    effective_count: np.ndarray  # the effective sample size behind the powers' variance
    bias: np.ndarray  # the distance of the mean estimate from the reference

    @property
    def error_is_missing(self) -> bool:
        """Whether there is neither a reference nor a second replication to measure from."""
        return bool(np.isnan(self.error).any())

    def columns(self, axis: str, points: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that every table of errors has. `axis` names the first, of the `points`."""
        low, high = self.interval(self.resampled_error)
        return {
            axis: points[: len(self.error)],
            "error": self.error,
            "error_low": low,
            "error_high": high,
            "cost": self.cost,
        }

    def interval(self, resampled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """95% limits along the first axis.

        Plain percentiles cover too little for few replications, so they are widened to the tails
        at which a normal interval is as long as Student's (Hesterberg's expanded percentiles).
        """
        count = self.replications
        if count < 2:
            return np.full(resampled.shape[1:], np.nan), np.full(resampled.shape[1:], np.nan)
        tail = special.ndtr(math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, 0.025))
        low, high = np.quantile(resampled, [tail, 1 - tail], axis=0)
        return low, high


def summarise(
    record: Record, reference: np.ndarray | None, options: Options, first_row: int
) -> Curves:
    """The error and cost curves of these replications. The fit window begins at `first_row`.

    Without a reference, the error is the spread about the replications' mean, which is NaN for a
    single replication.
    """
    estimates, costs = record.estimates, record.costs
    if len(estimates) == 0:
        nothing, table = np.empty(0), np.empty((0, 0))
        return Curves(0, nothing, nothing, table, table, table, *[nothing] * 4)
    mean = estimates.mean(axis=0)
    distances = record.distances(reference, options.error == "supremum")
    if options.local_radius:
        distances *= record.inside_ball(options.local_radius, first_row)[:, None]
    bias = np.zeros(len(mean)) if reference is None else np.linalg.norm(mean - reference, axis=1)
    return curves_from(distances, costs, bias, options.moment, options.seed)


def curves_from(
    distances: np.ndarray, costs: np.ndarray, bias: np.ndarray, moment: float, seed: int
) -> Curves:
    """`distances` and `costs` are by replication and row, and `bias` is by row."""
    count = len(distances)
    # Scaled, so that high powers neither overflow nor vanish.
    scale = distances.max(axis=0)
    powers = (distances / np.where(scale > 0, scale, 1.0)) ** moment
    resampled_powers, resampled_cost = _resampled_means(seed, powers, costs)
    spread = np.square(powers - powers.mean(axis=0))
    return Curves(
        replications=count,
        error=scale * powers.mean(axis=0) ** (1 / moment),
        cost=costs.mean(axis=0),
        resampled_error=scale * resampled_powers ** (1 / moment),
        resampled_cost=resampled_cost,
        distances=distances,
        largest_share=powers.max(axis=0) / np.maximum(powers.sum(axis=0), 1.0),
        kurtosis=count * np.square(powers).sum(axis=0) / np.maximum(powers.sum(axis=0), 1.0) ** 2,
        effective_count=spread.sum(axis=0) ** 2 / np.maximum(np.square(spread).sum(axis=0), 1e-300),
        bias=bias,
    )


def _resampled_means(seed: int, *tables: np.ndarray) -> list[np.ndarray]:
    """The bootstrap means of each table's rows, with the same resamples for all tables.

    Past `_MOST_GROUPS` replications, fixed groups of them are resampled, which bounds time and
    memory.
    """
    count = len(tables[0])
    groups = min(count, _MOST_GROUPS)
    edges = np.arange(groups + 1) * count // groups
    picks = np.random.default_rng(seed).integers(groups, size=(_RESAMPLES, groups))
    picks += groups * np.arange(_RESAMPLES)[:, None]
    weights = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)
    sizes = (weights * np.diff(edges)).sum(axis=1, keepdims=True)
    # einsum, because BLAS would start threads that compete with the run.
    return [
        np.einsum("rg,gk->rk", weights, np.add.reduceat(table, edges[:-1])) / sizes
        for table in tables
    ]
