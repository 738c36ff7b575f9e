"""Fit a mixture of drifts to samples of noise: the update step of the cross-entropy method.

A route is one component of the mixture: a normal law with unit covariance, given by its mean. A
point is one path's noise in the Haar basis of time, where a drift has few coefficients that matter.
Coefficients that sampling error could explain are set to zero, since every error in a drift adds to
the variance of the weights.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlsa.samplers.tilt import Tilt

_PLAIN_SHARE = 0.15  # of the paths keep the model's own noise
_EVEN_SHARE = 0.3  # of the others are spread evenly, so that a minor route is still explored
_SIGNIFICANT = 2.5  # standard errors of a coefficient
_WORTH_DOUBLING = 0.04  # the gain in mean held-out log likelihood that justifies more routes
_ITERATIONS = 8


def coefficients(noise: np.ndarray, motions: int, pieces: int) -> np.ndarray:
    """The Haar coefficients of each path's noise, one row per path. The map is orthonormal."""
    steps, _, paths = noise.shape
    sums = noise[:, :motions].reshape(pieces, -1, motions, paths).sum(axis=1)
    points = np.einsum("cp,pjn->cjn", _haar(pieces), sums * math.sqrt(pieces / steps))
    return np.ascontiguousarray(points.reshape(-1, paths).T)


@dataclass(frozen=True, eq=False)
class Routes:
    """A mixture of normal laws with unit covariance. The first has the mean 0."""

    means: np.ndarray  # by route and coefficient
    shares: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, generator: np.random.Generator) -> Self:
        """Fit a mixture, with the number of routes chosen by the likelihood of held-out points."""
        training, held_out = points[::2], points[1::2]
        most_likely, failures = -math.inf, 0
        for count in (1, 2, 4, 8, 16, 32):
            if count > max(len(training) // 4, 1) or failures == 2:
                break
            routes = cls.around(training, count, generator)
            likelihood = routes.log_ratios(held_out).mean()
            failures += 1
            if likelihood > most_likely + _WORTH_DOUBLING:
                most_likely, failures, chosen = likelihood, 0, routes
        return chosen.fitted(points)

    @classmethod
    def around(cls, points: np.ndarray, count: int, generator: np.random.Generator) -> Self:
        """Fit a mixture with at most `count` routes beside the first."""
        return cls._of(_spread_out(points, max(count, 1), generator)).fitted(points)

    def with_routes_to(self, points: np.ndarray, generator: np.random.Generator) -> Self:
        """The mixture with further routes, fitted to these points."""
        added = self.through(points, generator).means[1:] if len(points) > 1 else _sparse(points, 1)
        return self._of(np.vstack([self.means[1:], added]))

    def fitted(self, points: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """Refit the mixture by expectation-maximisation.

        Weighted points get one step, which keeps the mean of any route with few effective points.
        Unweighted points get several, and a route without points is dropped.
        """
        routes, weighted = self, weights is not None
        for _ in range(1 if weighted else _ITERATIONS):
            densities = routes._log_densities(points)
            parts = np.exp(densities - densities.max(axis=1, keepdims=True))
            parts /= parts.sum(axis=1, keepdims=True)
            parts = parts[:, 1:] * (1.0 if weights is None else weights[:, None] / weights.max())
            masses = parts.sum(axis=0) + 1e-100
            counts = masses**2 / (np.square(parts).sum(axis=0) + 1e-100)
            means = parts.T @ points / masses[:, None]
            means = _sparse(means, np.maximum(counts, 1e-9)[:, None])
            if weighted:
                routes = self._of(np.where(counts[:, None] > 50, means, self.means[1:]), masses)
            else:
                kept = masses >= min(0.5, masses.max())
                routes = self._of(means[kept], masses[kept])
        return routes

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        """The log of the mixture's density over the plain noise's."""
        return np.logaddexp.reduce(self._log_densities(points), axis=1)

    def tilt(self, motions: int, baselines: np.ndarray) -> Tilt:
        means = self.means.reshape(len(self.means), -1, motions)
        finest = np.flatnonzero(means.any(axis=(0, 2))).max(initial=0)
        pieces = 2 ** int(finest).bit_length()
        return Tilt(
            np.einsum("cp,rcj->rpj", _haar(pieces), means[:, :pieces]), self.shares, baselines
        )

    @classmethod
    def _of(cls, means: np.ndarray, masses: np.ndarray | None = None) -> Self:
        masses = np.ones(len(means)) if masses is None else masses
        shares = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / len(means)
        plain = np.zeros((1, means.shape[1]))
        return cls(np.vstack([plain, means]), np.append(_PLAIN_SHARE, (1 - _PLAIN_SHARE) * shares))

    def _log_densities(self, points: np.ndarray) -> np.ndarray:
        offsets = np.log(self.shares) - np.square(self.means).sum(axis=1) / 2
        return points @ self.means.T + offsets


def _sparse(means: np.ndarray, counts: np.ndarray | float) -> np.ndarray:
    """Set to 0 the coefficients that are not significant in a mean of `counts` points."""
    return np.where(abs(means) * np.sqrt(counts) > _SIGNIFICANT, means, 0.0)


def _spread_out(points: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """First guesses of routes, far from each other, as in k-means++."""
    guesses = points * (np.square(points).mean(axis=0) > 1 + 4 / math.sqrt(len(points)))
    chosen, distances = [], np.full(len(points), 1e100)
    for _ in range(count):
        odds = np.square(distances) + 1e-12
        chosen.append(guesses[generator.choice(len(points), p=odds / odds.sum())])
        distances = np.minimum(distances, np.square(guesses - chosen[-1]).sum(axis=1))
    return np.array(chosen)


@functools.cache
def _haar(pieces: int) -> np.ndarray:
    """The orthonormal Haar functions on a power of two of pieces, a row each, coarsest first."""
    if pieces == 1:
        return np.ones((1, 1))
    half = pieces // 2
    return np.vstack([np.kron(_haar(half), [1, 1]), np.kron(np.eye(half), [1, -1])]) / math.sqrt(2)
