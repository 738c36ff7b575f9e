import math

import numpy as np
import pytest

import mlsa
from mlsa.problems import Heston, LinearSde, NoncommutativeSde, NonlinearSde, Option, RandomPde


def reference(problem):
    return problem.mean_task().reference[0]


@pytest.mark.parametrize(
    ("problem", "value", "accuracy"),
    [
        (LinearSde(), 0.4481689070, 1e-10),
        (LinearSde(power=2), 0.2028739993, 1e-10),
        (NonlinearSde(), 0, 0),
        (NoncommutativeSde(), 0.9236320, 1e-7),
        (NoncommutativeSde(component=3), 7.3890561, 1e-7),
        (Option(), 10.4505835722, 1e-10),
        (Option(payoff="asian"), 5.763, 5e-4),
        (Option(payoff="lookback"), 17.2168022374, 1e-9),
        (Option(payoff="digital"), 53.2324815454, 1e-10),
        (Option(payoff="barrier"), 9.9492703086, 1e-10),
        (Heston(), 10.45967166, 1e-8),
        (RandomPde(), 0.1020803792, 1e-10),
    ],
)
def test_known_values(problem, value, accuracy):
    assert reference(problem) == pytest.approx(value, abs=accuracy)


def test_limits_with_closed_forms():
    assert reference(Heston(volatility_of_variance=1e-3, correlation=0)) == pytest.approx(
        10.45058, abs=1e-4
    )
    assert reference(Option(payoff="barrier", barrier=1)) == pytest.approx(10.4505835722)
    sure = 100 * -math.expm1(-0.05) / 0.05 - 50 * math.exp(-0.05)
    assert reference(Option(payoff="asian", strike=50)) == pytest.approx(sure, abs=1e-4)


MARKET = {
    "spot": 50,
    "strike": 45,
    "rate": 0,
    "volatility": 0.45,
    "horizon": 1.5,
    "scheme": "milstein",
}


@pytest.mark.parametrize(
    "problem",
    [
        Option(payoff="asian", **MARKET),
        Option(payoff="lookback", **MARKET, refinement=3),
        Option(payoff="digital", **MARKET, payout=20),
        Option(payoff="barrier", **MARKET, barrier=47),
        Heston(strike=110, speed=2, correlation=0.6, horizon=2, initial_variance=0.09),
        LinearSde(power=2, initial=2, rate=-0.5, volatility=0.4, scheme="ri6"),
        NonlinearSde(horizon=1.5, scheme="ri6"),
        NoncommutativeSde(component=3, horizon=0.5),
        RandomPde(conductivity=0.2),
    ],
    ids=lambda problem: getattr(problem, "payoff", problem.name),
)
def test_references_follow_the_parameters(problem):
    """The simulation and the formula share nothing, so each checks the other."""
    tolerance = 0.002 * max(abs(reference(problem)), 5 * (problem.name == "nonlinear-sde"))
    study = mlsa.study(problem, mlsa.MultilevelMonteCarlo(tolerances=tolerance), replications=4)
    assert abs(study.estimate[0] - reference(problem)) < (0.5 + 3.5 / 2) * tolerance


def test_the_asian_reference_says_that_it_is_not_exact():
    method = mlsa.MonteCarlo(tolerances=1)
    assert "not exact" in " ".join(mlsa.study(Option(payoff="asian"), method, replications=1).notes)


def test_a_barrier_above_the_spot_is_refused():
    with pytest.raises(mlsa.InputError, match="Make barrier smaller than spot"):
        Option(payoff="barrier", barrier=120)
    assert np.isfinite(reference(Option(spot=50)))  # other payoffs have no barrier
