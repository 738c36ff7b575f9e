"""A problem without anything that is known of its answer."""

from dataclasses import dataclass
from typing import Literal

from mlsa.problems.domain import Domain
from mlsa.samplers.levels import LevelSampler

QuestionKind = Literal["mean", "root", "minimum", "cvar"]


@dataclass(frozen=True, kw_only=True)
class Question:
    """The sampler draws the value of a mean, the function of a root, or the loss of a CVaR.

    For a minimum it draws the direction of descent.
    """

    kind: QuestionKind
    sampler: LevelSampler
    start: tuple[float, ...] = ()
    domain: Domain | None = None
    tail: float = 1.0  # the chance of the event that decides the answer
    objective: LevelSampler | None = None  # of a minimum: its value, and then its gradient
    shortfall: LevelSampler | None = None  # of a CVaR: θ + (loss - θ)₊ / tail, at the unknown θ
    unknown_rates: tuple[str, ...] = ()  # for these, the sampler's rates are upper limits
    usual_bias_rate: float | None = None  # where a pilot cannot see the bias
    warning: str = ""
