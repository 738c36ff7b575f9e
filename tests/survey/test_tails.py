import numpy as np
import pytest
from scipy import stats

from mlsa.survey.tails import Tail, pareto_shape

COUNT = 1_000_000  # 3,000 in the tail, so that k has a standard error of (1 + k) / 55


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3, 0.7, 1.2])
def test_the_shape_of_a_generalised_pareto_law(shape):
    sizes = stats.genpareto.rvs(shape, size=COUNT, random_state=1)
    top = np.sort(sizes)[-3001:]
    most_likely = stats.genpareto.fit(top[1:] - top[0], shape, floc=0, scale=top[1500] - top[0])[0]
    assert pareto_shape(sizes) == pytest.approx(shape, abs=3.5 * (1 + shape) / 55)
    assert pareto_shape(sizes) == pytest.approx(most_likely, abs=0.01)


def test_only_an_infinite_variance_is_heavy():
    random = np.random.default_rng(1)
    laws = {
        "pareto": random.pareto(1.5, COUNT),
        "normal": random.normal(size=COUNT),
        "lognormal": random.lognormal(0, 1, COUNT),
        "event": 1.0 * (random.random(COUNT) < 2e-5),
        "bounded jumps": random.normal(size=COUNT) + 1e3 * (random.random(COUNT) < 1e-3),
    }
    assert [name for name, values in laws.items() if Tail.of(values[None]).heavy] == ["pareto"]


def test_a_constant_and_a_nearly_constant_sample():
    values = np.full((1, 1000), 0.1)
    assert Tail.of(values).constant
    values[0, :2] = 5
    assert (Tail.of(values).constant, Tail.of(values).sparse) == (False, True)
