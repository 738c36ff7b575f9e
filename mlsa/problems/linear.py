"""The simplest problem: a straight line, seen through noise."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.problems.base import RootProblem, RootTask, require_order
from mlsa.problems.domain import Domain
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.linear import LinearSampler
from mlsa.settings import parameter


class Linear(RootProblem):
    """Find where a straight line crosses zero, from noisy readings of it.

        f(θ) = -λ (θ - θ*).

    A reading on level l is f(θ) + bias / 2^l + noise · Z, with a standard normal Z, and costs 2^l.
    Without a bias, level 0 is exact and no other level is drawn.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.Linear(root=3, noise=0.5)
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=100), replications=10)
    >>> study.reference.round(2)
    array([3.])
    """

    name: ClassVar[str] = "linear"
    statement: ClassVar[str] = (
        r"The root of $f(\theta) = -\lambda(\theta - \theta^*)$. A reading adds normal noise and,"
        r" on level $l$, a bias divided by $2^l$. Without bias, level 0 is exact."
    )

    attraction: float = parameter(
        1.0,
        "How steeply f falls. A negative one has the wrong sign.",
        symbol="λ",
        basic=True,
        ge=-1e6,
        le=1e6,
    )
    noise: float = parameter(1.0, "The standard deviation of a reading.", basic=True, ge=0, le=1e6)
    bias: float = parameter(0.0, "The bias of a reading on level 0.", ge=-1e6, le=1e6)
    root: float = parameter(1.0, "The exact answer.", symbol="θ*", ge=-1e6, le=1e6)
    lower: float | None = parameter(
        None, "The lower end of the domain; by default none.", ge=-1e12, le=1e12
    )
    upper: float | None = parameter(
        None, "The upper end of the domain; by default none.", ge=-1e12, le=1e12
    )

    @model_validator(mode="after")
    def _domain_is_not_empty(self) -> Self:
        if self.lower is not None and self.upper is not None:
            require_order(lower=self.lower, upper=self.upper)
        return self

    def root_task(self) -> RootTask:
        domain = Domain.of(1, self.lower, self.upper)
        sampler = LinearSampler(
            attraction=self.attraction,
            root=self.root,
            bias=self.bias,
            noise=self.noise,
            exact=self.bias == 0,
            rates=LevelRates(1, 2),  # differences have no variance, so any β would be a bound
            refinement=2,
            coarsest_cost=1,
            outputs=1,
        )
        classical = {"noise_exponent": 0.0}
        averaged = {"gain": 1.0, "gain_exponent": 0.6, "weight_exponent": 0.0}
        return RootTask(
            sampler=sampler,
            reference=np.array([self.root]),
            domain=domain,
            start=(float(np.clip(0.0, domain.lower[0], domain.upper[0])),),
            attraction=self.attraction,
            contraction=self.attraction,
            steepness=max(abs(self.attraction), 1e-12),
            tolerance=max(self.noise, 1e-3) / max(abs(self.attraction), 1e-3) / 200,
            linear=True,
            noisy=self.noise > 0,
            smooth_bias=True,
            defaults={
                "robbins-monro": classical,
                "polyak-ruppert": classical | averaged,
            },
        )
