"""Forecasts of the methods that are asked for tolerances."""

import numpy as np
import pytest

import mlsa
from mlsa.problems import ImpliedVolatility, LinearSde, NestedCvar, Option, PutCvar

MILSTEIN = Option(scheme="milstein")
STUDIES = {
    "single level": (MILSTEIN, mlsa.MonteCarlo(tolerances=[0.4, 0.2, 0.1])),
    "multilevel": (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.2, 0.1, 0.05])),
    "a priori": (MILSTEIN, mlsa.MultilevelMonteCarlo(tolerances=[0.1], allocation="a-priori")),
    "accelerated": (LinearSde(), mlsa.MultilevelMonteCarlo(tolerances=[2e-3], finest_scheme="ri6")),
    "extrapolated": (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.05], extrapolate=True)),
    "sample average": (PutCvar(), mlsa.SampleAverage(tolerances=[0.5, 0.25])),
    "one fixed level": (
        PutCvar(),
        mlsa.SampleAverage(tolerances=[0.5, 0.25], estimator="single-level", allocation="a-priori"),
    ),
    "nested": (NestedCvar(), mlsa.SampleAverage(tolerances=[0.1])),
    "gap": (PutCvar(), mlsa.OptimalityGap(candidate=23.0, tolerances=[0.25])),
    "coupled levels": (ImpliedVolatility(), mlsa.CoupledLevels(tolerances=[0.01, 0.005])),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_costs_and_errs_as_forecast(name):
    study = mlsa.study(*STUDIES[name], replications=100)
    for column in ("cost", "error"):
        ratios = study.forecast.table[column] / study.table[column]
        assert ratios.between(1 / 1.5, 1.5).all(), column


def test_the_counts_are_those_of_the_closed_form():
    """One level of plain samples needs variance / ((1 - q) ε²) of them."""
    method = mlsa.MonteCarlo(tolerances=[0.05], bias_share=0.25)
    [row] = mlsa.forecast(MILSTEIN, method).table.itertuples()
    variance = 216.66  # of the discounted payoff, from the lognormal law's partial moments
    assert row.counts[:-1] == (0,) * row.levels
    assert row.counts[-1] == pytest.approx(variance / (0.75 * 0.05**2), rel=0.05)
    assert row.noise == pytest.approx(0.75**0.5 * 0.05, rel=0.05)


def test_fixed_counts_give_the_exact_cost():
    study = mlsa.study(*STUDIES["a priori"], replications=1)
    [row] = study.forecast.table.itertuples()
    sizes = [
        study.problem.coarsest_steps * study.problem.refinement**k for k in range(row.levels + 1)
    ]
    assert np.dot(row.counts, sizes) == row.cost == study.table.cost[0]
