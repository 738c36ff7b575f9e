"""Noisy functions whose minima and roots are known, chosen to differ in what makes them hard."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Case:
    sample: Callable  # of x and a generator
    start: tuple
    answer: tuple
    scale: tuple | float = 1.0  # errors are measured in these units
    bounds: list | None = None
    evaluations: int = 10_000
    smooth: bool = True

    def with_own_noise(self, seed):
        """The function without `rng`, so that no two calls share their random numbers."""
        generator = np.random.default_rng([seed, 7])
        return lambda x: self.sample(x, generator)

    def error(self, x):
        return float(np.linalg.norm((np.asarray(x) - self.answer) / self.scale))

    def covered_by(self, result):
        """The share of the unknowns whose intervals hold the answer."""
        return float(np.mean((result.low <= self.answer) & (self.answer <= result.high)))


def _noisy(mean, noise):
    return lambda x, rng: mean(x) + noise * rng.standard_normal()


def _rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


_TURNED = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0] * np.geomspace(1, 30, 6)
_CURVATURES = np.geomspace(1, 10, 50)
_SLOPES = np.array([0.5, 1.0, -1.0, 0.25])


def _newsvendor(x, rng):
    return 5 * x[0] - 9 * min(x[0], rng.lognormal(4.6, 0.3))


def _least_squares(x, rng):
    features = rng.standard_normal(4) + 0.5
    return float(features @ (x - _SLOPES) + rng.standard_normal()) ** 2


def _logistic_score(x, rng):
    features = np.append(1, rng.standard_normal(3))
    outcome = rng.random() < special.expit(features @ _SLOPES)
    return (outcome - special.expit(features @ x)) * features


def _call_less_its_price(x, rng):
    return max(100 * np.exp(x[0] * rng.standard_normal() - x[0] ** 2 / 2) - 100, 0) - 7.9655674554


MINIMA = {
    "bowl": Case(_noisy(lambda x: float(x @ x), 1), (3, -2, 1), (0, 0, 0)),
    "bad scaling": Case(
        _noisy(lambda x: ((x[0] - 900) / 300) ** 2 + ((x[1] - 0.02) / 0.01) ** 2, 0.1),
        (300, 0.05),
        (900, 0.02),
        (300, 0.01),
    ),
    "tiny values": Case(_noisy(lambda x: 1e-12 * float((x - 1) @ (x - 1)), 1e-13), (0, 0), (1, 1)),
    "far start": Case(_noisy(lambda x: np.sqrt(1 + (x[0] - 5000) ** 2), 0.1), (0,), (5000,)),
    "skewed": Case(_noisy(lambda x: float(np.sum(np.exp(x) - x)), 0.2), (2, -2, 1), (0, 0, 0)),
    "curved valley": Case(_noisy(_rosenbrock, 0.01), (-1.2, 1), (1, 1)),
    "narrow and turned": Case(
        _noisy(lambda x: float(np.square(x @ _TURNED).sum()), 0.3), (1,) * 6, (0,) * 6
    ),
    "on a bound": Case(
        _noisy(
            lambda x: (x[0] + 1) ** 2 + (x[1] - 1 - x[0]) ** 2 + (x[2] - 0.5) ** 4 + x[2] ** 2, 0.1
        ),
        (2, 2, 2),
        (0, 1, 0.11454150147),
        bounds=[(0, 3), (-3, 3), (-3, 3)],
    ),
    "noise grows with x": Case(
        lambda x, rng: (
            float((x - 2) @ (x - 2)) + (0.05 + 0.2 * float(x @ x)) * rng.standard_normal()
        ),
        (5, -1),
        (2, 2),
    ),
    "heavy-tailed noise": Case(
        lambda x, rng: float(x @ x) + 0.3 * rng.standard_t(3), (2, 1), (0, 0)
    ),
    "50 unknowns": Case(
        _noisy(lambda x: float(_CURVATURES @ (x * x)), 0.1),
        (1,) * 50,
        (0,) * 50,
        evaluations=60_000,
    ),
    "least squares": Case(_least_squares, (0,) * 4, tuple(_SLOPES)),
    "newsvendor": Case(
        _newsvendor, (50,), (float(np.exp(4.6 + 0.3 * special.ndtri(4 / 9))),), 30, [(0, None)]
    ),
    "kink": Case(
        _noisy(lambda x: max(3 * x[0], -x[0]) + x[1] ** 2, 0.1), (2, 1), (0, 0), smooth=False
    ),
}
ROOTS = {
    "line": Case(lambda x, rng: 3 - x + rng.standard_normal(1), (0,), (3,)),
    "quantile": Case(lambda x, rng: (rng.standard_normal() < x) - 0.9, (0,), (special.ndtri(0.9),)),
    "logistic regression": Case(_logistic_score, (0,) * 4, tuple(_SLOPES)),
    "implied volatility": Case(_call_less_its_price, (0.5,), (0.2,), 0.2, [(0.01, 2)]),
    "rotation, badly scaled": Case(
        lambda x, rng: (
            np.array([1e-6 * (x[1] - 2000), 1e3 * (0.001 - x[0])])
            + np.array([1e-4, 0.1]) * rng.standard_normal(2)
        ),
        (0.005, 500),
        (0.001, 2000),
        (0.001, 1000),
    ),
    "saturating": Case(lambda x, rng: np.tanh(x - 6) + 0.3 * rng.standard_normal(1), (0,), (6,)),
    "circle and cubic": Case(
        lambda x, rng: np.array([x @ x - 2, x[0] ** 3 - x[1]]) + 0.3 * rng.standard_normal(2),
        (3, 2),
        (1, 1),
    ),
}


def noisy(x, rng):
    """Its mean has the minimum (1, 1)."""
    return float(np.sum((x - 1 - 0.3 * rng.standard_normal(len(x))) ** 2))


def noisy_slope(x, rng):
    return x - 1 + 0.3 * rng.standard_normal(len(x))
