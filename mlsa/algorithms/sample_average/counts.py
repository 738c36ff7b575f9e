"""The paper's rules for levels and counts. Its γ is 1."""

import math
from collections.abc import Mapping

import numpy as np

from mlsa.algorithms.means.counts import optimal_counts
from mlsa.algorithms.means.profiles import Profiles
from mlsa.algorithms.sample_average.recipe import SampleRecipe
from mlsa.samplers.levels import LevelSampler

Counts = Mapping[int, float]  # by level


def variance_target(sampler: LevelSampler, tolerance: float) -> float:
    """Algorithms 1 and 2 leave the share 1/(1 + 2α) of ε² to the squared bias."""
    return tolerance**2 / (1 + 1 / (2 * sampler.rates.bias_rate))


def single_width(recipe: SampleRecipe, tolerance: float) -> float:
    """Step 1 of Algorithm 1."""
    return (tolerance / (recipe.bias_constant or 1.0)) ** (1 / recipe.finest.rates.bias_rate)


def level_for(sampler: LevelSampler, bias_constant: float, limit: float) -> int:
    """The first level with c h^α ≤ limit."""
    rate = sampler.rates.bias_rate
    excess = max(bias_constant * sampler.coarsest_width**rate / limit, 1)
    return math.ceil(math.log(excess, sampler.refinement) / rate - 1e-9)


def table_counts(
    sampler: LevelSampler, finest: int, variances: tuple[float, float], tolerance: float
) -> Counts:
    """Table 7, from the variances of levels 0 and 1.

    A difference has variance V₁ (h_{l-1} - h_l)^β, and is priced at the steps of both its paths.
    """
    fall = sampler.refinement**-sampler.rates.variance_rate
    bounds = [variances[0], *(variances[1] * fall**k for k in range(finest))]
    prices = [sampler.size(k) + (k > 0) * sampler.size(k - 1) for k in range(finest + 1)]
    return dict(enumerate(optimal_counts(bounds, prices, variance_target(sampler, tolerance))))


def theoretical_counts(recipe: SampleRecipe, survey: Profiles, tolerance: float) -> Counts:
    """The start of section 5, or Theorem 5: half of ε for the bias, and half for the sum of the
    levels' standard errors. The chaining constant is read as 1, and β̄ as β.
    """
    sampler, beta = recipe.finest, recipe.finest.rates.variance_rate
    constant = recipe.bias_constant or survey.base.bias_constant
    finest = min(level_for(sampler, constant, tolerance / 2), recipe.max_level)
    if recipe.kind == "single-level":
        return {finest: 4 * max(survey.junction.variances) / tolerance**2}
    widths = np.array([sampler.width(level) for level in range(finest + 1)])
    bound = max(survey.base.variance_constant, survey.base.variance(0) / widths[0] ** beta)
    effort = 16 * bound * np.sum(widths ** ((beta - 1) / 3)) ** 2 / tolerance**2
    return dict(enumerate((effort * widths ** ((beta + 2) / 3)).tolist()))
