"""The compiled recursion against plain NumPy, and against the figures of an independent program."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import mlsa
from mlsa.algorithms.records import Status
from mlsa.kernels.blocks import Piece
from mlsa.kernels.streams import branch, root_key
from mlsa.kernels.throughput import Throughput
from mlsa.studies.results import analysis_of

PAPER = {"volatility-robbins-monro": 1.7, "volatility-polyak-ruppert": 2.15}


def in_numpy(level_mean, steps, gain, r1, averaged):
    """Eq. 80 or eq. 85, with the counts of eq. 91."""
    theta, iterates = 0.1, []
    for n in range(1, steps + 1):
        inside = np.clip(theta, 0.05, 0.5)
        levels = next(m for m in range(1, 99) if 4**m >= n * n)
        z = sum(level_mean(inside, n, k, -(-(n**3) // 8**k)) for k in range(1, levels + 1))
        theta = theta + gain / n**r1 * (z - (theta - inside) * 10 / math.sqrt(math.pi))
        theta = theta if averaged else np.clip(theta, 0.05, 0.5)
        iterates.append(theta)
    weights = np.arange(1, steps + 1) ** 2
    return np.average(iterates, axis=0, weights=weights) if averaged else theta


@pytest.mark.parametrize("kind", [mlsa.RobbinsMonro, mlsa.PolyakRuppert])
def test_one_replication_equals_numpy_on_the_same_samples(volatility, kind):
    sampler = volatility.root_task().sampler

    def level_mean(theta, n, k, count):
        key = root_key(7, 0)
        for position in (n - 1, k - 1, 0):
            key = np.uint64(branch(key, position))
        fine, coarse = np.zeros((2, 1, count))
        sampler.fill(k - 1, k > 1, count, np.array([[theta]]), Piece(key, 0), fine, coarse)
        return (fine - coarse).mean()

    study = mlsa.study(volatility, kind(steps=25), replications=1, seed=7)
    method = study.method
    expected = in_numpy(
        level_mean, 25, method.gain, method.gain_exponent, kind is mlsa.PolyakRuppert
    )
    assert study.estimate[0] == pytest.approx(expected, rel=1e-10)


def test_the_law_of_the_estimate_equals_that_of_a_numpy_program(volatility):
    generator, replications = np.random.default_rng(1), 4000

    def level_mean(theta, n, k, count):
        def payoff(dw):
            h = 2 / len(dw)
            path = 10 * np.prod(1 + 0.01 * h + theta * dw + theta**2 / 2 * (dw**2 - h), axis=0)
            return 0.8184034877 - math.exp(-0.02) * np.maximum(path - 11, 0)

        dw = generator.normal(0, math.sqrt(2 / 4**k), (4**k, count, replications))
        coarse = payoff(dw.reshape(-1, 4, count, replications).sum(axis=1)) if k > 1 else 0
        return (payoff(dw) - coarse).mean(axis=0)

    def ours(**settings):
        method = mlsa.RobbinsMonro(steps=10, gain=0.6, **settings)
        return mlsa.study(volatility, method, replications=replications).trajectories[:, -1, 0]

    theirs = in_numpy(level_mean, 10, 0.6, 1, averaged=False)
    assert stats.ks_2samp(ours(), theirs).pvalue > 1e-3
    assert stats.ks_2samp(ours(noise_scale=1.4), theirs).pvalue < 1e-3


@pytest.mark.parametrize("preset", PAPER)
def test_the_papers_study(preset_study, preset):
    table = preset_study(preset).table.set_index("n")
    costs = {1: 4, 2: 8, 4: 88, 10: 3348, 50: 1_671_520, 100: 25_890_376}
    assert table.cost[list(costs)].to_dict() == costs
    late = table.error.loc[50:]
    assert (late * late.index**2).to_numpy() == pytest.approx(PAPER[preset], rel=0.2)
    slopes = preset_study(preset).slopes
    assert {name: (slope.theory, slope.verdict) for name, slope in slopes.items()} == {
        "error": (-2, "agrees"),
        "cost": (4, "agrees"),
        "complexity": (-2, "agrees"),
    }


def test_a_small_gain_sets_the_rate_and_is_named(preset_study):
    study = preset_study("gain-too-small")
    slope = study.slopes["error"]
    assert slope.theory == pytest.approx(-0.56, abs=0.001)
    assert slope.verdict == "agrees"
    assert study.notes[0].startswith("The gain is too small")


def test_a_single_level_pays_more(volatility):
    method = mlsa.RobbinsMonro(steps=20, estimator="single-level")
    study = mlsa.study(volatility, method, replications=20)
    assert study.slopes["cost"].window == (5, 20)
    assert study.slopes["cost"].fitted == pytest.approx(5.8, abs=0.05)
    assert study.slopes["complexity"].theory == -3
    assert study.estimate[0] == pytest.approx(0.2, abs=4 * 0.6 / 20**2 / 20**0.5 + 20**-2 / 10)


@pytest.mark.parametrize(
    ("method", "rate"),
    [
        (mlsa.RobbinsMonro(steps=1000, gain=0.3, gain_exponent=0.6, noise_exponent=0.6), 0.6),
        (mlsa.RobbinsMonro(steps=60, gain=0.2), 1.12),
        (mlsa.PolyakRuppert(steps=60, gain=0.1, weight_exponent=0, gain_exponent=0.3), 1),
    ],
)
def test_the_measurement_follows_the_prediction_away_from_the_papers_settings(
    volatility, method, rate
):
    slope = mlsa.study(volatility, method, replications=400).slopes["error"]
    assert slope.theory == pytest.approx(-rate, abs=0.001)
    assert slope.verdict == "agrees"


def replicate(plan, budget=math.inf):
    plan.prepare()
    record = plan.empty_record(1)
    return [
        reports[0] for reports in plan.replicate(lambda _: root_key(1), budget, record)
    ], record.estimates


def test_pausing_changes_no_number(volatility, monkeypatch):
    plan = mlsa.PolyakRuppert(steps=50).plan(volatility)
    monkeypatch.setattr(Throughput, "quota", 1e15)
    whole, expected = replicate(plan)
    monkeypatch.setattr(Throughput, "quota", 1.0)
    slices, estimates = replicate(plan)
    assert len(whole) == 1 < 200 < len(slices)
    assert np.array_equal(estimates, expected)


def test_the_budget_is_checked_before_each_step(volatility):
    progress, _ = replicate(mlsa.RobbinsMonro(steps=50).plan(volatility), budget=3348 + 1000)
    assert (progress[-1].status, progress[-1].cost) == (Status.OVER_BUDGET, 3348)
    assert "Step 11" in progress[-1].cause


def test_a_huge_gain_ends_as_counted_divergence(volatility):
    study = mlsa.study(volatility, mlsa.PolyakRuppert(steps=30, gain=1000), replications=25)
    assert (study.replications.diverged, study.replications.finished) == (25, 0)
    assert np.isfinite(study.table.error).all()


@pytest.mark.parametrize(
    "method",
    [
        mlsa.RobbinsMonro(gain=0.1),
        mlsa.RobbinsMonro(gain=50),
        mlsa.PolyakRuppert(gain=1000),
        mlsa.PolyakRuppert(gain=3),
        mlsa.PolyakRuppert(gain=0.1),
        mlsa.PolyakRuppert(gain_exponent=0.3),
        mlsa.PolyakRuppert(extension=100),
        mlsa.PolyakRuppert(extension=0),
    ],
)
def test_following_the_remedy_brings_the_best_rate(volatility, method):
    method = method.replace(steps=60)
    notes = " ".join(mlsa.study(volatility, method, replications=20).notes)
    key, value = re.search(r"[Tt]ry (?:(\w+) = )?([\d.]*\d)", notes).groups()
    study = mlsa.study(volatility, method.replace(**{key or "gain": float(value)}))
    assert (study.slopes["error"].theory, study.prediction.notes) == (-2, ())
    assert study.slopes["error"].verdict not in ("steeper", "flatter")
    assert study.table.error.iloc[-1] * 60**2 < 2 * PAPER["volatility-polyak-ruppert"]


def test_a_bias_that_the_noise_still_hides_is_named(volatility):
    study = mlsa.study(volatility, mlsa.RobbinsMonro(steps=60, bias_exponent=1))
    assert study.slopes["error"].verdict == "steeper"
    without_forecast = analysis_of(study).verdicts["error"].explanation
    assert "The limit set by the bias does not show yet" in without_forecast
    assert "the largest part of the error is the noise" in study.slopes["error"].explanation


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": 0.7}, r"method.start = \[0.7\] lies outside the domain, \[0.05, 0.5\]"),
        ({"start": [0.1, 0.2]}, "Give 1 number"),
        ({"steps": 30, "bias_exponent": 6, "noise_exponent": 0}, "needs level 14"),
    ],
)
def test_settings_that_do_not_fit_the_problem(volatility, settings, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.study(volatility, mlsa.RobbinsMonro(**settings), replications=1)
