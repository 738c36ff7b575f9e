"""What theory says of a run. It comes from the problem and the settings, never from the run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from mlsa.notes import ranked

# A rate stands as a theorem if its source proves it as an upper bound, with any log factor that it
# has. Where a theorem reaches only every exponent short of the rate's, the source says so.
Standing = Literal["theorem", "heuristic"]
GAIN, WEIGHTS = "the gain", "the weights"  # sources of error that all recursions have
ErrorKind = Literal["pointwise", "supremum", "local"]


@dataclass(frozen=True)
class Measure:
    """How a study will measure the error, which the theory must know."""

    moment: float = 2.0
    kind: ErrorKind = "pointwise"


POINTWISE = Measure()


@dataclass(frozen=True)
class Condition:
    """An assumption of the theorem, with this run's numbers in it."""

    text: str
    holds: bool


@dataclass(frozen=True)
class Rate:
    """A quantity that behaves like x^slope L^log_power exp(root_log √L), where L = |log x|."""

    slope: float
    log_power: float
    limited_by: str
    standing: Standing
    source: str
    root_log: float = 0.0
    stretch: tuple[float, float] = (0.0, 0.0)  # (a, s) for a further factor exp(a x^s)
    height: float | None = None  # the constant in front, where the theory gives one

    @property
    def has_logs(self) -> bool:
        return bool(self.log_power or self.root_log)

    def as_heuristic(self, source: str) -> Self:
        return replace(self, standing="heuristic", source=source)


@dataclass(frozen=True)
class Limit:
    """The normal law that the last error tends to, when it is divided by its rate."""

    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    second_moment: float
    standing: Standing
    source: str

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray, standing: Standing, source: str) -> Self:
        second_moment = float(mean @ mean + covariance.trace())
        rows = tuple(map(tuple, covariance.tolist()))
        return cls(tuple(mean.tolist()), rows, second_moment, standing, source)


@dataclass(frozen=True)
class Claim:
    """What the theory says that another criterion of success would cost."""

    criterion: str
    cost: Rate


@dataclass(frozen=True)
class Prediction:
    """The rates of error and cost. Where there is no rate of error, `reason` says why."""

    error: Rate | None
    cost: Rate
    conditions: tuple[Condition, ...] = ()
    notes: tuple[str, ...] = ()
    reason: str = ""
    # Why the rate of cost is only a ceiling, if it is. No measured slope is then held against it.
    cost_caveat: str = ""
    transient: str = ""  # why this run is too short for the rate to show, if it is
    suspect: str = ""  # a setting that is the likely cause, should the error fall too slowly
    noise_limited: bool | None = True  # whether the noise sets the rate; None if others do too
    others: tuple[Claim, ...] = ()  # what the theory also says, and the study does not measure
    declared: bool = False  # the rate of error is a user's own claim, which no theorem backs
    find_limit: Callable[[], Limit | None] | None = field(default=None, compare=False, repr=False)
    optimum: Mapping[str, float] = field(default_factory=dict)  # the best values of some keys

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(ranked(self.notes)))

    def with_notes(self, *notes: str) -> Self:
        """A copy with further notes, of which empty ones are left out."""
        return replace(self, notes=(*notes, *self.notes))

    @cached_property
    def limit(self) -> Limit | None:
        """The limit law, if there is one. It is found when first asked for.

        For a root that draws samples of the problem, with a seed of their own.
        """
        return self.find_limit() if self.find_limit else None

    @property
    def failed(self) -> tuple[Condition, ...]:
        return tuple(condition for condition in self.conditions if not condition.holds)

    @property
    def failed_text(self) -> str:
        return "; ".join(condition.text for condition in self.failed)

    @property
    def complexity(self) -> float | None:
        """The slope of cost against error, in the limit and without log factors."""
        if self.error is None or self.cost_caveat:
            return None
        (fall, power), (growth, cost_power) = self.error.stretch, self.cost.stretch
        if fall or growth:
            return growth / fall if fall and power == cost_power else None
        return self.cost.slope / self.error.slope if self.error.slope else None

    def caveats(self) -> list[str]:
        """A note that the rate of error is no theorem, if it is none."""
        if self.error is None or self.error.standing == "theorem":
            return []
        why = (
            f"Outside the theorem, which needs {self.failed_text}."
            if self.failed
            else "No theorem here bounds this error."
        )
        return [f"{why} The predicted rate is a heuristic, from {self.error.source}."]
