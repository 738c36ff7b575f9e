"""Forecasts of recursions, against exact moments and against real studies."""

import numpy as np
import pytest

import mlsa
from mlsa.problems import (
    CustomObjective,
    CustomSde,
    GbmQuantile,
    ImpliedVolatility,
    Linear,
    SmoothBowl,
)

# A forecast has at least 256 lanes, and these have over 2,000: 1.6% in the error, or less.
FOUR_ERRORS = 1.07


def exact_linear(steps, gain, r1, r2=0.0, r3=None, start=-1.0, b=None):
    """The mean and the standard deviation of the estimate on `linear`, step by step.

    Its attraction and its noise are 1. With `b` the level L has the bias 2^-L.
    """
    mean, covariance, weights, rows = np.array([start, 0.0]), np.zeros((2, 2)), 0.0, []
    for n in range(1, steps + 1):
        size, count = gain / n**r1, np.ceil(n**r2 - 1e-9)
        bias = 0.0 if b is None else 2.0 ** -max(np.ceil(b * np.log2(n) - 1e-9) - 1, 0)
        weights += n ** (r3 or 0.0)
        share = 1.0 if r3 is None else n**r3 / weights
        moved = np.array([[1 - size, 0], [share * (1 - size), 1 - share]])
        push = size * np.array([1, share])
        mean = moved @ mean + push * bias
        covariance = moved @ covariance @ moved.T + np.outer(push, push) / count
        rows.append((mean[1], covariance[1, 1] ** 0.5))
    return np.array(rows)


def factor(ours, theirs):
    return float(np.exp(np.abs(np.log(np.asarray(ours) / np.asarray(theirs))).max()))


def in_window(forecast):
    return forecast.table.iloc[:, 0].between(*forecast.window).to_numpy()


@pytest.mark.parametrize(
    ("gain", "r1", "r2", "r3"),
    [(1, 1, 0, None), (0.2, 1, 0, None), (1, 0.6, 1, None), (1, 0.6, 0, 0), (0.1, 0.8, 0, 2)],
)
def test_leaps_follow_the_exact_moments_of_a_linear_problem(gain, r1, r2, r3):
    shared = {"gain": gain, "gain_exponent": r1, "noise_exponent": r2, "steps": 20_000}
    shared |= {"start": 0.0, "step_offset": 0}
    averaged = mlsa.PolyakRuppert(weight_exponent=r3, **shared)
    method = mlsa.RobbinsMonro(**shared) if r3 is None else averaged
    table = mlsa.forecast(Linear(root=1), method).table
    mean, spread = exact_linear(20_000, gain, r1, r2, r3)[table.n - 1].T
    assert factor(table.error, np.hypot(mean, spread)) < FOUR_ERRORS
    assert factor(table.noise, spread) < FOUR_ERRORS
    assert table.start.to_numpy() == pytest.approx(abs(mean), rel=0.05, abs=1e-6)
    # The twin: it can tell a gain from its double.
    other = exact_linear(20_000, 2 * gain, r1, r2, r3)[table.n - 1]
    assert factor(table.error, np.hypot(*other.T)) > 1.25


def test_the_bias_is_what_a_run_from_the_root_would_have():
    settings = {"gain": 2, "noise_exponent": 1, "bias_exponent": 0.5, "step_offset": 0}
    method = mlsa.RobbinsMonro(estimator="single-level", steps=3000, start=0.0, **settings)
    forecast = mlsa.forecast(Linear(root=1, bias=1), method)
    table = forecast.table[in_window(forecast)]
    bias = exact_linear(3000, 2, 1, 1, start=0.0, b=0.5)[table.n - 1, 0]
    assert factor(table.bias, bias) < 1.05
    assert "the largest part of the error is the bias" in " ".join(forecast.notes)


@pytest.mark.parametrize("estimator", ["multilevel", "single-level", "fixed-schedule"])
def test_the_cost_is_the_counted_one(volatility, estimator):
    method = mlsa.RobbinsMonro(estimator=estimator, steps=15)
    study = mlsa.study(volatility, method, replications=1)
    assert study.forecast.table.n.tolist() == study.table.n.tolist()
    assert study.forecast.table.cost.to_numpy() == pytest.approx(study.table.cost.to_numpy())


