"""The change of measure that importance sampling makes to an SDE's noise."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Tilt:
    """A mixture of drifts in the noise. `mlsa.kernels.tilt` applies it inside a kernel.

    Each component of the mixture is called a route, and route r has the probability `shares[r]`.
    The horizon is cut into equal segments. On route r, the increment of Brownian motion j over
    segment p has the mean `shifts[r, p, j]`, in units of its standard deviation. Route 0 has no
    drift, so that no path's weight can exceed 1 / `shares[0]`.

    Only an output's distance from its baseline is weighted. That leaves the mean as it is, and
    keeps the weights' own noise out of an output that nearly always has one value.
    """

    shifts: np.ndarray
    shares: np.ndarray
    baselines: np.ndarray
    bounded: bool = False  # all deviations from the baselines are of similar size, as for an event

    @property
    def reach(self) -> float:
        """The length of the longest drift, in standard deviations."""
        return float(np.sqrt(np.square(self.shifts).sum(axis=(1, 2)).max()))

    def table(self) -> np.ndarray:
        """The mixture as the flat array that `mlsa.kernels.tilt` reads."""
        routes, segments, noises = self.shifts.shape
        integrated = self._integrated().transpose(0, 2, 1).ravel()
        return np.concatenate([[routes, noises, segments], self.shares, integrated, self.baselines])

    def shift(self, noise: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Give each path of an array of noise a route's drift. Returns the paths' weights."""
        (steps, _, paths), (routes, segments, noises) = noise.shape, self.shifts.shape
        places = np.arange(steps + 1) * segments / steps
        before = np.minimum(places.astype(int), segments - 1)
        integrated, share = self._integrated(), (places - before)[:, None]
        at_steps = (1 - share) * integrated[:, before] + share * integrated[:, before + 1]
        means = np.diff(at_steps, axis=1) * steps**0.5
        noise[:, :noises] += means.transpose(1, 2, 0)[
            :, :, generator.choice(routes, paths, p=self.shares)
        ]
        densities = np.einsum("rsj,sjn->rn", means, noise[:, :noises])
        densities -= np.square(means).sum(axis=(1, 2))[:, None] / 2
        with np.errstate(over="ignore"):
            return 1 / np.einsum("r,rn->n", self.shares, np.exp(densities))

    def _integrated(self) -> np.ndarray:
        """The drifts' integrals up to the ends of the segments, for a horizon of 1."""
        padded = np.pad(self.shifts, ((0, 0), (1, 0), (0, 0)))
        return padded.cumsum(axis=1) / self.shifts.shape[1] ** 0.5
