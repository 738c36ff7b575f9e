import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import mlsa
from mlsa import MonteCarlo, MultilevelMonteCarlo
from mlsa.algorithms.means import estimators
from mlsa.algorithms.means.bias import Correction, extrapolation_weights, remaining_bias
from mlsa.algorithms.means.counts import optimal_counts
from mlsa.problems import Heston, LinearSde, NoncommutativeSde, NonlinearSde, Option, RandomPde
from mlsa.sampling.tally import Tally
from mlsa.studies.cost_ratio import cost_ratio_text

ACCELERATED = MultilevelMonteCarlo(finest_scheme="ri6")
CASES = {
    "european": (Option(), [0.4, 0.1]),
    "lookback": (Option(payoff="lookback", scheme="milstein"), [0.4, 0.1]),
    "digital": (Option(payoff="digital"), [2, 0.5]),
    "smoothed digital": (Option(payoff="digital", scheme="milstein"), [0.5, 0.1]),
    "rare digital": (Option(payoff="digital", strike=160), [0.4, 0.2]),
    "heston": (Heston(), [0.4, 0.1]),
    "linear": (LinearSde(), [0.06, 0.004]),
    "nonlinear": (NonlinearSde(), [0.5, 0.25]),
    "nonlinear, Milstein": (NonlinearSde(scheme="milstein"), [0.25, 0.18]),
    "near barrier": (Option(payoff="barrier", barrier=98), [0.8, 0.4]),
    "noncommutative": (NoncommutativeSde(), [0.25, 0.01]),
    "pde": (RandomPde(), [1e-4, 3e-5]),
}


def ratios(problem, method, tolerances, replications=100):
    table = mlsa.study(
        problem, method.replace(tolerances=tolerances), replications=replications
    ).table
    return (table.error / table.tolerance).to_numpy()


@pytest.mark.parametrize(
    "method",
    [
        MultilevelMonteCarlo(),
        MultilevelMonteCarlo(pilot=10),
        MultilevelMonteCarlo(extrapolate=True),
        MultilevelMonteCarlo(allocation="a-priori"),
        MonteCarlo(),
    ],
    ids=["adaptive", "pilot of 10", "extrapolated", "a-priori", "plain"],
)
def test_the_tolerance_is_met(method):
    found = {
        name: ratios(problem, method, tolerances) for name, (problem, tolerances) in CASES.items()
    }
    assert 0.4 < np.mean(list(found.values())) <= 1.1
    assert np.max(list(found.values())) <= 1.3, found


def test_judging_the_bias_by_the_last_level_alone_would_miss_it(monkeypatch):
    assert ratios(NonlinearSde(), MultilevelMonteCarlo(bias_share=0.5), [0.3], 200) < 1.1
    monkeypatch.setattr(
        estimators, "remaining_bias", lambda corrections, _: abs(corrections[-1].mean)
    )
    monkeypatch.setattr(estimators, "least_bias", lambda corrections, _: 0.0)
    assert ratios(NonlinearSde(), MultilevelMonteCarlo(bias_share=0.5), [0.3], 200) > 1.5


def test_trusting_a_pilot_of_zeros_would_miss_it(monkeypatch):
    case = Option(payoff="digital", strike=140), MultilevelMonteCarlo(pilot=10), [0.3]
    assert ratios(*case) < 1.1
    monkeypatch.setattr(
        estimators, "guarded_variance", lambda tally, level, _: tally.variance(level)
    )
    assert ratios(*case) > 3


def test_the_bias_of_a_geometric_series_is_its_tail():
    for ratio, decay in ((0.5, 0.5), (0.25, 0.25), (0.6, 0.5)):
        corrections = [Correction(-(ratio**level), 0.0) for level in (1, 2, 3)]
        assert remaining_bias(corrections, decay) == pytest.approx(ratio**4 / (1 - ratio))


def test_the_counts_are_the_cheapest():
    variances, costs = np.array([9.0, 1.0, 0.5]), np.array([1.0, 4.0, 16.0])
    limit = {"type": "eq", "fun": lambda n: (variances / n).sum() - 1}
    best = optimize.minimize(
        lambda n: n @ costs, [20, 5, 2], constraints=limit, bounds=[(0.1, 99)] * 3, tol=1e-12
    )
    assert optimal_counts(variances, costs, 1.0) == pytest.approx(best.x, rel=1e-4)


def test_the_split_sets_the_variance():
    for share in (0.1, 0.9):
        method = MultilevelMonteCarlo(tolerances=[0.1], bias_share=share)
        estimates = mlsa.study(Option(scheme="milstein"), method, replications=400).trajectories
        assert estimates.var() == pytest.approx((1 - share) * 0.1**2, rel=3.5 * (2 / 400) ** 0.5)