class Harmonic(mlsa.StepRule):
    def step(self, n, theta, estimate, state):
        return theta + 0.3 / n * estimate, state


TWO_UNKNOWNS = CustomSde(
    task="root",
    states=["x"],
    initial=["0"],
    drift=["a - x"],
    diffusion=[["b"]],
    output=["0.5 - x", "0.6 - x^2"],
    unknowns=["a", "b"],
    start=[0.7, 0.8],
    lower=[0.2, 0.4],
    upper=[1.5, 1.5],
)
OBJECTIVE = CustomObjective(
    unknowns=["x", "y"], objective="(x - 1)^2 + exp(y) - y", noise=0.1, start=[0, 1]
)
VOLATILITY = ImpliedVolatility()
STUDIES = {
    # Linearising at the root is wrong by a factor of 2 to 4 in the first three.
    "small gain": (VOLATILITY, mlsa.RobbinsMonro(steps=20, gain=0.1), {}),
    "large gain": (VOLATILITY, mlsa.RobbinsMonro(steps=20, gain=3), {}),
    "averaged": (VOLATILITY, mlsa.PolyakRuppert(steps=20), {}),
    "random levels": (VOLATILITY, mlsa.RobbinsMonro(estimator="randomised", steps=3000), {}),
    "truncated": (VOLATILITY, mlsa.PolyakRuppert(steps=20, truncation=0.05), {}),
    "extrapolated": (VOLATILITY, mlsa.RobbinsMonro(steps=20, extrapolate=True), {}),
    "kesten": (VOLATILITY, mlsa.RobbinsMonro(steps=20, rule="kesten"), {}),
    "adam": (VOLATILITY, mlsa.RobbinsMonro(steps=20, rule="adam"), {}),
    "momentum": (Linear(), mlsa.RobbinsMonro(steps=5000, rule="momentum", gain=0.4), {}),
    "own rule": (VOLATILITY, mlsa.RobbinsMonro(steps=20, rule=Harmonic()), {}),
    "fourth mean": (VOLATILITY, mlsa.RobbinsMonro(steps=25), {"moment": 4}),
    "supremum": (Linear(), mlsa.RobbinsMonro(steps=2000), {"error": "supremum"}),
    "local": (Linear(), mlsa.RobbinsMonro(steps=2000), {"error": "local", "local_radius": 0.15}),
    "quantile": (GbmQuantile(), mlsa.RobbinsMonro(steps=100), {}),
    "two unknowns, and the spread": (TWO_UNKNOWNS, mlsa.PolyakRuppert(steps=60), {}),
    "typed objective": (OBJECTIVE, mlsa.KieferWolfowitz(steps=5000), {}),
    "spsa": (SmoothBowl(dimension=5), mlsa.KieferWolfowitz(gradient="spsa", steps=5000), {}),
    "newton": (SmoothBowl(), mlsa.KieferWolfowitz(variant="newton", steps=3000), {}),
    "noise with memory": (SmoothBowl(noise_correlation=0.6), mlsa.KieferWolfowitz(), {}),
    "the paper's weights": (SmoothBowl(), mlsa.KieferWolfowitz(normalise=False, steps=30), {}),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_large_study_measures_what_was_forecast(name):
    problem, method, options = STUDIES[name]
    study = mlsa.study(problem, method, replications=2000, **options)
    rows = in_window(study.forecast)
    assert factor(study.forecast.table.error[rows], study.table.error[rows]) < 1.2
    assert study.forecast_match == "matches"


@pytest.mark.parametrize(
    ("preset", "changes", "reason"),
    [
        ("regression-overshoot", {}, "overshoot"),
        ("regression-overshoot", {"problem.radius": 3.0, "method.steps": 10}, "heavy tails"),
        ("custom-root", {"problem.reference": [0.06]}, "does not find a root"),
        ("classical-robbins-monro", {"problem.noise": 1e-18}, "rounding"),
    ],
)
def test_it_says_when_it_cannot_be_trusted(preset, changes, reason):
    forecast = mlsa.load(preset, changes).forecast()
    assert not forecast.trusted
    assert reason in forecast.notes[0]
    assert mlsa.load("volatility-robbins-monro").forecast().trusted
