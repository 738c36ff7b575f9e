"""A multilevel estimate of a fit's gradient, from differences on common random numbers."""

from collections.abc import Generator
from typing import Any

import numpy as np

from mlsa.algorithms.means import LowerBounds, Recipe
from mlsa.algorithms.solving.estimations import MeanEstimation
from mlsa.algorithms.solving.outcome import BIAS_SHARE, Measured
from mlsa.kernels.streams import split_key
from mlsa.problems.pilot.fits import Linearised
from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.python import PythonSampler
from mlsa.sampling.service import sample_values
from mlsa.survey import Draws

_FIRST_SAMPLES = 1000


def gradient_estimate(
    sampler: LevelSampler, model: Linearised, residuals: Measured, draws: Draws, tolerance: float
) -> Generator[None, None, Measured]:
    """Of -(JᵀJ)⁻¹ Dᵀr, where r and J are fixed, and D is the true Jacobian."""
    differences = _differences(sampler, model, residuals.value)
    steps = min(residuals.finest_size, sampler.size(4)) * differences.size(0) / sampler.size(0)
    recipe = Recipe(
        sampler=differences,
        unknowns=np.empty(0),
        scale=tolerance,
        bias_share=BIAS_SHARE,
        pilot=int(min(_FIRST_SAMPLES, residuals.samples)),
        max_level=differences.finest_level,
        matrix=np.eye(differences.outputs),
        lower_bounds=LowerBounds(steps, {}),
    )
    key, spent = split_key(draws.key, draws.fresh_stream()), draws.cost
    estimation = MeanEstimation(recipe, tolerance, key, draws.budget - spent)
    try:
        for _ in estimation.run(estimation.adaptive()):
            draws.cost = spent + estimation.cost
            yield
    finally:
        draws.cost = spent + estimation.cost
    return estimation.measured(estimation.estimate)


def _differences(sampler: LevelSampler, model: Linearised, residuals: np.ndarray) -> LevelSampler:
    """A sample of it costs one of the model's at each node of the stencils."""
    size, inverse = len(model.point), model.inverse
    terms = [
        (np.where(np.arange(size) == j, node, model.point), -weight * inverse[j])
        for j, stencil in enumerate(model.stencils)
        for node, weight in zip(stencil.nodes, stencil.slope, strict=True)
        if abs(weight) > 1e-12 * abs(stencil.slope).max()
    ]

    def draw(level: int, count: int, _: Any, generator: np.random.Generator) -> tuple[Any, Any]:
        key, total = generator.integers(2**64, dtype=np.uint64), np.zeros((2, count, size))
        for at, weights in terms:
            pieces = sample_values(sampler, level, level > 0, count, at, key)
            values = np.concatenate([np.einsum("k,skn->sn", residuals, x) for x in pieces], axis=1)
            total += values[..., None] * weights
        return total[0], total[1]

    rates = sampler.rates  # a difference across a kink has half the kink's β
    return PythonSampler(
        function=draw,
        values={},
        unknowns=(),
        returned=size,
        outputs=size,
        view=lambda drawn, at: drawn(at),
        broadcasts=True,
        exact=sampler.exact,
        last_level=sampler.finest_level,
        rates=LevelRates(rates.bias_rate, max(rates.variance_rate / 2, 0.5), rates.cost_rate),
        refinement=sampler.refinement,
        coarsest_cost=len(terms) * sampler.size(0),
    )