def test_the_default_split_is_optimal_where_the_fine_levels_pay():
    """The cost goes like q^-(γ - β)/2p / (1 - q)."""
    best = optimize.minimize_scalar(lambda q: q**-0.25 / (1 - q), bounds=(0.01, 0.99)).x
    assert MultilevelMonteCarlo().filled(Option(payoff="digital")).bias_share == pytest.approx(
        best, abs=1e-4
    )


@given(finest=st.integers(1, 6), decay=st.sampled_from([1 / 2, 1 / 3, 1 / 4, 1 / 16]))
def test_extrapolation_cancels_as_many_powers_as_it_has_corrections(finest, decay):
    weights, h = extrapolation_weights(finest, decay), decay ** np.arange(finest + 1)
    for power in range(finest + 1):
        assert np.diff(h**power, prepend=0) @ weights == pytest.approx(float(power == 0), abs=1e-12)


def test_extrapolation_needs_fewer_levels():
    method = MultilevelMonteCarlo(tolerances=[2e-4], max_level=7)
    plain, weighted = (
        mlsa.study(LinearSde(), method.replace(extrapolate=extrapolate), replications=30)
        for extrapolate in (False, True)
    )
    assert weighted.table.error[0] < 1.3 * 2e-4 < plain.table.error[0] / 10
    assert "30 of 30 replications missed their target" in " ".join(plain.notes)
    assert "out of reach within max_level = 7" in " ".join(plain.notes)
    assert "out of reach" not in " ".join(weighted.notes)


def test_a_priori_counts_are_those_of_the_theorem():
    """Eq. 2.3 for β = γ = 1, T = 1 and M = 4, where a sample costs 1/h."""
    plan = MultilevelMonteCarlo(tolerances=[0.02], allocation="a-priori").plan(Option())
    base = plan.get_survey().base
    c1, c2, c20, q = base.bias.constant, base.variance.constant, base.variance.at(0), 0.25
    finest = int(np.ceil(np.log(q**-0.5 * c1 / 0.02) / np.log(4)))
    kappa, h = c20**0.5 + finest * c2**0.5, 4.0 ** -np.arange(finest + 1)
    counts = np.ceil(h * np.sqrt([c20] + [c2] * finest) * kappa / (1 - q) / 0.02**2)
    assert (c1, c2, c20) == pytest.approx((0.245, 17.7, 161.4), rel=0.2)
    method = MultilevelMonteCarlo(tolerances=[0.02], allocation="a-priori")
    assert mlsa.study(Option(), method, replications=2).table.cost[0] == counts @ (1 / h)


def test_a_survey_waits_for_prepare_and_then_serves_other_tolerances():
    problem, method = Option(strike=101.25), MultilevelMonteCarlo(tolerances=[0.1])
    plan = method.plan(problem)
    assert np.isnan(plan.cost)
    plan.prepare()
    assert method.replace(tolerances=[0.05]).plan(problem).cost > plan.cost
    assert np.isnan(MonteCarlo().plan(problem).cost)


@pytest.mark.parametrize("method", [MultilevelMonteCarlo(), ACCELERATED, MonteCarlo()])
def test_every_sample_is_counted(method, monkeypatch):
    drawn, extend = [], Tally.extend

    def counting(tally, counts):
        new = {level: max(count - tally.count(level), 0) for level, count in counts.items()}
        drawn.append(sum(count * 2**level for level, count in new.items()))
        return extend(tally, counts)

    method = method.replace(tolerances=[0.25])
    method.plan(NonlinearSde()).prepare()
    monkeypatch.setattr(Tally, "extend", counting)
    assert mlsa.study(NonlinearSde(), method, replications=1).table.cost[0] == sum(drawn)


def with_and_without_ri6(problem, tolerance):
    method = ACCELERATED.replace(tolerances=[tolerance], cost_unit="evaluations")
    methods = method, method.replace(finest_scheme="same")
    return tuple(mlsa.study(problem, each, replications=30) for each in methods)


def test_ri6_on_the_finest_level_saves_on_the_nonlinear_equation():
    fast, plain = with_and_without_ri6(NonlinearSde(), 4**-3)
    assert plain.table.cost[0] / fast.table.cost[0] >= 1.8
    assert fast.table.error_low[0] < 4**-3
    assert "saves a factor of" in cost_ratio_text(("a", "b"), (fast, plain))[0]


@pytest.mark.parametrize(
    "problem",
    [LinearSde(), pytest.param(NoncommutativeSde(), marks=pytest.mark.slow)],
    ids=lambda problem: problem.name,
)
def test_ri6_on_the_finest_level_does_not_save_with_little_noise(problem):
    assert (
        "saves a factor" not in cost_ratio_text(("a", "b"), with_and_without_ri6(problem, 4**-4))[0]
    )


