"""A deliberate search of an SDE's noise for outcomes that plain samples have not shown.

The search draws noise whose spread is inflated, on several time scales. An event that is d standard
deviations out, in whatever direction, is only d / 4 out once the spread is 4 times as large. So a
few hundred paths reach events at 8 standard deviations.
"""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mlsa.samplers.sde import SdeSampler
from mlsa.survey.draws import Draws, Quantity
from mlsa.survey.level import Moments

REACH = 8  # standard deviations
# Each probe cuts the horizon into pieces (None: single steps), and scales their increments.
# The last one shrinks the noise, for events such as staying in a corridor.
_PROBES = ((1, 2.0), (1, 4.0), (4, 4.0), (None, 2.0), (None, 4.0), (None, 0.3))
_RARE = 1e-3  # the largest probability that the search assigns; plain samples see likelier events
_NOTABLE_VARIANCE = 0.5  # an unseen variance counts from this share of the plain samples' own
_FAR = 3.0
_FEW_EXTREMES, _REFINEMENT = 5, 4
_FARTHEST, _RECURRING = 30, 0.6  # of so many extreme paths, this share must recur on a finer grid


@dataclass(frozen=True, eq=False)
class Search:
    """What the paths with inflated noise gave, beside a plain sample."""

    steps: int
    baselines: np.ndarray  # each output's usual value: its median in the plain sample
    variances: np.ndarray  # of the plain sample, without its few most extreme values
    unseen_variances: np.ndarray  # roughly what values beyond the plain sample's range add to those
    unseen_mean: float  # and roughly what they add to the mean
    # Of those values, the ones that are _FAR times as far out as the plain sample reaches: roughly
    # what they add to the variance, and their chance.
    far_variance: float = 0.0
    far_chance: float = 0.0

    @property
    def found(self) -> bool:
        """Whether there are rare values that the plain sample gives no idea of."""
        return bool((self.unseen_variances > _NOTABLE_VARIANCE * self.variances).any())


def search_steps(sampler: SdeSampler, level: int) -> int:
    """The steps of the search's grid: a power of two, and at least those of the level.

    Only the Brownian increments are inflated or tilted. So a path's extremes, which have further
    normals between the grid's points, need a finer grid.
    """
    steps = max(sampler.size(level), 32) * (4 if sampler.model.extra_normals else 1)
    return 2 ** math.ceil(math.log2(steps))


def search_cost(steps: int, paths: int) -> float:
    return len(_PROBES) * steps * paths


