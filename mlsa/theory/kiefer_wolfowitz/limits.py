"""Limit laws and asymptotic mean squared errors (Theorems 3.2 and 4.2, and section 5).

The paper's span exponent balances bias and noise. These formulas keep the two apart, so that they
hold for any other too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

Variant = Literal["plain", "averaged", "newton"]


class Tuning(NamedTuple):
    variant: Variant
    gain: float
    span: float
    weight_exponent: float = 0.0
    slow: bool = False  # the steps fall more slowly than 1/n

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From the method's keys."""
        variant, gain, span, weight = (values[key] for key in cls._fields[:4])
        slow = values["log_gain"] or values["gain_exponent"] < 1
        return cls(variant, gain, span, weight, slow and variant != "averaged")


@dataclass(frozen=True)
class Asymptotics:
    """The constants behind a limit law. A term that does not set the rate has the constant 0."""

    hessian: np.ndarray
    bias: np.ndarray  # b, the constant of the gradient's bias
    noise: float  # the covariance S of the gradient's noise is this times the identity
    order: float  # q: the bias is b span^q
    rate: float
    # The constants above measure each unknown in these units. The results are in the problem's own.
    lengths: np.ndarray | float = 1.0

    def law(self, tuning: Tuning) -> tuple[np.ndarray, np.ndarray] | None:
        """The mean and covariance of n^rate (estimate - minimiser); None if the start dominates."""
        curvatures, axes = np.linalg.eigh(self.hessian)
        if (factors := self._factors(tuning, curvatures)) is None:
            return None
        shift, spread = factors
        moves = (axes.T * self.lengths).T
        return moves @ (shift * (self.bias @ axes)), (moves * spread) @ moves.T

    def second_moment(self, tuning: Tuning) -> float:
        """The limit of n^(2 rate) times the mean squared error: the paper's E, Ê or Ẽ."""
        return sum(self._parts(tuning, *np.linalg.eigh(self.hessian)))

    def best_span(self, tuning: Tuning) -> float:
        """Eq. 5.1, for any variant. Only with both bias and noise is there one."""
        return self._at_best_span(tuning, *np.linalg.eigh(self.hessian)).span

    def optimum(self, tuning: Tuning) -> dict[str, float]:
        """The settings with the least second moment, as far as there are any."""
        if not self.noise or tuning.slow:
            return {}
        spectrum = np.linalg.eigh(self.hessian)
        if tuning.variant == "plain":
            best = self._best_gain(tuning, *spectrum)
        else:
            pull = 2 * self.rate * (1 + 1 / self.order if self.bias.any() else 1)
            best = tuning._replace(gain=pull, weight_exponent=pull - 1)
        key = "weight_exponent" if tuning.variant == "averaged" else "gain"
        span = {"span": self.best_span(best)} if self.bias.any() else {}
        return {key: round(getattr(best, key), 12) + 0.0, **span}

    def _factors(
        self, tuning: Tuning, curvatures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """In each principal direction: the mean over b, and the variance."""
        pull = {
            "plain": tuning.gain * curvatures,
            "newton": np.full(len(curvatures), tuning.gain),
            "averaged": np.full(len(curvatures), 1 + tuning.weight_exponent),
        }[tuning.variant]
        excess = pull if tuning.slow else pull - self.rate
        if excess.min() <= 0:
            return None
        with np.errstate(over="ignore"):
            size = np.float64(tuning.span) ** self.order if self.bias.any() else 0.0
        spread = self.noise * (pull / curvatures / tuning.span) ** 2 / (2 * excess)
        return size * pull / (excess * curvatures), spread

    def _parts(
        self, tuning: Tuning, curvatures: np.ndarray, axes: np.ndarray
    ) -> tuple[float, float]:
        if (factors := self._factors(tuning, curvatures)) is None:
            return math.inf, math.inf
        shift, spread = factors
        moves = (axes.T * self.lengths).T
        with np.errstate(over="ignore", invalid="ignore"):
            bias = np.square(moves @ (shift * (self.bias @ axes))).sum()
            variance = spread @ np.square(moves).sum(axis=0)
        return float(math.inf if np.isnan(bias) else bias), float(variance)

    def _at_best_span(self, tuning: Tuning, curvatures: np.ndarray, axes: np.ndarray) -> Tuning:
        bias, variance = self._parts(tuning._replace(span=1.0), curvatures, axes)
        if not 0 < bias < math.inf:
            return tuning
        return tuning._replace(span=(variance / (self.order * bias)) ** (1 / (2 * self.order + 2)))

    def _best_gain(self, tuning: Tuning, curvatures: np.ndarray, axes: np.ndarray) -> Tuning:
        def moment(gain: float) -> float:
            trial = self._at_best_span(tuning._replace(gain=gain), curvatures, axes)
            return sum(self._parts(trial, curvatures, axes))

        gains = self.rate / curvatures[0] * np.geomspace(1.0001, 20, 17)
        for _ in range(5):
            best = min(range(len(gains)), key=lambda k: moment(gains[k]))
            gains = np.linspace(gains[max(best - 1, 0)], gains[min(best + 1, len(gains) - 1)], 11)
        return tuning._replace(gain=float(gains[5]))
