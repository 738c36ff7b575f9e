"""The settings of a study that belong to neither the problem nor the method."""

import math
from typing import Any, Self

from pydantic import model_validator

from mlsa.settings import Settings, parameter
from mlsa.theory.prediction import ErrorKind, Measure

LARGEST_BUDGET = 1e18
MOST_REPLICATIONS = 100_000
# With fewer, benchmarks/calibration.py finds that the 95% intervals cover too rarely.
TRUSTED_REPLICATIONS = 50


def rounded_count(count: float) -> int:
    """A count of replications to advise: rounded up to two digits, or to tens."""
    unit = 10 ** max(int(math.log10(count)) - 1, 1)
    return math.ceil(count / unit) * unit


def seed_parameter() -> Any:
    return parameter(
        1,
        "The same seed gives the same numbers, on any number of threads.",
        basic=True,
        hint="a whole number from 0 to 2^53 - 1",
        ge=0,
        le=2**53 - 1,
    )


def budget_parameter() -> Any:
    return parameter(1e12, "The most that all samples together may cost.", gt=0, le=LARGEST_BUDGET)


class Options(Settings):
    replications: int = parameter(
        200,
        "Independent runs. More of them narrow the intervals.",
        basic=True,
        ge=1,
        le=MOST_REPLICATIONS,
    )
    seed: int = seed_parameter()
    moment: float = parameter(
        2.0, "The error is the p-th mean over replications.", symbol="p", ge=1, le=16
    )
    error: ErrorKind = parameter(
        "pointwise",
        "The error at step n; its supremum over the rest of the run; or the local error, in which"
        " runs that leave a ball around the root count as zero.",
    )
    local_radius: float | None = parameter(
        None,
        "For the local error: the ball that runs must stay in, from the window's start on.",
        symbol="δ",
        gt=0,
        le=1e30,
    )
    window: tuple[float, float] | None = parameter(
        None,
        "The range over which slopes are fitted; by default it follows from the run's size.",
        hint="two numbers, such as [15, 100]",
    )
    budget: float = budget_parameter()

    @property
    def measure(self) -> Measure:
        return Measure(self.moment, self.error)

    @model_validator(mode="after")
    def _a_ball_for_the_local_error(self) -> Self:
        if self.error == "local" and self.local_radius is None:
            raise ValueError("error = 'local' needs a ball. Set local_radius.")
        if self.error != "local" and self.local_radius is not None:
            raise ValueError(
                f"local_radius = {self.local_radius:g} does not go with error = {self.error!r}. Set"
                " error = 'local', or leave it out."
            )
        return self

    @model_validator(mode="after")
    def _window_is_a_range(self) -> Self:
        if self.window and not 0 < self.window[0] < self.window[1]:
            raise ValueError(
                f"window = [{self.window[0]:g}, {self.window[1]:g}] is not a range. Give two"
                " positive numbers, the smaller first."
            )
        return self
