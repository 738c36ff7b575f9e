"""Learn the drifts for importance sampling: the noises that carry an SDE's mean.

The best law to sample from has a density in step with |output - baseline| times that of the noise.
The cross-entropy method fits a mixture of drifts to that law, in four stages:

1. Inflated noise finds paths on which the output leaves its baseline.
2. A Markov chain from each of them settles into the best law. The chains are never resampled, so a
   route that the search has found is not lost to a likelier one.
3. Routes are fitted to the chains, and then to weighted samples of their own mixture.
4. A chain that the mixture would still give a huge weight gets a further route.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.tilt import Tilt
from mlsa.survey.draws import Draws, Quantity
from mlsa.survey.routes import MOST_ROUTES, Routes, coefficients
from mlsa.survey.search import Search, inflated_noise, on_a_finer_grid, search_cost

_NORMALS = 2**18  # of all chains together, where that leaves enough chains
_FEWEST_CHAINS, _MOST_CHAINS = 128, 768
_MOST_MOVES, _FORGOTTEN = 400, 0.1  # chains stop when this share of their start is left
_MOST_COEFFICIENTS = 512
_SAMPLES_PER_CHAIN, _REFITS = 6, 2
_HUGE = 200  # a weighted value, over the mean of all


@dataclass(frozen=True)
class _Importance:
    """How far the outputs lie from their baselines, each in its own units."""

    draws: Draws
    quantity: Quantity
    search: Search
    ceiling: float = np.inf  # what lies above it is taken for a fault of the scheme

    def deviations(self, noise: np.ndarray) -> np.ndarray:
        values = self.quantity.of(self.draws.driven(self.quantity, noise))
        return values - self.search.baselines[:, None]

    def of_deviations(self, deviations: np.ndarray) -> np.ndarray:
        units = np.sqrt(self.search.variances + self.search.unseen_variances)
        with np.errstate(all="ignore"):
            sizes = abs(deviations[units > 0] / units[units > 0, None]).sum(axis=0)
            return np.where(sizes < self.ceiling, sizes, 0.0)

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        return self.of_deviations(self.deviations(noise))


def learn_tilt(draws: Draws, quantity: Quantity, search: Search, allowance: float) -> Tilt | None:
    """None if nothing was found to aim at, or if no mixture covers all that was found."""
    sampler, steps, generator = quantity.sampler, search.steps, draws.generator()
    assert isinstance(sampler, SdeSampler)
    chains = _NORMALS // (steps * sampler.normals_per_step)
    affordable = allowance / (search_cost(steps, 10) + steps * _MOST_MOVES)
    chains = int(min(max(chains, _FEWEST_CHAINS), _MOST_CHAINS, max(affordable, 16)))
    importance = _Importance(draws, quantity, search)
    noise, sizes = _starts(importance, chains, generator)
    if not len(sizes):
        return None
    importance = replace(importance, ceiling=10 * sizes.max())
    _settle(importance, noise, sizes, generator)

    pieces = min(steps, 2 ** max(_MOST_COEFFICIENTS // sampler.motions, 1).bit_length() // 2, 256)
    points = coefficients(noise, sampler.motions, pieces)
    # The kernel weighs the sampler's own outputs, before any transform.
    baselines = np.nanmedian(draws.driven(quantity, draws.noise(sampler, steps, 101)), axis=1)
    routes = Routes.through(points, generator)
    while len(routes.shares) <= MOST_ROUTES:
        for _ in range(_REFITS):
            sample = draws.noise(sampler, steps, _SAMPLES_PER_CHAIN * chains)
            weights = routes.tilt(sampler.motions, baselines).shift(sample, generator)
            weights *= importance(sample)
            if not weights.any():
                return None
            routes = routes.fitted(coefficients(sample, sampler.motions, pieces), weights)
        missed = sizes * np.exp(-routes.log_ratios(points)) > _HUGE * weights.mean()
        if not missed.any():
            return routes.tilt(sampler.motions, baselines)
        routes = routes.with_routes_to(points[missed], generator)
    return None


def tilt_note(tilt: Tilt) -> str:
    routes = len(tilt.shares) - 1
    return (
        f"A pilot learned {'a drift' if routes == 1 else f'{routes} drifts'} in the noise, of up to"
        f" {tilt.reach:.1f} standard deviations. Each path is weighted by its likelihood ratio, so"
        " the mean is unchanged."
    )


def _starts(
    importance: _Importance, chains: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Paths off the baseline, with their importance: the farthest, and others at random."""
    draws, quantity, search = importance.draws, importance.quantity, importance.search
    noise, _ = inflated_noise(draws, quantity, search.steps, 2 * chains)
    deviations = importance.deviations(noise)
    real = on_a_finer_grid(draws, quantity, noise, deviations, search.baselines).any(axis=0)
    sizes = importance.of_deviations(deviations) * real
    hits = np.flatnonzero(sizes)
    if not len(hits):
        return noise, sizes[hits]
    farthest = hits[np.argsort(-sizes[hits], kind="stable")[: chains // 4]]
    chosen = generator.permutation([*farthest, *generator.choice(hits, chains - len(farthest))])
    return np.ascontiguousarray(noise[:, :, chosen]), sizes[chosen]


def _settle(
    importance: _Importance, noise: np.ndarray, sizes: np.ndarray, generator: np.random.Generator
) -> None:
    """Move each chain by Crank-Nicolson proposals, which keep the normal law in any dimension.

    Each chain tunes its stride so that about a third of its proposals are accepted.
    """
    sampler, (steps, _, chains) = importance.quantity.sampler, noise.shape
    assert isinstance(sampler, SdeSampler)
    strides, remembered = np.full(chains, 0.4), np.ones(chains)
    for _ in range(_MOST_MOVES):
        kept = np.sqrt(1 - strides**2)
        proposal = importance.draws.noise(sampler, steps, chains)
        proposal *= strides
        proposal += kept * noise
        proposed = importance(proposal)
        accepted = proposed > sizes * generator.random(chains)
        np.copyto(noise, proposal, where=accepted)
        sizes[accepted] = proposed[accepted]
        remembered[accepted] *= kept[accepted]
        strides = np.clip(strides * np.where(accepted, 1.1, 0.955), 0.02, 0.9)
        if np.quantile(remembered, 0.9) < _FORGOTTEN:
            return