@pytest.mark.parametrize(
    ("problem", "method", "power", "log_power"),
    [
        (Option(), MonteCarlo(), 3, 0),
        (Option(scheme="ri6"), MonteCarlo(), 2.5, 0),
        (Option(scheme="milstein"), MultilevelMonteCarlo(), 2, 0),
        (Option(), MultilevelMonteCarlo(), 2, 2),
        (Option(), MultilevelMonteCarlo(extrapolate=True), 2, 1),
        (Option(payoff="digital"), MultilevelMonteCarlo(), 2.5, 0),
        (Option(payoff="digital"), ACCELERATED, 2.25, 0),
    ],
)
def test_the_predicted_cost(problem, method, power, log_power):
    cost = method.plan(problem).prediction.cost
    assert (cost.slope, cost.log_power, cost.standing) == (-power, log_power, "theorem")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Option(scheme="milstein"), "tends to 1"),
        (Option(), "(p/α)² = 4"),
        (Option(payoff="digital"), "like ε^-0.25"),
        (Option(payoff="lookback"), "is no higher"),
        (NoncommutativeSde(scheme="antithetic-milstein"), "does not apply"),
    ],
)
def test_the_predicted_saving(problem, words):
    assert words in " ".join(ACCELERATED.plan(problem).notes)


@pytest.mark.parametrize("regime", ["coarse", "all", "fine"])
def test_the_three_regimes_show_their_cost_slopes(preset_study, regime):
    slope = preset_study(f"regime-{regime}-levels").slopes["cost"]
    assert slope.verdict == "agrees"
    assert abs(slope.fitted + 3) > 0.3  # the rival, plain Monte Carlo


def test_a_model_outside_the_theory_runs_with_a_note():
    study = mlsa.study(Heston(volatility_of_variance=1), MonteCarlo(tolerances=[1]), replications=2)
    assert study.prediction.cost.standing == "heuristic"
    assert "Feller" in study.notes[0]


@pytest.mark.parametrize("method", [MultilevelMonteCarlo(), MonteCarlo()])
def test_a_strike_of_a_million_gives_zero_and_no_slope(method):
    study = mlsa.study(Option(strike=1e6), method, replications=20)
    assert study.estimate.tolist() == [0]
    assert study.slopes["error"].fitted is None
    assert "no slope" in study.slopes["error"].explanation


def test_a_missed_tolerance_is_stated_with_its_cause():
    method = MultilevelMonteCarlo(tolerances=[0.1])
    notes = " ".join(mlsa.study(LinearSde(volatility=1, power=2), method, replications=400).notes)
    assert "The tolerance is missed" in notes
    assert "The tails are heavy" in notes


def test_a_broken_path_is_counted_with_its_level_and_cause():
    method = MultilevelMonteCarlo(tolerances=[0.01])
    study = mlsa.study(LinearSde(rate=-100, horizon=100), method, replications=3)
    assert study.replications.diverged == 3
    assert "A sample on level 6 (h = 1.56) was not finite" in " ".join(study.notes)


def test_the_budget_refuses_a_study_and_stops_a_replication():
    with pytest.raises(mlsa.InputError, match=r"tolerances = \[1e-09\] .* over the budget"):
        mlsa.study(Option(), MultilevelMonteCarlo(tolerances=[1e-9]))
    plan = MultilevelMonteCarlo(tolerances=[0.5, 1e-20]).plan(Option())
    plan.prepare()
    *_, [last] = plan.replicate(lambda _: np.uint64(1), 1e6, plan.empty_record(1))
    assert (last.rows, last.status.name) == (1, "OVER_BUDGET")
    assert "out of reach within the budget" in last.cause


def test_the_numbers_depend_on_neither_threads_nor_the_other_tolerances():
    one = mlsa.study(
        Option(), ACCELERATED.replace(tolerances=[0.1, 0.3]), replications=21, threads=1
    )
    two = mlsa.study(Option(), ACCELERATED.replace(tolerances=[0.1]), replications=21, threads=2)
    assert np.array_equal(one.trajectories[:, 1], two.trajectories[:, 0])


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (Option(), {"tolerances": []}, "a list of up to 40 numbers"),
        (Option(), {"tolerances": [0.1, 0]}, r"method.tolerances = \[0.1, 0\]"),
        (Option(), {"bias_share": 1}, "bias_share = 1"),
        (Option(), {"max_level": 20}, "finest level, 13"),
        (Option(), {"extrapolate": True, "finest_scheme": "ri6"}, "does not go with"),
        (RandomPde(), {"finest_scheme": "ri6"}, "needs an SDE"),
        (Option(payoff="asian", scheme="milstein"), {"finest_scheme": "ri6"}, "cannot be coupled"),
        (mlsa.problems.ImpliedVolatility(), {}, "It solves: option, heston"),
    ],
)
def test_bad_settings_are_named(problem, settings, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.study(problem, MultilevelMonteCarlo(**settings))
