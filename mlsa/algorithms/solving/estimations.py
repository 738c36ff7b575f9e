"""The two estimations of `solve`, a mean and a CVaR, with results in the units of the answer."""

import math

import numpy as np

from mlsa.algorithms.means import FIRST_FINEST, Estimate, Estimation, Term
from mlsa.algorithms.sample_average import Minimisation
from mlsa.algorithms.solving.outcome import Measured, NotSolved
from mlsa.sampling.tally import VectorTally

_RARE_KURTOSIS = 30


class MeanEstimation(Estimation):
    """Of the sampler's outputs, times the recipe's matrix."""

    def so_far(self) -> Measured | None:
        """The estimate when the budget has ended; None if its bias cannot be judged."""
        [tally] = self._tallies
        terms = [Term(tally, level) for level in range(len(tally.costs)) if tally.count(level)]
        if len(terms) <= FIRST_FINEST:
            return None
        bias = self._bias(tally, self._corrections(tally, terms[-1].level))
        if bias == math.inf or self._too_coarse(tally, terms[-1].level):
            return None
        # The last corrections are still imprecise, so their noise may hide a part of the bias.
        hidden = 2 * self._error(terms[-1]) * self.recipe.decay / (1 - self.recipe.decay)
        return self.measured(self._estimate(terms, bias + hidden))

    def measured(self, estimate: Estimate) -> Measured:
        tally, matrix, leverage = self._tallies[0], self.recipe.matrix, self.recipe.leverage
        value, shares = (
            tally.total()
            if isinstance(tally, VectorTally)
            else (matrix[0] * estimate.value, np.ones(1))
        )
        errors = leverage * np.sqrt(shares * estimate.variance)
        if (points := self.recipe.points).sobol and isinstance(tally, VectorTally):
            errors = np.maximum(errors, self._least_errors(tally, estimate.finest))
        size = tally.sampler.size(estimate.finest)
        measured = Measured(
            value,
            errors,
            leverage * estimate.bias,
            size,
            tally.count(0),
            self.cost,
            sobol=points.sobol,
        )
        if not (self.by_component and isinstance(tally, VectorTally)):
            return measured
        errors = np.hypot(errors, self._unseen(tally, estimate.finest))
        return measured._replace(errors=errors, biases=self._biases(tally, estimate))

    @property
    def by_component(self) -> bool:
        """Whether the components are separate answers, and not those of one point."""
        matrix = self.recipe.matrix
        return len(matrix) > matrix.shape[1] or not len(self.recipe.unknowns)

    def _least_errors(self, tally: VectorTally, finest: int) -> np.ndarray:
        """For Sobol points, whose randomisations may all agree in one output by luck."""
        variances = np.zeros(len(self.recipe.matrix))
        for level in range(finest + 1):
            count, (carriers, sizes) = tally.count(level), tally.carried_by(level)
            shares = [self.recipe.points.least_share(count, count / max(n, 1)) for n in carriers]
            variances += carriers * np.square(sizes / count) * shares
        return np.sqrt(variances)

    def _unseen(self, tally: VectorTally, finest: int) -> np.ndarray:
        """A further standard error for each output that only rare paths move.

        The counts suit all outputs together, so a level may have drawn none of those paths. Each
        level is allowed one such sample, as large as those of any output there.
        """
        rare = tally.carried_by(0)[0] < tally.count(0) / _RARE_KURTOSIS
        sizes = np.linalg.norm(self.recipe.matrix, axis=1)
        each = (tally.carried_by(k)[1].max() / tally.count(k) for k in range(finest + 1))
        return rare * math.hypot(*each) * sizes / sizes.max()

    def _biases(self, tally: VectorTally, estimate: Estimate) -> np.ndarray:
        """Each from its own last corrections, at half the declared rate, and within the whole bias.

        So a small output beside large ones gets an interval of its own size.
        """
        decay, finest = self.recipe.decay, estimate.finest
        sizes = [
            (abs(tally.means(k)) + 2 * tally.errors(k)) * decay ** (finest - k)
            for k in range(max(finest - 2, 1), finest + 1)
        ]
        largest = np.max(sizes, axis=0) if sizes else np.zeros(len(self.recipe.matrix))
        return np.minimum(largest * decay**0.5 / (1 - decay**0.5), estimate.bias)


class CvarEstimation(Minimisation):
    """From one sample of the losses. Its minimiser is the value at risk."""

    def measured(self, estimate: Estimate) -> Measured:
        sample = self.sample
        if sample.on_edge:
            raise NotSolved(
                "The value at risk lies far from the pilot's, so the levels disagree. Make"
                " level 0 finer, or use a larger pilot."
            )
        value, errors = np.array([[estimate.value], [estimate.variance**0.5]])
        size, samples = sample.sampler.size(sample.levels[-1]), sample.count(0)
        sobol = self.recipe.points.sobol
        return Measured(
            value, errors, estimate.bias, size, samples, self.cost, sample.anchor, sobol=sobol
        )
