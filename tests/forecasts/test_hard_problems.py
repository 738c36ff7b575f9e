"""Problems chosen to mislead a forecast. It must be right on them, or say that it may not be."""

import math
from statistics import NormalDist

import numpy as np
import pytest

import mlsa
from mlsa.problems import (
    CustomSampler,
    CustomSde,
    GbmQuantile,
    Linear,
    Newsvendor,
    PutCvar,
)

SPREAD = math.sqrt((1 - math.exp(-2)) / 2)  # of the state below, at time 1


def reverting(output, task="root", **settings):
    """A problem about dx = -x dt + dW, from x = 0."""
    model = {"states": ["x"], "initial": ["0"], "drift": ["-x"], "diffusion": [["1"]]}
    unknowns = {"unknowns": ["m"]} if task in ("root", "minimum") else {}
    return CustomSde(task=task, output=output, **model, **(unknowns | settings))


def rare_jump(level, samples, parameters, generator):
    value = 0.1 * generator.standard_normal(samples) + 30 * (generator.random(samples) < 1e-3)
    error = 0.05 * (1 + generator.standard_normal(samples))
    return value + error * 2.0**-level, value + error * 2.0 ** (1 - level)


@pytest.mark.parametrize(
    "problem",
    [
        reverting(["tanh(1 - m + x)"], start=[0], reference=1, lower=-1e6, upper=1e6),
        reverting(
            ["x"],
            "quantile",
            level=0.9,
            reference=SPREAD * NormalDist().inv_cdf(0.9),
            lower=-1e5,
            upper=1e5,
        ),
    ],
    ids=["a root", "a quantile"],
)
def test_a_domain_far_wider_than_the_function_bends_in(problem):
    study = mlsa.study(problem, mlsa.RobbinsMonro(steps=200), replications=1000)
    assert study.forecast_match == "matches"


INTERACTING = reverting(
    ["1 - a + 0.1*x", "(1 - b) - 8*(a - 1)*(b - 1)*exp(-(a - 1)^2 - (b - 1)^2) + 0.1*x"],
    unknowns=["a", "b"],
    start=[0, 0],
    reference=[1, 1],
    lower=-10,
    upper=10,
)
FLAT = reverting(["0.01*m^2 + m*x + x"], "minimum", start=[0.5], lower=-20, upper=20)
RARE = CustomSampler(function=rare_jump, reference=0.03, bias_rate=1, variance_rate=2)
FINE = {"tolerances": [0.04, 0.02, 0.01]}
DOUBTFUL = {
    "interact": (INTERACTING, mlsa.RobbinsMonro(steps=200, gain=0.4)),
    "heavy tails": (RARE, mlsa.MultilevelMonteCarlo(**FINE)),
    "does not find the reference": (
        reverting(["x"], "mean", reference=0.1),
        mlsa.MultilevelMonteCarlo(**FINE),
    ),
    "far from the true one": (FLAT, mlsa.SampleAverage(**FINE)),
    "outputs jump": (GbmQuantile(lower=50, upper=250), mlsa.CoupledLevels(tolerances=[2, 1, 0.5])),
    "edge": (PutCvar(), mlsa.CoupledLevels()),
}


@pytest.mark.parametrize("reason", DOUBTFUL)
def test_it_names_its_doubt(reason):
    forecast = mlsa.forecast(*DOUBTFUL[reason])
    assert not forecast.trusted
    assert reason in " ".join(forecast.notes)


def test_a_profit_that_is_maximised_is_found_at_its_reference():
    assert mlsa.forecast(Newsvendor(), mlsa.SampleAverage(tolerances=[1, 0.5])).trusted


def test_a_users_rule_is_forecast_as_it_is_now_and_with_a_studys_batch_size():
    gain, sizes = [1.0], []

    class Changing(mlsa.StepRule):
        def step(self, n, theta, estimate, state):
            sizes.append(len(theta))
            return theta + gain[0] * estimate / n, state

    method = mlsa.RobbinsMonro(rule=Changing(), steps=300, noise_exponent=0)
    before = mlsa.forecast(Linear(), method).table.error.iloc[-1]
    gain[0] = 0.2
    assert mlsa.forecast(Linear(), method).table.error.iloc[-1] > 2 * before
    assert max(sizes) <= 128


def test_no_longer_run_is_advised_for_the_local_error():
    """It counts only the runs that have stayed near the root, and those differ with the length."""
    method = mlsa.RobbinsMonro(steps=200, noise_exponent=0)
    study = mlsa.study(Linear(), method, replications=1000, error="local", local_radius=0.05)
    assert study.forecast is not None
    assert "steps, at a cost of" not in study.slopes["error"].explanation


def test_a_part_that_is_zero_still_gives_a_chart():
    forecast = mlsa.forecast(Linear(noise=0), mlsa.RobbinsMonro(steps=100, gain=0.5))
    assert np.allclose(forecast.table.noise, 0)
    assert forecast.chart().to_dict()
