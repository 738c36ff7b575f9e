"""A problem without anything that is known of its answer."""

from dataclasses import dataclass
from typing import Literal

from mlsa.problems.domain import Domain
from mlsa.samplers.levels import LevelSampler

QuestionKind = Literal["mean", "root", "minimum", "cvar"]


@dataclass(frozen=True, kw_only=True)
class Question:
    """What `solve` is asked. What `sampler` draws depends on the kind.

    - mean: the output
    - root: values whose mean is f(θ)
    - minimum: the negative of the objective's gradient
    - cvar: the loss
    """

    kind: QuestionKind
    sampler: LevelSampler
    start: tuple[float, ...] = ()
    domain: Domain | None = None
    tail: float = 1.0  # of a quantile or a CVaR: the probability of the tail that decides it
    objective: LevelSampler | None = None  # of a minimum: its value, and then its gradient
    shortfall: LevelSampler | None = None  # of a CVaR: θ + (loss - θ)₊ / tail, at the unknown θ
    unknown_rates: tuple[str, ...] = ()  # to be fitted; the sampler's values are upper limits
    usual_bias_rate: float | None = None  # assumed if the bias is too small for a pilot to fit
    pilot_samples: int | None = None  # at each point of a study's pilot, if fewer than usual
    repeatable: bool = True  # the same key gives the same noise, so a sample can be held fixed
    warning: str = ""
