"""Two convex test functions. Each is a sum of functions of one linear form."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from mlsa.kernels import elementary
from mlsa.kernels.cache import compiled, kernel, part
from mlsa.problems.domain import Domain
from mlsa.problems.observed import ObservedProblem, ObservedTask, noise_parameter, observed_task_of
from mlsa.samplers.surfaces import EVALUATE, Surface
from mlsa.settings import parameter

_COSINE, _SINE = 0.8, 0.6


class _RidgeSum(Surface):
    """f(x) = Σ g_k(z_k), with z = forms @ (x - centre)."""

    forms: np.ndarray
    centre: np.ndarray

    @abstractmethod
    def _profile(self, z: np.ndarray, order: int) -> np.ndarray:
        """Each g_k(z_k), or its derivative of an order of at least 2. z has a row for each k."""

    def values(self, points: np.ndarray) -> np.ndarray:
        z = np.einsum("kj,jn->kn", self.forms, points - self.centre[:, None])
        return self._profile(z, 0).sum(axis=0)

    def hessian(self, x: np.ndarray) -> np.ndarray:
        return self.forms.T @ (self._at(x, 2)[:, None] * self.forms)

    def along_axes(self, x: np.ndarray, order: int) -> np.ndarray:
        return self._at(x, order) @ self.forms**order

    def laplacian_gradient(self, x: np.ndarray) -> np.ndarray:
        return (self._at(x, 3) * (self.forms**2).sum(axis=1)) @ self.forms

    def _at(self, x: np.ndarray, order: int) -> np.ndarray:
        return self._profile((self.forms @ (x - self.centre))[:, None], order)[:, 0]


@kernel
def _bowl(
    points: np.ndarray, parameters: np.ndarray, values: np.ndarray, carried: np.ndarray
) -> None:
    """The bowl's values, with Q applied as one plane rotation for each coordinate.

    Rotation k yields z_k, and leaves its second component in `carried` for rotation k + 1. What
    the last one leaves is the last z.
    """
    size, count = points.shape
    skew, centre = parameters[0], parameters[1]
    for i in range(count):
        carried[i], values[i] = points[0, i] - centre, 0.0
    for k in range(size - 1):
        weight, centre, row = parameters[1 + size + k], parameters[2 + k], points[k + 1]
        for i in range(count):
            one, other = carried[i], row[i] - centre
            z, carried[i] = _COSINE * one + _SINE * other, _COSINE * other - _SINE * one
            values[i] = _with_term(values[i], weight, skew, z)
    weight = parameters[2 * size]
    for i in range(count):
        values[i] = _with_term(values[i], weight, skew, carried[i])


@part
def _with_term(total: float, weight: float, skew: float, z: float) -> float:
    """The sine comes last, so that only one instruction waits for it."""
    return total + weight * z * (0.5 * z + skew) - weight * skew * elementary.sin(z)


class _Bowl(_RidgeSum):
    identity = "smooth-bowl"

    def __init__(self, size: int, conditioning: float, skew: float) -> None:
        self.centre, self.forms = np.resize([2.0, 1.0], size), np.eye(size)
        for k in range(size - 1):
            self.forms[k : k + 2] = [[_COSINE, _SINE], [-_SINE, _COSINE]] @ self.forms[k : k + 2]
        self._weights, self._skew = np.geomspace(1, conditioning, size), skew
        self.quadratic = skew == 0

    def kernel(self) -> Any:
        return compiled(_bowl, EVALUATE)

    def parameters(self) -> np.ndarray:
        return np.array([self._skew, *self.centre, *self._weights])

    def _profile(self, z: np.ndarray, order: int) -> np.ndarray:
        wave = (-1) ** (order // 2) * (np.cos(z) if order % 2 else np.sin(z))
        polynomial = z * z / 2 + self._skew * z if order == 0 else float(order == 2)
        return self._weights[:, None] * (polynomial - self._skew * wave)


@kernel
def _quartic(
    points: np.ndarray, parameters: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    size, count = points.shape
    for i in range(count):
        sums[i] = values[i] = 0.0
    for k in range(size - 1, -1, -1):
        row, share = points[k], 1 / size
        for i in range(count):
            y = sums[i] + share * row[i]
            sums[i], values[i] = y, values[i] + y * y * (1 + y * (0.1 + 0.01 * y))


class _Quartic(_RidgeSum):
    identity, quadratic = "skewed-quartic", False

    def __init__(self, size: int) -> None:
        self.centre, self.forms = np.zeros(size), np.triu(np.ones((size, size))) / size

    def kernel(self) -> Any:
        return compiled(_quartic, EVALUATE)

    def parameters(self) -> np.ndarray:
        return np.zeros(0)

    def _profile(self, z: np.ndarray, order: int) -> np.ndarray:
        return np.polynomial.Polynomial([0, 0, 1, 0.1, 0.01]).deriv(order)(z)


def _dimension(default: int) -> Any:
    return parameter(default, "The number of unknowns.", symbol="d", basic=True, ge=1, le=100)


class _SizedProblem(ObservedProblem):
    dimension: int

    @model_validator(mode="after")
    def _box_fits(self) -> Self:
        Domain.checked(self.dimension, self.lower, self.upper)
        return self


class SmoothBowl(_SizedProblem):
    """Minimise a skewed, strongly convex bowl from noisy values.

        f(x) = Σ_k λ_k (z_k² / 2 + s (z_k - sin z_k)),    z = Q (x - x*).

    The minimiser is x* = (2, 1, 2, ...), in d dimensions. The orthogonal matrix Q rotates each
    coordinate with the next. The curvatures λ_k rise geometrically from 1 to `conditioning`, and s
    is the skew. An observation is f(x) plus normal noise with standard deviation σ.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.SmoothBowl(dimension=3)
    >>> study = mlsa.study(problem, mlsa.KieferWolfowitz(steps=100), replications=10)
    >>> study.reference.round(2)
    array([2., 1., 2.])
    """

    name: ClassVar[str] = "smooth-bowl"
    statement: ClassVar[str] = (
        r"$f(x) = \sum_k \lambda_k \bigl(z_k^2/2 + s\,(z_k - \sin z_k)\bigr)$ with"
        r" $z = Q(x - \vartheta)$. $Q$ rotates each coordinate with the next, and"
        r" $\vartheta = (2, 1, 2, \dots)$."
    )

    dimension: int = _dimension(2)
    conditioning: float = parameter(
        2.0, "The curvatures λ rise geometrically from 1 to this.", ge=1, le=1e6
    )
    skew: float = parameter(
        0.8,
        "It biases difference quotients. At 0 the bowl is quadratic.",
        symbol="s",
        ge=-0.99,
        le=0.99,
    )

    def observed_task(self) -> ObservedTask:
        bowl = _Bowl(self.dimension, self.conditioning, self.skew)
        return observed_task_of(self, bowl, np.resize([3.0, 0.0], self.dimension), bowl.centre)


class SkewedQuartic(_SizedProblem):
    """Minimise Spall's ill-conditioned quartic from noisy values.

        f(x) = Σ_k (y_k² + 0.1 y_k³ + 0.01 y_k⁴),    y_k = (x_k + ... + x_d) / d.

    The minimiser is 0, in d dimensions. An observation is f(x) plus normal noise with standard
    deviation σ.

    Examples
    --------
    >>> import mlsa
    >>> problem = mlsa.problems.SkewedQuartic(dimension=4)
    >>> study = mlsa.study(problem, mlsa.KieferWolfowitz(steps=100), replications=10)
    >>> study.reference.round(2)
    array([0., 0., 0., 0.])
    """

    name: ClassVar[str] = "skewed-quartic"
    statement: ClassVar[str] = (
        r"$f(x) = \sum_k y_k^2 + 0.1\,y_k^3 + 0.01\,y_k^4$, where $y_k = (x_k + \dots + x_d)/d$."
    )

    dimension: int = _dimension(10)
    noise: float = noise_parameter(0.01)

    def observed_task(self) -> ObservedTask:
        quartic = _Quartic(self.dimension)
        return observed_task_of(self, quartic, np.ones(self.dimension), quartic.centre)
