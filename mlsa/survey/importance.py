"""Learn the drifts for importance sampling of an SDE's mean.

The optimal sampling density is proportional to |output - baseline| times the density of the noise.
The cross-entropy method fits a mixture of drifts to it, in four stages. Each component of the
mixture is called a route.

1. Inflated noise finds paths on which the output leaves its baseline.
2. From each of them, a Markov chain converges to the optimal density. The chains are never
   resampled, so a route that the search has found is not lost to a likelier one.
3. Routes are fitted to the chains, and then to weighted samples of their own mixture.
4. A chain to which the mixture would still give a large weight gets a further route.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.tilt import Tilt
from mlsa.survey.draws import Draws, Quantity
from mlsa.survey.routes import Routes, coefficients
from mlsa.survey.search import Search, inflated_noise, on_a_finer_grid, search_cost

_NORMALS = 2**18  # in all chains together, unless that leaves too few chains
_FEWEST_CHAINS, _MOST_CHAINS = 128, 768
_MOST_MOVES, _DECORRELATED = 400, 0.1  # chains stop at this correlation with their start
_MOST_COEFFICIENTS, _MOST_PIECES_OF_MANY_ROUTES = 512, 64
_LONGEST_NOISE = 2**13  # normals of one path; beyond it the chains would take minutes
_SAMPLES_PER_CHAIN, _REFITS, _SHIFTS = 6, 2, 32
_ROUNDS, _MOST_ROUTES = 4, 96
# Limits on a chain's weighted importance, relative to the mean. A large one gets a further route.
# If more than a few are huge, the tilt is refused: a survey would not see the variance they cause.
_LARGE, _HUGE, _FEW_CHAINS = 200, 5000, 0.01


@dataclass(frozen=True)
class _Importance:
    """The importance of a path: how far its outputs lie from their baselines, in scaled units."""

    draws: Draws
    quantity: Quantity
    search: Search
    ceiling: float = np.inf  # a larger importance is taken for an instability, and counts as 0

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
    """Fit a tilt at a cost of about `allowance`.

    The result is None if no path leaves the baseline, if the paths are too long, or if no mixture
    covers all that was found.
    """
    sampler, steps, generator = quantity.sampler, search.steps, draws.generator()
    assert isinstance(sampler, SdeSampler)
    if steps * sampler.normals_per_step > _LONGEST_NOISE:
        return None
    chains = _NORMALS // (steps * sampler.normals_per_step)
    affordable = allowance / (search_cost(steps, 10) + steps * 1.2 * _MOST_MOVES)
    chains = int(min(max(chains, _FEWEST_CHAINS), _MOST_CHAINS, max(affordable, 16)))
    importance = _Importance(draws, quantity, search)
    noise, sizes = _chain_starts(importance, chains, generator)
    if not len(sizes):
        return None
    importance = replace(importance, ceiling=10 * sizes.max())
    bounded = bool(sizes.max() <= 10 * sizes.min())
    _run_chains(importance, noise, sizes, generator)

    pieces = min(steps, 2 ** (_MOST_COEFFICIENTS // sampler.motions).bit_length() // 2, 256)
    points = coefficients(noise, sampler.motions, pieces)
    # The kernel weighs the sampler's own outputs, before any transform.
    baselines = np.nanmedian(draws.driven(quantity, draws.noise(sampler, steps, 101)), axis=1)
    routes = Routes.through(points, generator)
    for rounds_left in reversed(range(_ROUNDS)):
        for _ in range(_REFITS):
            sample = draws.noise(sampler, steps, _SAMPLES_PER_CHAIN * chains)
            weights = routes.tilt(sampler.motions, baselines).shift(sample, generator)
            weights *= importance(sample)
            if not weights.any():
                return None
            routes = routes.fitted(coefficients(sample, sampler.motions, pieces), weights)
        relative = sizes * np.exp(-routes.log_ratios(points)) / weights.mean()
        if relative.max() <= _LARGE or not rounds_left or len(routes.shares) > _MOST_ROUTES + 1:
            break
        if np.mean(relative > _LARGE) > _FEW_CHAINS and rounds_left == _ROUNDS - 1:
            fewer = min(pieces, _MOST_PIECES_OF_MANY_ROUTES)
            copies = _shifted_in_time(importance, noise, sizes, fewer, generator)
            if len(copies) > chains:
                pieces, points = fewer, coefficients(noise, sampler.motions, fewer)
                routes = Routes.around(copies, min(_MOST_ROUTES, len(copies) // 60), generator)
                continue
        routes = routes.with_routes_to(points[relative > _LARGE], generator)
    if np.mean(relative > _HUGE) > _FEW_CHAINS:
        return None
    return replace(routes.tilt(sampler.motions, baselines), bounded=bounded)


def tilt_note(tilt: Tilt) -> str:
    routes = len(tilt.shares) - 1
    return (
        f"A pilot learned {'a shift' if routes == 1 else f'{routes} shifts'} of the noise toward"
        f" the paths that matter, by up to {tilt.reach:.1f} standard deviations. Each path is"
        " weighted by its likelihood ratio, so the mean is unchanged."
    )


def _chain_starts(
    importance: _Importance, chains: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Paths off the baseline, with their importance: the farthest, and others at random."""
    draws, quantity, search = importance.draws, importance.quantity, importance.search
    noise, _ = inflated_noise(draws, quantity, search.steps, 2 * chains)
    deviations = importance.deviations(noise)
    sizes = importance.of_deviations(deviations)
    hits = np.flatnonzero(sizes)
    if len(hits):
        farthest = hits[np.argsort(-sizes[hits], kind="stable")[: chains // 2]]
        hits = np.append(farthest, generator.choice(hits, 2 * chains - len(farthest)))
        again = on_a_finer_grid(
            draws, quantity, noise[..., hits], deviations[:, hits], search.baselines
        )
        hits = generator.permutation(hits[again.any(axis=0)])
    chosen = np.resize(hits, chains) if len(hits) else hits
    return np.ascontiguousarray(noise[..., chosen]), sizes[chosen]


def _shifted_in_time(
    importance: _Importance,
    noise: np.ndarray,
    sizes: np.ndarray,
    pieces: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """The coefficients of the chains' noises, rolled in time, where that keeps them important.

    An event that can happen at any time needs a route for each, and so many points to fit them to.
    """
    sampler, steps, points = importance.quantity.sampler, len(noise), []
    assert isinstance(sampler, SdeSampler)
    for shift in generator.choice(steps, _SHIFTS, replace=False):
        rolled = np.roll(noise, shift, axis=0)
        kept = importance(rolled) > sizes * generator.random(len(sizes))
        points.append(coefficients(rolled, sampler.motions, pieces)[kept])
    return np.vstack(points)


def _metropolis_step(
    proposal: np.ndarray,
    importance: _Importance,
    noise: np.ndarray,
    sizes: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Accept or reject proposals that preserve the normal law. Returns which chains accepted."""
    proposed = importance(proposal)
    accepted = proposed > sizes * generator.random(len(sizes))
    np.copyto(noise, proposal, where=accepted)
    sizes[accepted] = proposed[accepted]
    return accepted


def _run_chains(
    importance: _Importance, noise: np.ndarray, sizes: np.ndarray, generator: np.random.Generator
) -> None:
    """Move each chain in place by preconditioned Crank-Nicolson proposals.

    These preserve the normal law in any dimension. Each chain tunes its stride so that about a
    third of its proposals are accepted. Every eighth move also proposes a cyclic shift in time,
    which can take an event from an unlikely moment to a likely one.
    """
    sampler, (steps, _, chains) = importance.quantity.sampler, noise.shape
    assert isinstance(sampler, SdeSampler)
    strides, correlations = np.full(chains, 0.4), np.ones(chains)
    for move in range(_MOST_MOVES):
        if move % 8 == 0:
            _metropolis_step(
                np.roll(noise, generator.integers(steps), axis=0),
                importance,
                noise,
                sizes,
                generator,
            )
        kept = np.sqrt(1 - strides**2)
        proposal = importance.draws.noise(sampler, steps, chains)
        proposal *= strides
        proposal += kept * noise
        accepted = _metropolis_step(proposal, importance, noise, sizes, generator)
        correlations[accepted] *= kept[accepted]
        strides = np.clip(strides * np.where(accepted, 1.1, 0.955), 0.02, 0.9)
        if np.quantile(correlations, 0.9) < _DECORRELATED:
            return
