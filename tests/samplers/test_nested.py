import numpy as np
import pytest
from scipy import stats

from mlsa.samplers.levels import LevelRates
from mlsa.samplers.nested import NestedSampler
from mlsa.samplers.nested_model import NestedModel
from tests.support.sampling import draw, z_score

MODEL = NestedModel(
    outer=("y",),
    inner=("z",),
    value="y + spread * z",
    output=("mean^2", "max(mean - edge, 0)"),
    unknowns=("edge",),
    parameters=("spread",),
)


def differences(antithetic, level, refinement=2):
    sampler = NestedSampler(
        model=MODEL,
        antithetic=antithetic,
        values={"spread": 2},
        rates=LevelRates(1, 1),
        refinement=refinement,
        coarsest_cost=2,
        outputs=2,
    )
    return draw(sampler, level, 100_000, [0.5])[:2]


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize("refinement", [2, 3])
def test_both_sides_have_their_exact_means(antithetic, refinement):
    """With n inner samples the mean is normal, with variance 1 + 4/n."""
    for values, inner in zip(
        differences(antithetic, 1, refinement), (2 * refinement, 2), strict=True
    ):
        spread = (1 + 4 / inner) ** 0.5
        call = spread * stats.norm.pdf(0.5 / spread) - 0.5 * stats.norm.sf(0.5 / spread)
        assert abs(z_score(values[0], spread**2)) < 4 < abs(z_score(values[0], 1))
        assert abs(z_score(values[1], call)) < 4


@pytest.mark.parametrize(("antithetic", "rates"), [(False, [1, 1]), (True, [2, 1.5])])
def test_the_variance_rates_of_a_smooth_and_a_kinked_output(antithetic, rates):
    early, late = (np.subtract(*differences(antithetic, level)).var(axis=1) for level in (5, 8))
    assert np.log2(early / late) / 3 == pytest.approx(rates, abs=0.1)
