"""Where a forecast comes from, what it may spend, and what it says about a run."""

import re
import time

import numpy as np
import pytest

import mlsa
from mlsa.forecasts import plans
from mlsa.problems import CustomSampler, ImpliedVolatility, Linear, SkewedQuartic
from mlsa.studies import forecast as forecasts
from mlsa.studies.results import Study, analysis_of
from mlsa.survey import Draws


@pytest.fixture
def paid(monkeypatch):
    """The cost of each set of samples that a survey draws."""
    costs, pay = [], Draws.pay
    monkeypatch.setattr(Draws, "pay", lambda self, cost: (costs.append(cost), pay(self, cost)))
    return costs


def test_it_is_the_same_for_every_seed_and_needs_no_run(volatility, monkeypatch):
    method = mlsa.RobbinsMonro(steps=21)
    tables = []
    for seed in (1, 2):
        forecasts._kept_curves.cache_clear()
        tables.append(mlsa.study(volatility, method, replications=3, seed=seed).forecast.table)
    forecasts._kept_curves.cache_clear()
    monkeypatch.setattr(type(method.plan(volatility)), "replicate", pytest.fail)
    assert tables[0].equals(tables[1])
    assert tables[0].equals(mlsa.forecast(volatility, method).table)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (mlsa.RobbinsMonro(), mlsa.PolyakRuppert(estimator="single-level", start=0.3, steps=9)),
        (mlsa.CoupledLevels(), mlsa.CoupledLevels(gain=0.3, tolerances=[0.01])),
    ],
)
def test_other_settings_of_the_method_draw_no_new_samples(paid, first, second):
    problem = ImpliedVolatility(strike=11.123)
    mlsa.forecast(problem, first)
    assert paid
    paid.clear()
    mlsa.forecast(problem, second)
    assert not paid


def test_the_survey_and_the_study_together_stay_within_the_budget(paid):
    problem, method = ImpliedVolatility(strike=11.234), mlsa.RobbinsMonro(steps=20)
    cost = mlsa.forecast(problem, method, replications=100, budget=2e7).table.cost.iloc[-1]
    assert 0 < sum(paid) <= 2e7 - 100 * cost


def test_too_small_a_budget_gives_a_study_without_a_forecast(volatility):
    study = mlsa.study(volatility, mlsa.RobbinsMonro(steps=3), replications=2, budget=1e4)
    assert (study.state, study.forecast, study.forecast_match) == ("finished", None, None)
    assert "too little of its budget" in study.notes[-1]
    with pytest.raises(mlsa.InputError, match="Raise the budget"):
        mlsa.forecast(volatility, mlsa.RobbinsMonro(steps=3), replications=2, budget=1e4)


def test_a_study_that_is_too_costly_to_run_still_has_one(volatility):
    forecast = mlsa.forecast(volatility, mlsa.RobbinsMonro(steps=5000))
    assert forecast.slopes["error"] == pytest.approx(-2, abs=0.05)
    assert "would be refused" in forecast.notes[-1]


def test_a_failing_forecast_does_not_fail_the_study(volatility, monkeypatch):
    monkeypatch.setattr(plans, "RootModel", lambda *_: 1 / 0)
    study = mlsa.study(volatility, mlsa.RobbinsMonro(steps=22, gain=3), replications=30)
    assert study.forecast is None
    assert "ZeroDivisionError" in study.notes[-1]
    assert study.slopes["error"].verdict == "steeper"
    assert study.chart().to_dict()


def test_there_is_none_where_the_runs_diverge():
    study = mlsa.study(SkewedQuartic(), mlsa.KieferWolfowitz(gain=1e4, steps=50), replications=20)
    assert study.replications.diverged == 20
    assert study.forecast is None
    assert "likely to diverge" in study.notes[-1]


