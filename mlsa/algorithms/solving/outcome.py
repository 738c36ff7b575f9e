"""How `solve` divides its tolerance, what one estimate gives, and how an attempt ends."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mlsa.errors import rounded_up
from mlsa.kernels.blocks import RANDOMISATIONS
from mlsa.scipy_parts import special

BIAS_SHARE = 0.2  # of the squared tolerance
BIAS_LIMIT = BIAS_SHARE**0.5  # of the tolerance
NEGLIGIBLE = 0.02  # an error below this share of the tolerance is ignored
# Intervals are widened by this factor: sampling stops when the estimated variances look small
# enough, so they tend to be too small.
_INTERVAL_WIDENING = 1.08


class Answer(NamedTuple):
    """A value, with limits that hold for all components together, with 95% confidence."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    minimiser: np.ndarray | None = None
    residuals: np.ndarray | None = None  # of a fit


class NotSolved(Exception):
    """The message says why."""


class OutOfReach(NotSolved):
    """The best answer so far misses the tolerance, but its interval holds, so it is offered."""


class Measured(NamedTuple):
    """One multilevel estimate, in the units of the answer."""

    value: np.ndarray
    errors: np.ndarray  # standard errors
    bias: float
    finest_size: float  # the steps, cells or inner samples of its finest level
    samples: float  # on level 0
    cost: float
    minimiser: np.ndarray | None = None  # where the value is an optimal one
    biases: np.ndarray | None = None  # of a vector: bounds for its components, where they are known
    sobol: bool = False  # the errors come from the spread of a few randomisations

    def too_biased(self, tolerance: float) -> bool:
        """Whether the bias is past its limit by more than rounding."""
        return self.bias > 1.001 * BIAS_LIMIT * tolerance

    def with_bias(self, bias: float) -> "Measured":
        """With a larger bias, which the components share as they do the standard error."""
        if self.biases is None:
            return self._replace(bias=bias)
        shares = np.minimum(3 * self.errors / (np.linalg.norm(self.errors) or 1), 1)
        return self._replace(bias=bias, biases=np.maximum(self.biases, shares * bias))

    def answer(self, other_error: float = 0.0) -> Answer:
        margin = self.margin + other_error
        return Answer(self.value, self.value - margin, self.value + margin, self.minimiser)

    @property
    def margin(self) -> np.ndarray:
        """The half widths of a 95% interval for all components together, plus the bias."""
        z = NormalDist().inv_cdf(1 - 0.025 / len(self.value))
        student = z + (z**3 + z) / (4 * max(self.samples - 2, 1))
        if self.sobol:
            student = special.stdtrit(RANDOMISATIONS - 1, 1 - 0.025 / len(self.value))
        bias = self.bias if self.biases is None else self.biases
        return _INTERVAL_WIDENING * student * self.errors + bias

    def require_small_bias(self, tolerance: float) -> None:
        """An estimate ends with too large a bias only where the levels have run out."""
        if self.bias == math.inf:
            raise NotSolved(
                "The corrections have not begun to fall on the finest level, so nothing can be said"
                " of the bias. The model needs finer levels than it has."
            )
        if self.too_biased(tolerance):
            raise OutOfReach(
                f"The tolerance is out of reach: the finest level leaves a bias of about"
                f" {self.bias:.2g}, which the interval includes. Use tolerance ="
                f" {rounded_up(2 * self.bias / BIAS_LIMIT):g}."
            )
