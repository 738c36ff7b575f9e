"""What every kind of forecast is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mlsa.theory.prediction import Measure

PARTS = ("start", "bias", "noise")


class NoForecast(Exception):
    """There is no forecast for these settings. The message says why."""


class OnlyOnRequest(NoForecast):
    """A forecast would spend a long time in a user's own code, and nobody has asked for one."""


@dataclass(frozen=True)
class ForecastRequest:
    """How a study will measure its error, and what its forecast may spend."""

    measure: Measure
    local_radius: float | None
    in_window: np.ndarray  # which rows of the table are fitted
    allowance: float  # the most that a survey may cost
    explicit: bool  # the user has asked for the forecast, and so will wait for it


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """A forecast for each row of a study's table."""

    points: np.ndarray
    # The errors of many imagined replications, by replication and row. Their p-th mean is the
    # forecast, and their scatter tells how much a real study's figures will scatter.
    distances: np.ndarray
    cost: np.ndarray
    parts: dict[str, np.ndarray]  # the size of each of `PARTS` that the method has
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # further ones, for the table
    doubts: tuple[str, ...] = ()  # why it cannot be trusted
    early_noise: bool = False  # most of the last noise comes from steps before the fit window
    exact_distances: bool = False  # they follow a known law, and so have no sampling error
    # The error and the cost of a longer run: so many times the steps, or as far as some leaps go.
    longer: Callable[[int, int], "Outlook"] | None = None


def power_mean(distances: np.ndarray, moment: float) -> np.ndarray:
    """The p-th mean of each column, scaled so that high powers neither overflow nor vanish."""
    scale = distances.max(axis=0)
    return scale * ((distances / np.where(scale > 0, scale, 1.0)) ** moment).mean(axis=0) ** (
        1 / moment
    )


def influences(distances: np.ndarray, moment: float) -> np.ndarray:
    """Each replication's effect on the logarithm of the p-th mean, by replication and row.

    The logarithm of a study's error differs from the true one by about the mean of these.
    """
    error = power_mean(distances, moment)
    shares = (distances / np.where(error > 0, error, 1.0)) ** moment
    return (shares - (error > 0)) / moment
