import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa.algorithms.roots.schedule import finest_level, sample_count
from mlsa.problems import ImpliedVolatility


def plan(problem=None, **settings):
    return mlsa.RobbinsMonro(**settings).plan(problem or ImpliedVolatility())


@pytest.mark.parametrize(
    ("steps", "cost"), [(1, 4), (2, 8), (4, 88), (10, 3348), (50, 1_671_520), (100, 25_890_376)]
)
def test_the_papers_costs_are_predicted_exactly(steps, cost):
    assert plan(steps=steps).cost == cost


@given(
    n=st.one_of(st.integers(1, 3000), st.sampled_from([2**k for k in range(12)] + [3, 9, 27, 243])),
    refinement=st.sampled_from([2, 3, 4, 9]),
)
def test_rounding_never_adds_a_level_or_a_sample(n, refinement):
    """With β = 1, in exact arithmetic: m is the least with M^m ≥ n², and N = n³ m / M^k."""
    schedule = plan(ImpliedVolatility(scheme="euler", refinement=refinement)).setup.schedule
    levels = next(m for m in range(1, 99) if refinement**m >= n * n)
    assert finest_level(schedule, float(n)) == levels - 1
    for k in range(1, levels + 1):
        exact = math.ceil(Fraction(n**3 * levels, refinement**k))
        assert sample_count(schedule, float(n), levels - 1.0, k - 1, 1.0) == exact


@pytest.mark.parametrize("variance_rate", [0.5, 1.0, 2.0])
def test_the_counts_keep_the_variance_in_step_with_its_target(variance_rate):
    schedule = plan().setup.schedule._replace(variance_rate=variance_rate)
    for n in (16.0, 256.0, 4096.0):
        finest = finest_level(schedule, n)
        levels = np.arange(finest + 1)
        variance = 4 ** (-variance_rate * (levels + 1)) / sample_count(
            schedule, n, finest, levels, 1.0
        )
        assert 0.5 < variance.sum() * n**3 < 3.5


def test_quadrature_takes_over_for_long_runs():
    long = plan(steps=300_000, noise_exponent=0.5, estimator="single-level")
    n = np.arange(1, 300_001)
    exact = (np.ceil(n**0.5) * 4 ** np.maximum(1, np.ceil(0.75 * np.log2(n) / 2))).sum()
    assert long.cost == pytest.approx(exact, rel=1e-3)


@given(
    steps=st.integers(1, 12),
    noise_exponent=st.floats(-1, 3),
    bias_exponent=st.floats(0, 2),
    noise_scale=st.floats(0.3, 3),
    bias_scale=st.floats(0.1, 10),
    estimator=st.sampled_from(["multilevel", "single-level"]),
)
def test_the_kernel_counts_the_cost_that_was_predicted(**settings):
    study = mlsa.study(ImpliedVolatility(), mlsa.RobbinsMonro(**settings), replications=1)
    assert study.table.cost.iloc[-1] == plan(**settings).cost


def test_left_out_steps_follow_the_cost():
    assert plan().points[-1] == 100
    assert plan(estimator="single-level").points[-1] == 20
