"""The noise of a step's estimate, as a *bank*: a table of outcomes, each a function of θ.

A level with many samples adds normal noise. One with few adds the mean of stored samples, since
the first steps are skewed and a small gain never forgets them.
"""

import functools

import numpy as np

from mlsa.samplers.levels import LevelSampler
from mlsa.survey.response import Law, ResponseSurvey

BANK = 1024  # outcomes in a bank
# The counts that have a bank of their own. The mean of more samples is taken to be normal.
_FEW = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_FACTORS = 120
_IMPRECISE = 0.2  # a variance with this relative error is replaced by what earlier levels suggest


class StepNoise:
    """Banks with the mean 0 and the covariance of one sample. They are made when first needed."""

    def __init__(self, survey: ResponseSurvey, sampler: LevelSampler) -> None:
        self._half, self._plain = survey.axes.half, [level.plain for level in survey.levels]
        self._laws = [level.difference for level in survey.levels]
        while len(self._laws) > 2 and _is_imprecise(self._laws[-1], self._laws[-2]):
            self._laws.pop()
        self._decay = sampler.refinement**-sampler.rates.variance_rate
        self._factors = min(self._laws[0].mean.size, _MOST_FACTORS)
        # Orthogonal columns make the levels' banks exactly uncorrelated.
        normals = np.random.default_rng(0).standard_normal((BANK, self._factors * len(self._laws)))
        self._normals = np.linalg.qr(normals - normals.mean(axis=0))[0] * BANK**0.5
        self._bank = functools.cache(self._make_bank)
        self.on_random_levels = functools.cache(self._on_random_levels)

    def variances(self, levels: int, coupled: bool) -> np.ndarray:
        """Of one sample at the centre. The declared rate carries the last surveyed level on."""
        laws, level = self._laws if coupled else self._plain, np.arange(levels)
        known = np.minimum(level, len(laws) - 1)
        measured = np.array([law.variance for law in laws])[known]
        return measured * (self._decay if coupled else 1.0) ** (level - known)

    def summary(
        self, factors: np.ndarray, counts: np.ndarray, coupled: bool
    ) -> tuple[float, float, float]:
        """Of a step whose variance is Σ factor · (a level's variance), from so many samples.

        Returns that variance, how far off it may be as a share of it, and the excess kurtosis.
        """
        laws, parts = (
            self._laws if coupled else self._plain,
            factors * self.variances(len(factors), coupled),
        )
        shares = parts / max(parts.sum(), 1e-300)
        kurtoses = np.array(
            [laws[min(level, len(laws) - 1)].kurtosis for level in range(len(parts))]
        )
        error = shares @ self._variance_errors(len(parts), coupled)
        return (
            float(parts.sum()),
            float(error),
            float(shares**2 @ (np.maximum(kurtoses - 3, 0) / counts)),
        )

    def _variance_errors(self, levels: int, coupled: bool) -> np.ndarray:
        """How far off each level's variance may be, as a share of it."""
        laws, level = self._laws if coupled else self._plain, np.arange(levels)
        known = np.minimum(level, len(laws) - 1)
        errors = np.array([law.variance_error for law in laws])[known]
        if not coupled or len(laws) < 3 or not laws[-2].variance:
            return errors
        # The last levels may not fall at the declared rate.
        before, last = laws[-2:]
        excess = abs(np.log(max(last.variance / before.variance, 1e-9) / self._decay))
        excess = max(excess - 2 * np.hypot(last.variance_error, before.variance_error), 0)
        return errors + np.expm1(np.minimum(excess * (level - known) / 2, 50))

    def of_step(self, counts: np.ndarray, weights: np.ndarray, coupled: bool) -> np.ndarray:
        """The bank of Σ weight · (a level's mean of so many samples)."""
        last = len(self._laws if coupled else self._plain) - 1
        shares = np.divide(weights**2, counts, out=np.zeros(len(counts)), where=counts > 0)
        if len(counts) > last + 1:
            fading = (self._decay if coupled else 1.0) ** np.arange(len(counts) - last)
            shares = np.append(shares[:last], shares[last:] @ fading)
        bank = np.zeros((BANK, *self._laws[0].mean.shape))
        for level in np.flatnonzero(shares).tolist():
            count = nearest_few(counts[level] if coupled else counts[level:].max())
            bank += shares[level] ** 0.5 * self._bank(level, coupled, count)
        return bank

    def _make_bank(self, level: int, coupled: bool, count: int) -> np.ndarray:
        """For the mean of `count` samples, times √count. The count 0 stands for many."""
        law = (self._laws if coupled else self._plain)[level]
        if count:
            random = np.random.default_rng([level, count])
            picks = (
                random.permutation(max(len(law.kept), BANK)) % len(law.kept) for _ in range(count)
            )
            means = np.sum([law.kept[chosen[:BANK]] for chosen in picks], axis=0) / count**0.5
            if (bank := self._rescaled(means, law.variance)) is not None:
                return bank
        return self._normal_bank(law.covariance, law.variance, level if coupled else 0)

    def _on_random_levels(self, probabilities: tuple[float, ...], count: int) -> np.ndarray:
        """As `_make_bank`, for a difference on a random level over that level's probability."""
        chances, last = np.array(probabilities), len(self._laws) - 1
        weights = self._decay ** np.maximum(np.arange(len(chances)) - last, 0) / chances
        covariance, mean = (
            np.zeros_like(self._laws[0].covariance),
            np.zeros(self._laws[0].mean.size),
        )
        variance, centre = 0.0, np.zeros(self._laws[0].mean.shape[2])
        for level, law in enumerate(self._laws):
            weight = weights[level:].sum() if level == last else weights[level]
            covariance += weight * (law.covariance + np.outer(law.mean, law.mean))
            variance += weight * (law.variance + np.square(law.at_centre.value).sum())
            mean, centre = mean + law.mean.ravel(), centre + law.at_centre.value
        variance -= np.square(centre).sum()
        if count:
            random = np.random.default_rng(count)
            # Each level gets its due share of the outcomes, since the rare ones weigh most.
            levels = np.searchsorted(
                np.cumsum(chances), (np.arange(BANK * count) + 0.5) / BANK / count
            )
            draws = np.empty((len(levels), *self._laws[0].mean.shape))
            for level in np.unique(levels).tolist():
                kept, chosen = self._laws[min(level, last)].kept, levels == level
                size = (weights[level] / chances[level]) ** 0.5
                draws[chosen] = size * kept[random.integers(len(kept), size=chosen.sum())]
            sums = random.permutation(draws).reshape(count, BANK, *draws.shape[1:]).sum(axis=0)
            if (bank := self._rescaled(sums / count**0.5, variance)) is not None:
                return bank
        return self._normal_bank(covariance - np.outer(mean, mean), variance, 0)

    def _normal_bank(self, covariance: np.ndarray, variance: float, place: int) -> np.ndarray:
        """Normal outcomes with this covariance. Banks with different `place` are uncorrelated."""
        sizes = np.sqrt(np.maximum(covariance.diagonal(), 0))
        units = np.where(sizes > 0, sizes, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
        # Fixing the vectors' signs lets a forecast move smoothly with the problem's parameters.
        vectors *= np.where(vectors.sum(axis=0) < 0, -1.0, 1.0)
        factors = (vectors * np.sqrt(np.maximum(values, 0)))[:, -self._factors :] * sizes[:, None]
        normals = self._normals[:, place * self._factors : (place + 1) * self._factors]
        outcomes = (normals @ factors.T).reshape(BANK, *self._laws[0].mean.shape)
        bank = self._rescaled(outcomes, variance)
        return self._additive(outcomes) if bank is None else bank

    def _rescaled(self, outcomes: np.ndarray, variance: float) -> np.ndarray | None:
        """The outcomes with exactly this variance at the centre; None if theirs is far off."""
        outcomes = outcomes - outcomes.mean(axis=0)
        own = np.square(outcomes[:, 0, self._half]).sum() / BANK
        if not variance / 10 < own < 10 * variance:
            return None
        return self._additive(outcomes * (variance / own) ** 0.5)

    def _additive(self, outcomes: np.ndarray) -> np.ndarray:
        """A form in which the value at θ is the plain sum of the values on the axes."""
        axes = outcomes.shape[1]
        return outcomes - (1 - 1 / axes) * outcomes[:, :1, self._half : self._half + 1]


def nearest_few(count: float) -> int:
    """The nearest count that has a bank of its own; 0 for many."""
    return min(_FEW, key=lambda few: abs(few - count)) if count <= _FEW[-1] else 0


def _is_imprecise(law: Law, before: Law) -> bool:
    return law.variance_error > _IMPRECISE or (not law.variance and before.kurtosis > 30)