def test_a_costly_sampler_is_surveyed_only_on_request():
    calls, pause = [], [0.01]

    def slow(level, samples, parameters, generator):
        calls.append(level)
        time.sleep(pause[0])
        fine = 1 - parameters["a"] + generator.standard_normal(samples)
        return fine + 2.0**-level, fine + 2.0 ** (1 - level)

    rates = {"bias_rate": 1, "variance_rate": 2}
    problem = CustomSampler(function=slow, task="root", unknowns=["a"], start=[0.5], **rates)
    method = mlsa.RobbinsMonro(steps=3)
    study = mlsa.study(problem, method, replications=2)
    calls.clear()
    assert study.forecast is None
    assert "only on request" in study.notes[-1]
    assert not calls
    pause[0] = 0
    asked = mlsa.forecast(problem, method, replications=2)
    assert calls
    assert mlsa.study(problem, method, replications=2).forecast.table.equals(asked.table)


def test_a_users_rule_is_left_as_it_was():
    class Counting(mlsa.StepRule):
        calls = 0

        def step(self, n, theta, estimate, state):
            self.calls += 1
            return theta + estimate / n, state

    rule = Counting()
    assert mlsa.forecast(Linear(), mlsa.RobbinsMonro(rule=rule, steps=50)).trusted
    assert rule.calls == 0


def test_a_run_that_is_not_the_forecast_one_departs(volatility):
    def study_with(**changes):
        return mlsa.study(volatility, mlsa.RobbinsMonro(steps=25, **changes), replications=400)

    sound, noisier = study_with(), study_with(noise_scale=2)
    swapped = Study(analysis_of(sound).design, analysis_of(noisier).records, "finished", 0.0)
    assert (sound.forecast_match, swapped.forecast_match) == ("matches", "departs")
    assert swapped.slopes["error"].verdict != "flatter"  # the slope alone could not tell
    assert "departs from its forecast" in swapped.notes[-1]


def test_few_replications_leave_the_match_unclear(volatility):
    study = mlsa.study(volatility, mlsa.RobbinsMonro(steps=10), replications=5)
    assert study.forecast_match == "unclear"


@pytest.mark.parametrize(
    ("problem", "method", "verdict", "part"),
    [
        (ImpliedVolatility(), mlsa.RobbinsMonro(steps=25, gain=3), "steeper", "the noise"),
        (
            Linear(root=1),
            mlsa.PolyakRuppert(steps=300, gain=1, gain_exponent=0.6, start=-30, step_offset=3),
            "steeper",
            "what remains of the start",
        ),
    ],
)
def test_the_advised_longer_run_shows_the_theorys_slope(problem, method, verdict, part):
    slope = mlsa.study(problem, method, replications=400).slopes["error"]
    assert slope.verdict == verdict
    assert f"the largest part of the error is {part}" in slope.explanation
    found = re.search(r"about ([\d,]+) steps, at a cost of (\S+) for", slope.explanation)
    steps = int(found[1].replace(",", ""))
    method = method.replace(steps=steps)
    count = mlsa.forecast(problem, method).replications_needed
    longer = mlsa.study(problem, method, replications=count)
    assert longer.table.cost.iloc[-1] == pytest.approx(float(found[2]), rel=0.2)
    assert longer.slopes["error"].verdict == "agrees"


def test_the_advised_replications_give_a_verdict_and_a_quarter_of_them_do_not():
    problem, method = Linear(), mlsa.RobbinsMonro(steps=1000, gain=1)
    needed = mlsa.forecast(problem, method).replications_needed

    def decided(count):
        studies = (mlsa.study(problem, method, replications=count, seed=s) for s in range(40))
        return np.mean([analysis_of(s).verdicts["error"].verdict == "agrees" for s in studies])

    assert decided(needed) >= 0.9 - 3 * (0.09 / 40) ** 0.5
    assert decided(needed // 4) < 0.5


def test_a_start_that_fades_at_the_theorys_rate_is_not_taken_for_the_limit():
    """The start fades like 1/(n + 300). Over the window that has about the slope of the noise."""
    method = mlsa.RobbinsMonro(steps=1000, gain=1, step_offset=300, start=100)
    far, near = (mlsa.study(Linear(), each) for each in (method, mlsa.RobbinsMonro(steps=1000)))
    assert far.slopes["error"].verdict == "agrees"
    assert any("only by chance" in note for note in far.notes)
    assert not any("only by chance" in note for note in near.notes)
