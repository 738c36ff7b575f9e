"""A problem without anything that is known of its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mlsa.problems.domain import Domain
from mlsa.problems.limits import Limits
from mlsa.problems.objectives import Objective
from mlsa.samplers.levels import LevelSampler

QuestionKind = Literal["mean", "root", "minimum", "cvar", "fit", "portfolio", "finite"]


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """The search for the weights of least CVaR, over points x = (weights, θ).

    The mean of `objective` on the scenarios is θ + E[(loss - θ)₊] / tail.
    """

    keys: tuple[str, ...]  # under which the question's samplers hold the weights in their `values`
    start: tuple[float, ...]  # of the weights
    limits: Limits  # of x
    scenarios: LevelSampler
    objective: Objective


@dataclass(frozen=True, kw_only=True)
class Question:
    """What `solve` is asked. What `sampler` draws depends on the kind.

    - mean: the output
    - root: values whose mean is f(θ)
    - minimum: the negative of the objective's gradient
    - cvar: the loss
    - fit: the outputs whose squared means are summed
    - portfolio: the loss, at the weights that the search starts from
    - finite: nothing. The problem has finitely many outcomes, and `computed` needs no samples
    """

    kind: QuestionKind
    sampler: LevelSampler
    start: tuple[float, ...] = ()
    names: tuple[str, ...] = ()  # of the unknowns, where the user has named them
    domain: Domain | None = None
    tail: float = 1.0  # of a quantile or a CVaR: the probability of the tail that decides it
    objective: LevelSampler | None = None  # of a minimum: its value, and then its gradient
    shortfall: LevelSampler | None = None  # of a CVaR: θ + (loss - θ)₊ / tail, at the unknown θ
    unknown_rates: tuple[str, ...] = ()  # to be fitted; the sampler's values are upper limits
    usual_bias_rate: float | None = None  # assumed if the bias is too small for a pilot to fit
    pilot_samples: int | None = None  # at each point of a study's pilot, if fewer than usual
    repeatable: bool = True  # the same key gives the same noise, so a sample can be held fixed
    warning: str = ""
    portfolio: Portfolio | None = None
    computed: Callable[[], tuple[float, np.ndarray]] | None = None  # the least value, and its point
    notes: tuple[str, ...] = ()
