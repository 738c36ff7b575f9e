"""The variants of the paper and the talk, against exact recursions for linear problems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa import CoupledLevels, PolyakRuppert, RobbinsMonro
from mlsa.experiments.experiment import design_of
from mlsa.kernels.throughput import Throughput
from mlsa.problems import GbmQuantile, ImpliedVolatility, Linear, NestedCvar, RandomPde, Regression
from mlsa.problems.domain import Domain, project
from mlsa.theory.prediction import POINTWISE
from mlsa.theory.roots.regimes import optimal_settings, predict_at
from mlsa.ui.topics import APPROXIMATION
from tests.support.sampling import z_score

OUT_OF_REACH = {"regression-overshoot", "regression-paper"}


def last(problem, method, replications=1, **options):
    return mlsa.study(problem, method, replications=replications, **options).trajectories[:, -1, 0]


def noiseless(steps, gain, r1, offset=0, bias=lambda n: 0, attraction=1):
    """The iterates on the line with root 1, from 0."""
    iterates = [0.0]
    for n in range(1, steps + 1):
        z = attraction * (1 - iterates[-1]) + bias(n)
        iterates.append(iterates[-1] + gain / (n + offset) ** r1 * z)
    return np.array(iterates[1:])


@pytest.mark.parametrize("noise_exponent", [0, 1])  # one sample a step, and many: both kernels
@pytest.mark.parametrize("steps", [1, 2, 10])
@pytest.mark.parametrize(
    "method",
    [RobbinsMonro(), PolyakRuppert(truncation=0.1)]
    + [PolyakRuppert(weight_exponent=r3) for r3 in (-2, -0.5, 0, 1, 2, 10)],
)
def test_without_noise_a_run_that_starts_at_the_root_stays_there(method, steps, noise_exponent):
    method = method.replace(steps=steps, start=0.7, noise_exponent=noise_exponent)
    assert (mlsa.study(Linear(noise=0, root=0.7), method, replications=2).trajectories == 0.7).all()


@pytest.mark.parametrize("noise_exponent", [0, 1])
def test_the_offset_and_the_weights(noise_exponent):
    method = PolyakRuppert(steps=30, gain=2, gain_exponent=0.7, step_offset=5, weight_exponent=1.5)
    expected = np.average(noiseless(30, 2, 0.7, 5), weights=np.arange(1, 31) ** 1.5)
    assert last(Linear(noise=0), method.replace(noise_exponent=noise_exponent)) == pytest.approx(
        expected
    )


def test_the_truncated_average_leaves_out_far_iterates():
    iterates = noiseless(20, 0.3, 0.5)
    near = np.abs(iterates - iterates[-1]) <= 0.2
    method = PolyakRuppert(steps=20, gain=0.3, gain_exponent=0.5, weight_exponent=1, truncation=0.2)
    assert 3 < near.sum() < 17
    expected = np.average(iterates[near], weights=np.arange(1, 21)[near])
    assert last(Linear(noise=0), method) == pytest.approx(expected)


def test_one_sample_a_step_is_the_sample_mean():
    """With gain 1/λ the recursion is the running mean of the readings."""
    estimates = last(Linear(attraction=2, noise=3), RobbinsMonro(steps=400), 5000)
    assert len(np.unique(estimates)) == 5000
    assert abs(z_score(estimates, 1)) < 4
    assert (
        abs(z_score((estimates - 1) ** 2, 1.5**2 / 400))
        < 4
        < abs(z_score((estimates - 1) ** 2, 1.5**2 / 350))
    )


@pytest.mark.parametrize("attraction", [0.25, 1, 4, 10])
def test_averaging_needs_no_knowledge_of_the_attraction(attraction):
    method = PolyakRuppert(steps=10_000, gain=1, gain_exponent=0.6)
    slope = mlsa.study(Linear(attraction=attraction), method, replications=2000).slopes["error"]
    assert slope.fitted == pytest.approx(-0.5, abs=0.05)


@pytest.mark.parametrize("gain", [0.05, 0.15, 0.7, 1])
def test_the_gain_sets_the_rate_up_to_the_kink(volatility, gain):
    slope = mlsa.study(volatility, RobbinsMonro(steps=60, gain=gain), replications=400).slopes[
        "error"
    ]
    assert slope.theory == pytest.approx(-min(2, gain * 5.5981019))
    assert slope.verdict == "agrees"


@pytest.mark.parametrize(("scheme", "sigma", "rate"), [("milstein", 2, 1.5), ("euler", 1, 1)])
def test_the_fixed_schedule_has_the_talks_counts(scheme, sigma, rate):
    cost = 0
    for n in range(1, 21):
        levels = next(m for m in range(1, 99) if 4**m >= (n + 1) ** sigma)
        cost += sum(4 ** (rate * (levels - k)) * 4**k for k in range(1, levels + 1))
    method = RobbinsMonro(estimator="fixed-schedule", steps=20)
    study = mlsa.study(ImpliedVolatility(scheme=scheme), method, replications=1)
    assert study.table.cost.iloc[-1] == cost
    assert (study.slopes["error"].theory, study.slopes["cost"].theory) == (-sigma, 2 * sigma)


def test_random_levels_remove_the_bias_at_a_finite_cost():
    problem, method = Linear(bias=1), RobbinsMonro(estimator="randomised")
    study = mlsa.study(problem, method, replications=1000)
    assert (study.method.steps, study.method.noise_exponent) == (10_000, 0)
    assert abs(z_score(study.trajectories[:, -1, 0], 1)) < 4
    ratio = 2**-1.5
    assert study.table.cost.iloc[-1] / 10_000 == pytest.approx(
        (1 - ratio) / (1 - 2 * ratio), rel=0.03
    )
    coarsest = method.replace(estimator="single-level", bias_exponent=0)
    assert last(problem, coarsest, 100).mean() == pytest.approx(2, abs=0.01)


def test_random_levels_have_no_theory_for_high_moments(volatility):
    study = mlsa.study(volatility, RobbinsMonro(estimator="randomised", steps=10), moment=3)
    assert study.slopes["error"].verdict == "no-theory"
    assert "p < β + 1 = 3" in study.notes[0]


def test_extrapolation_cancels_the_leading_bias():
    problem, method = Linear(noise=0, bias=1), RobbinsMonro(steps=20, bias_exponent=1, gain=0.5)
    levels = [max(int(np.ceil(np.log2(n))), 1) - 1 for n in range(1, 21)]
    assert last(problem, method) == pytest.approx(
        noiseless(20, 0.5, 1, bias=lambda n: 2.0 ** -levels[n - 1])[-1]
    )
    assert last(problem, method.replace(extrapolate=True)) == pytest.approx(
        noiseless(20, 0.5, 1)[-1]
    )


def test_antithetic_differences_count_both_fine_paths():
    costs = [
        mlsa.study(
            ImpliedVolatility(scheme=scheme), RobbinsMonro(steps=4), replications=1
        ).table.cost.iloc[-1]
        for scheme in ("milstein", "antithetic-milstein")
    ]
    assert costs == [88, 88 + 2 * 16]


def test_exponentially_falling_noise_has_the_exact_variance_and_its_predicted_shape():
    method = RobbinsMonro(steps=100, gain=1, gain_exponent=0.3, noise_decay=1, start=1)
    variance = 0.0
    for n in range(1, 101):
        variance = (1 - n**-0.3) ** 2 * variance + n**-0.6 / np.ceil(np.exp(n**0.5))
    study = mlsa.study(Linear(), method, replications=2000)
    assert abs(z_score((study.trajectories[:, -1, 0] - 1) ** 2, variance)) < 4
    assert study.prediction.complexity == -2
    assert study.slopes["error"].verdict == "agrees"
    too_slow = method.replace(gain_exponent=1).plan(Linear()).prediction.error
    assert (too_slow.slope, too_slow.limited_by, too_slow.standing) == (-1, "the gain", "heuristic")


@given(
    point=st.lists(st.floats(-9, 9), min_size=3, max_size=3),
    ball=st.booleans(),
    seed=st.integers(0, 9),
)
def test_the_projection_is_the_nearest_point(point, ball, seed):
    domain = Domain.of(3, radius=2) if ball else Domain.of(3, -1, [1, 2, 3])
    points = np.column_stack([point, np.random.default_rng(seed).normal(0, 3, (3, 50))])
    nearest = np.empty_like(points)
    project(domain, points, nearest)
    assert min(map(domain.depth, nearest.T)) > -1e-12
    distances = np.linalg.norm(nearest - points[:, :1], axis=0)
    assert distances[0] <= distances.min() + 1e-12


def test_projection_and_extension_on_an_interval():
    problem, method = (
        Linear(noise=0, lower=-1, upper=1.5),
        RobbinsMonro(steps=2, gain=4, step_offset=0),
    )
    assert last(problem, method) == 1.5 + 2 * (1 - 1.5)
    assert last(problem, method.replace(boundary="extension", extension=0.6)) == pytest.approx(
        4 + 2 * ((1 - 1.5) - 0.6 * (4 - 1.5))
    )


def test_counts_grow_with_the_state():
    """Eq. 103 at |θ| = 3 and n = 1: two levels, with 16 · 2^-1.5k samples."""
    method = PolyakRuppert(steps=1, start=[1, 2, 2], noise_scale=1)
    assert mlsa.study(Regression(), method, replications=1).table.cost[0] == 6 * 4 + 2 * 8


def test_a_wild_regression_neither_hangs_nor_hides_its_overshoots():
    study = mlsa.load("regression-overshoot", {"method.steps": 20, "budget": 1e8}).run()
    counts = study.replications
    assert counts.over_budget > 0
    assert counts.finished + counts.over_budget == 100
    assert "replications overshot to more than" in " ".join(study.notes)


def test_the_supremum_and_the_local_error_see_every_step():
    problem = Linear(noise=0, attraction=0.5, root=1)  # the iterates swing wider until n = 6
    method = RobbinsMonro(steps=200, gain=12, gain_exponent=0.6, step_offset=0)
    distances = np.abs(noiseless(200, 12, 0.6, attraction=0.5) - 1)
    study = mlsa.study(problem, method, replications=1, error="supremum")
    assert study.table.error[:12].to_numpy() == pytest.approx(
        [distances[n - 1 :].max() for n in study.table.n[:12]]
    )
    assert study.slopes["error"].window == (13, 50)
    for radius, kept in ((1.01 * distances[3:].max(), 1), (0.99 * distances[3:].max(), 0)):
        local = mlsa.study(
            problem, method, replications=1, error="local", local_radius=radius, window=(3, 200)
        )
        assert local.table.error[0] == pytest.approx(kept * distances[0])


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Linear(attraction=-1), "wrong sign"),
        (GbmQuantile(level=0.5, lower=120, upper=170), "outside the domain"),
        (Regression(radius=1), "outside the domain"),
    ],
)
@pytest.mark.parametrize(
    "method", [RobbinsMonro(steps=20), PolyakRuppert(steps=20), CoupledLevels(tolerances=[9, 5])]
)
def test_a_hopeless_problem_runs_and_its_cause_is_named(problem, method, words):
    study = mlsa.study(problem, method, replications=20)
    assert study.slopes["error"].verdict == "no-theory"
    assert words in " ".join(study.notes)


@pytest.mark.parametrize(
    ("method", "options", "remedy"),
    [
        (PolyakRuppert(truncation=0.01), {}, "Raise truncation"),
        (RobbinsMonro(steps=2000), {"error": "local", "local_radius": 1e-3}, "Raise local_radius"),
        (RobbinsMonro(steps=2000, noise_decay=0.01), {}, "has hardly begun"),
        (CoupledLevels(step_offset=1e6), {}, "The step_offset holds"),
    ],
)
def test_a_setting_that_hides_the_rate_is_named(method, options, remedy):
    assert remedy in " ".join(mlsa.study(Linear(), method, **options).notes)


def test_optimal_settings_are_stable_on_a_stiff_problem():
    experiment = mlsa.load("regression-class", {"method.steps": 100})
    setup = experiment.method.plan(experiment.problem).setup
    method = experiment.method.replace(**optimal_settings(setup, POINTWISE, 15))
    study = mlsa.study(experiment.problem, method, replications=30, budget=1e9)
    assert study.replications.finished == 30
    assert study.table.error.iloc[-1] < 0.2


def test_a_lane_that_diverges_leaves_the_others_alone():
    method = RobbinsMonro(steps=300, gain=1, gain_exponent=0, start=1)
    study = mlsa.study(Linear(attraction=-0.092), method, replications=300)
    assert 30 < study.replications.diverged < 270
    assert study.replications.finished == 300 - study.replications.diverged
    assert np.abs(study.trajectories).max() <= 1e12


def test_coupled_levels_meet_their_tolerance_and_cancel_the_bias():
    table = mlsa.study(
        Linear(bias=1), CoupledLevels(tolerances=[0.1, 0.01]), replications=500
    ).table
    assert (0.6 * table.tolerance < table.error).all()
    assert (table.error < 1.1 * table.tolerance).all()


@pytest.mark.parametrize(
    "method",
    [
        RobbinsMonro(estimator="randomised", steps=300, noise_exponent=0.3),
        CoupledLevels(tolerances=[0.02]),
    ],
)
def test_batches_depend_on_neither_threads_nor_pauses(volatility, method, monkeypatch):
    one = mlsa.study(volatility, method, replications=300, threads=1)
    monkeypatch.setattr(Throughput, "quota", 1e4)
    two = mlsa.study(volatility, method, replications=300, threads=2)
    assert np.array_equal(one.trajectories, two.trajectories)


@pytest.mark.parametrize("kind", [RobbinsMonro, PolyakRuppert])
@pytest.mark.parametrize("estimator", ["multilevel", "fixed-schedule"])
@pytest.mark.parametrize(
    ("problem", "power"),
    [(ImpliedVolatility(), 2), (NestedCvar(), 2.5), (RandomPde(), 2), (Linear(), 2)],
)
def test_optimal_settings_meet_the_theorem_at_the_cost_of_a_mean(problem, power, kind, estimator):
    method = kind(estimator=estimator, gain=0.01, gain_exponent=1.3, noise_exponent=0.1, steps=50)
    setup = method.plan(problem).setup
    best = method.replace(**optimal_settings(setup, POINTWISE, 15)).plan(problem)
    # One sample on the finest level leaves a quantile's noise too few moments for an average.
    unproven = setup.task.jumps and (kind, estimator) == (PolyakRuppert, "fixed-schedule")
    assert len(best.prediction.failed) == unproven
    assert (best.prediction.error.standing, best.prediction.complexity) == (
        "heuristic" if unproven else "theorem",
        pytest.approx(-power),
    )
    assert predict_at(best.setup, POINTWISE, gain_exponent=1.3).error is None


def is_long(preset):
    experiment = mlsa.load(preset)
    unknowns = np.size(experiment.problem.filled().probe()[1])
    return design_of(experiment).cost * unknowns > 1e9


PRESETS = sorted(n for n in set(APPROXIMATION.presets) - OUT_OF_REACH if not n.startswith("custom"))
LONG_PRESETS = [name for name in PRESETS if is_long(name)]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n in LONG_PRESETS else n for n in PRESETS]
)
def test_each_preset_agrees(preset_study, name):
    assert {slope.verdict for slope in preset_study(name).slopes.values()} == {"agrees"}


@pytest.mark.parametrize("name", LONG_PRESETS)
def test_a_long_preset_cut_short_does_not_disagree(name):
    """It gets the fewest replications that the judge trusts."""
    study = mlsa.load(name, {"replications": 50}).run()
    assert (study.replications.finished, study.slopes["cost"].verdict) == (50, "agrees")
    assert {slope.verdict for slope in study.slopes.values()} <= {"agrees", "inconclusive"}


@pytest.mark.parametrize(
    ("problem", "settings", "options", "message"),
    [
        (
            GbmQuantile(),
            {"estimator": "randomised"},
            {},
            "needs β > 1, but this problem has β = 0.5",
        ),
        (GbmQuantile(scheme="milstein"), {"estimator": "randomised"}, {}, "has β = 1"),
        (GbmQuantile(), {"estimator": "single-level", "extrapolate": True}, {}, "does not go with"),
        (
            GbmQuantile(),
            {"estimator": "fixed-schedule", "noise_exponent": 3, "bias_exponent": 1},
            {},
            "only one",
        ),
        (Linear(), {"truncation": 1, "steps": 10**6}, {}, "keeps every iterate"),
        (Linear(), {"truncation": 1}, {"error": "supremum"}, "only at checkpoints"),
        (Linear(bias=1), {"estimator": "fixed-schedule", "bias_exponent": 10}, {}, "may pass 10"),
        (Linear(), {}, {"error": "local"}, "Set local_radius"),
        (Linear(), {"noise_decay": 50, "steps": 10**9}, {}, "over the budget"),
    ],
)
def test_bad_settings_are_named(problem, settings, options, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.study(problem, PolyakRuppert(**settings), **options)