def search_noise(
    draws: Draws, quantity: Quantity, steps: int, plain: np.ndarray, paths: int, allowance: float
) -> Search:
    """Search for values beyond the range of `plain`, an ordinary sample of the quantity.

    Each probe draws `paths` paths. If what they find does not recur on a finer grid, the search is
    repeated there, as long as the `allowance` pays for it.
    """
    noise, weights = inflated_noise(draws, quantity, steps, paths)
    values = quantity.of(draws.driven(quantity, noise))
    # A few rare values in the plain sample say little about them, so they count as unseen.
    count = plain.shape[1]
    few = min(_FEW_EXTREMES, count // 100)
    ordered = np.sort(plain, axis=1)
    least, baselines, most = ordered[:, few], ordered[:, count // 2], ordered[:, ~few]
    clipped = ordered.copy()
    clipped[:, :few], clipped[:, count - few :] = least[:, None], most[:, None]
    variances = Moments.of(clipped).variance * ((count - 1) / count)
    deviations, rounding = values - baselines[:, None], 1e-13 * abs(baselines)

    def judged(deviations: np.ndarray) -> Search:
        unseen = [
            _unseen(
                sign * deviations[j], np.maximum(abs(ends[j] - usual), rounding[j]), count, weights
            )
            for j, usual in enumerate(baselines)
            for sign, ends in ((1, ordered[:, ~few:]), (-1, ordered[:, few::-1]))
        ]
        means, squares, far_means, far_squares = np.array(unseen).reshape(-1, 2, 4).sum(axis=1).T
        far = float(far_squares.sum())
        chance = float(np.square(far_means).sum()) / far if far else 0.0
        return Search(steps, baselines, variances, squares, math.hypot(*means), far, chance)

    if not (search := judged(deviations)).found:
        return search
    again = on_a_finer_grid(draws, quantity, noise, deviations, baselines)
    # If the farthest values do not recur, this grid is too coarse to follow their paths.
    farthest = np.argsort(np.nan_to_num(-abs(deviations)).min(axis=0))[:_FARTHEST]
    recur = again[:, farthest].any(axis=0).sum() / deviations[:, farthest].any(axis=0).sum()
    finer, search = _REFINEMENT * steps, judged(again)
    lost = recur < _RECURRING or not search.found
    if lost and (1 + _REFINEMENT) * search_cost(finer, paths) <= allowance:
        return search_noise(draws, quantity, finer, plain, paths, allowance)
    return search


def inflated_noise(
    draws: Draws, quantity: Quantity, steps: int, paths: int
) -> tuple[np.ndarray, np.ndarray]:
    """The noise of all probes, and its likelihood ratios by probe and path.

    Only probes that inflate the whole horizon as one piece have ratios. The others get 0.
    """
    sampler = quantity.sampler
    assert isinstance(sampler, SdeSampler)
    noise = draws.noise(sampler, steps, len(_PROBES) * paths)
    weights = np.zeros((len(_PROBES), paths))  # in many dimensions, the ratios degenerate
    for probe, (pieces, spread) in enumerate(_PROBES):
        own = noise[..., probe * paths : (probe + 1) * paths]
        motions = own[:, : sampler.motions]
        if pieces is None:
            # A probe that shrinks the noise also shrinks the normals between the grid's points.
            scaled = motions if spread > 1 else own
            scaled *= spread
            continue
        by_piece = motions.reshape(pieces, -1, sampler.motions, paths)  # a view
        means = by_piece.sum(axis=1, keepdims=True) / (steps // pieces)
        by_piece += (spread - 1) * means
        if pieces == 1:
            squares = steps * np.square(means[0, 0]).sum(axis=0)
            weights[probe] = spread**sampler.motions * np.exp(squares * (1 - spread**2) / 2)
    return noise, weights


def on_a_finer_grid(
    draws: Draws,
    quantity: Quantity,
    noise: np.ndarray,
    deviations: np.ndarray,
    baselines: np.ndarray,
) -> np.ndarray:
    """The same paths' deviations from the baselines on a finer grid; 0 for those that do not recur.

    Large noise can make a scheme unstable, or push it where the model cannot go. What it gives
    there is no outcome of the model.
    """
    sampler = quantity.sampler
    assert isinstance(sampler, SdeSampler)
    finer = draws.noise(sampler, _REFINEMENT * len(noise), noise.shape[2])
    parts = finer.reshape(len(noise), _REFINEMENT, *noise.shape[1:])[:, :, : sampler.motions]
    parts += (noise[:, : sampler.motions] / _REFINEMENT**0.5 - parts.mean(axis=1))[:, None]
    sampler.share_jumps(noise, finer)
    again = quantity.of(draws.driven(quantity, finer)) - baselines[:, None]
    with np.errstate(all="ignore"):
        ratios = np.einsum("jn,jn->n", again, deviations) / np.square(deviations).sum(axis=0)
    return np.where((ratios > 0.1) & (ratios < 1e3), again, 0.0)


def _unseen(
    deviations: np.ndarray, largest: np.ndarray, seen: int, weights: np.ndarray
) -> tuple[float, float, float, float]:
    """Roughly what rare deviations add to the mean and to the variance; and what the far ones do.

    Rare ones are among or above the `largest` of the `seen` plain samples. The probability of
    exceeding each is estimated in two ways, and the larger estimate counts: from the likelihood
    ratios, and by taking the event to be a half-space in the noise.
    """
    is_beyond = deviations > largest[0]
    if not is_beyond.any():
        return 0.0, 0.0, 0.0, 0.0
    (probes, paths), beyond = weights.shape, np.where(is_beyond, deviations, 0.0)
    # Each probe's paths, the farthest first, as far as any probe has one beyond the plain sample.
    most = is_beyond.reshape(probes, paths).sum(axis=1).max()
    order = (-beyond).reshape(probes, paths).argsort(axis=1)[:, :most]
    order = order + np.arange(0, probes * paths, paths)[:, None]
    by_ratios = weights.take(order).cumsum(axis=1) / paths
    chances = np.maximum(by_ratios, _half_space_chances(paths)[:, :most])
    sizes = np.minimum(beyond.take(order), 1e150)
    likeliest = (len(largest) - largest.searchsorted(sizes) + 3) / seen
    means = sizes * np.minimum(chances, np.minimum(likeliest, _RARE))
    far = means * (sizes > _FAR * largest[0])
    return means.max(), (means * sizes).max(), far.max(), (far * sizes).max()


@functools.lru_cache(maxsize=8)
def _half_space_chances(paths: int) -> np.ndarray:
    """By probe and count: the true chance of a half-space that so many of its paths reach."""
    scores = [NormalDist().inv_cdf((count + 0.5) / paths) for count in range(paths)]
    return np.array([[math.erfc(-s * z / 2**0.5) / 2 for z in scores] for _, s in _PROBES])
