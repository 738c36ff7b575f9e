"""The three examples of Debrabant and Rößler, section 4."""

import math
from typing import ClassVar

import numpy as np

from mlsa.problems.base import MeanProblem, MeanTask
from mlsa.problems.sde import COMMUTATIVE_RATES, SdeProblem, horizon_parameter, volatility_parameter
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.sde_model import SdeModel
from mlsa.settings import parameter


class LinearSde(SdeProblem, MeanProblem):
    """Find a moment of a geometric Brownian motion with strong drift and little noise.

        E[X_T^p] = X₀^p exp(p (r + (p - 1) σ² / 2) T).

    X is the geometric Brownian motion dX = r X dt + σ X dW that starts at X₀, and T is the horizon.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.LinearSde(rate=1)
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.01]), replications=10)
    >>> study.reference.round(4)
    array([0.2718])
    """

    name: ClassVar[str] = "linear-sde"
    statement: ClassVar[str] = r"$E[X_T^p]$, where $dX = rX\,dt + \sigma X\,dW$."

    power: int = parameter(1, "The output is X to this power.", symbol="p", basic=True, ge=1, le=2)
    initial: float = parameter(0.1, "The state at time 0.", symbol="X₀", ge=1e-6, le=1e9)
    rate: float = parameter(1.5, "The rate of growth.", symbol="r", ge=-100, le=100)
    volatility: float = volatility_parameter(0.1)

    def mean_task(self) -> MeanTask:
        model = SdeModel(
            states=("x",),
            initial=("initial",),
            drift=("rate * x",),
            diffusion=(("volatility * x",),),
            output=(f"x^{self.power}",),
            parameters=("initial", "rate", "volatility"),
        )
        growth = self.power * (self.rate + (self.power - 1) * self.volatility**2 / 2)
        mean = self.initial**self.power * math.exp(min(growth * self.horizon, 600))
        return MeanTask(
            sampler=self._sampler(model, COMMUTATIVE_RATES[self.scheme]),
            reference=np.array([mean]) if growth * self.horizon <= 600 else None,
            scale=min(max(mean, self.initial**self.power), 1e30),
            tolerance=min(max(mean, self.initial**self.power), 1e30) / 500,
            smooth_bias=self.scheme != "ri6",
        )


_ARSINH = "log(x + sqrt(x^2 + 1))"
_NONLINEAR = SdeModel(
    states=("x",),
    initial=("0",),
    drift=("x / 2 + sqrt(x^2 + 1)",),
    diffusion=(("sqrt(x^2 + 1)",),),
    output=(f"{_ARSINH}^3 - 6 * {_ARSINH}^2 + 8 * {_ARSINH}",),
)


class NonlinearSde(SdeProblem, MeanProblem):
    """Find a mean of a nonlinear SDE whose level means change sign before they decay.

        E[y³ - 6 y² + 8 y],    y = arsinh X_T,
        dX = (X / 2 + √(X² + 1)) dt + √(X² + 1) dW,    X₀ = 0.

    Since arsinh X_t = t + W_t, the exact mean at the horizon T is T³ - 3 T² + 2 T.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.NonlinearSde(horizon=0.5)
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.1]), replications=10)
    >>> study.reference.round(4)
    array([0.375])
    """

    name: ClassVar[str] = "nonlinear-sde"
    statement: ClassVar[str] = (
        r"$E[y^3 - 6y^2 + 8y]$ with $y = \operatorname{arsinh} X_T$, where $X_0 = 0$ and"
        r" $dX = (X/2 + \sqrt{X^2 + 1})\,dt + \sqrt{X^2 + 1}\,dW$."
    )

    outward_rate: ClassVar[float] = 1.5

    horizon: float = horizon_parameter(2.0)

    def mean_task(self) -> MeanTask:
        t = self.horizon  # arsinh X is t + W
        return MeanTask(
            sampler=self._sampler(_NONLINEAR, COMMUTATIVE_RATES[self.scheme]),
            reference=np.array([t**3 - 3 * t**2 + 2 * t]),
            scale=max(t**3, 1),
            tolerance=max(t**3, 1) / 100,
            smooth_bias=self.scheme != "ri6",
        )


_START = (1 / 8, 1 / 8, 1, 1 / 8)
_DRIFT = ((243, -54, 23, -65), (54, -243, 65, -23), (5, -61, 324, -72), (61, -5, 72, -324))  # / 154
# The diffusion's column for each noise: the formula, divided by one number for each state.
_NOISES = {
    "sqrt(x2^2 + x3^2 + 2/23) / 9": (13, 14, 13, 15),
    "sqrt(x4^2 + x1^2 + 1/11) / 8": (14, 16, 16, 12),
    "sqrt(x1^2 + x2^2 + 1/9) / 12": (6, 5, 5, 6),
    "sqrt(x3^2 + x4^2 + 3/29) / 14": (8, 9, 8, 9),
    "sqrt(x1^2 + x3^2 + 1/13) / 10": (11, 15, 13, 11),
    "sqrt(x2^2 + x4^2 + 2/25) / 11": (12, 13, 16, 13),
}
_NONCOMMUTATIVE_RATES = COMMUTATIVE_RATES | {"milstein": LevelRates(1, 1), "ri6": LevelRates(2, 1)}


class NoncommutativeSde(SdeProblem, MeanProblem):
    """Find a mean of four states that six non-commuting noises drive.

        E[X_T^i],    dX = A X dt + Σ_j b_j(X) dW_j,    X₀ = (1/8, 1/8, 1, 1/8).

    X^i is state i, and T is the horizon. The matrix A and the six columns b_j are those of
    Debrabant and Rößler's eq. 4.4. Since A X₀ = 2 X₀, the exact mean is X₀^i exp(2 T).

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.NoncommutativeSde(component=3)
    >>> study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=[0.1]), replications=10)
    >>> study.reference.round(4)
    array([7.3891])
    """

    name: ClassVar[str] = "noncommutative-sde"
    statement: ClassVar[str] = (
        r"$E[X_T^i]$ for Debrabant and Rößler's eq. 4.4: a linear drift, for which $X_0$ is an"
        r" eigenvector with eigenvalue 2, and six weak noises."
    )

    outward_rate: ClassVar[float] = 2.0

    component: int = parameter(
        1, "The state whose mean is asked.", symbol="i", basic=True, ge=1, le=4
    )

    def mean_task(self) -> MeanTask:
        states = ("x1", "x2", "x3", "x4")
        sums = (
            " + ".join(f"{a} * {x}" for a, x in zip(row, states, strict=True)) for row in _DRIFT
        )
        model = SdeModel(
            states=states,
            initial=tuple(map(str, _START)),
            drift=tuple(f"({text}) / 154" for text in sums),
            diffusion=tuple(
                tuple(f"{root} / {column[row]}" for root, column in _NOISES.items())
                for row in range(4)
            ),
            # Chosen by weights, so that another component compiles nothing.
            output=(" + ".join(f"is_{x} * {x}" for x in states),),
            parameters=tuple(f"is_{x}" for x in states),
        )
        weights = {f"is_x{j}": float(j == self.component) for j in range(1, 5)}
        mean = _START[self.component - 1] * math.exp(2 * self.horizon)
        return MeanTask(
            sampler=self._sampler(model, _NONCOMMUTATIVE_RATES[self.scheme], **weights),
            reference=np.array([mean]),
            scale=min(mean, 1e30),
            tolerance=min(mean, 1e30) / 500,
            smooth_bias=self.scheme != "ri6",
        )
