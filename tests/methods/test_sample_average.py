import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, stats

import mlsa
from mlsa.algorithms.sample_average import allocations, tail
from mlsa.kernels.streams import root_key
from mlsa.problems import NestedCvar, Newsvendor, PutCvar, Regression
from mlsa.sampling.scenarios import Scenarios
from mlsa.sampling.tally import Tally
from mlsa.studies.results import analysis_of

STEPS = [2.0**-k for k in range(1, 6)]
# From a separate scalar implementation, with standard errors of 0.012.
MEASURED = {
    "euler": [32.749, 31.525, 30.918, 30.624, 30.480],
    "milstein": [29.458, 29.957, 30.177, 30.255, 30.307],
}
WORK = [(PutCvar(), 5300), (PutCvar(scheme="euler"), 60_000), (NestedCvar(), 6600)]


def recipe_of(problem, **settings):
    return mlsa.SampleAverage(**settings).plan(problem).recipe


def solved(recipe, wanted, seed=1):
    sample = recipe.tally(recipe.finest, root_key(seed))
    for level, count in wanted.items():
        list(sample.draw({level: count}))
    list(sample.solve())
    return sample


@pytest.mark.parametrize(
    ("problem", "value", "at"),
    [(PutCvar(), 30.3569275, 24.5932874), (NestedCvar(), 2.9011283, 2.0119431)],
)
def test_references(problem, value, at):
    task = problem.minimum_task()
    assert [*task.reference, *task.minimiser] == pytest.approx([value, at], abs=1e-7)


@pytest.mark.parametrize("x", [-20.0, -0.2, 24.0, 200.0])
def test_true_objectives_are_the_integrals(x):
    def mean(f):
        z = np.linspace(-9, 9, 400_001)
        return integrate.trapezoid(f(z) * stats.norm.pdf(z), z)

    def price(z):
        return 100 * np.exp(0.03 + 0.2 * z)

    def loss(z):
        return np.maximum(110 - price(z), 0) - 10.7 * math.exp(0.05)

    expected = {
        PutCvar: mean(lambda z: x + np.maximum(loss(z) - x, 0) / 0.05),
        NestedCvar: mean(lambda z: x + np.maximum((z * z - 1) / 2 - x, 0) / 0.025),
        Newsvendor: mean(lambda z: 5 * x - 9 * np.minimum(price(z), x)),
    }
    for kind, value in expected.items():
        assert kind().minimum_task().exact(np.array([x])) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "problem", [PutCvar(scheme="antithetic-milstein"), NestedCvar(refinement=3), Newsvendor()]
)
def test_a_sample_equals_the_objective_compiled_into_the_sampler(problem):
    """The same streams, through kernels that average antithetic members themselves."""
    recipe, wanted = recipe_of(problem), {0: 40_000, 1: 9000, 2: 500}
    sample = solved(recipe, wanted)
    tally = Tally(problem.minimum_task().direct, sample.anchor, root_key(1))
    list(tally.extend(wanted))
    value = problem.minimum_task().sign * sum(map(tally.mean, wanted))
    assert sample.objective(sample.anchor) == pytest.approx(value, rel=1e-10)
    sample._next_solve = math.inf  # so that the anchor stays
    list(sample.extend(wanted))
    assert sample.variance(1) == pytest.approx(tally.variance(1), rel=1e-8)


def test_the_search_finds_the_least_squares_solution_of_its_sample():
    recipe = recipe_of(Regression(volatility_scale=0.3))
    sample = solved(recipe, {0: 5000})
    [(_, rows)] = Scenarios(recipe.finest, root_key(1), True).chunks(0, 0, 5000, [])
    best, [squares], *_ = np.linalg.lstsq(rows[1:].T, rows[0])
    assert sample.anchor == pytest.approx(best, abs=1e-3)
    assert sample.objective(sample.anchor) == pytest.approx(squares / 10_000, rel=1e-4)


@pytest.mark.parametrize("scheme", MEASURED)
def test_single_level_values_by_step(scheme):
    method = mlsa.SampleAverage(estimator="single-level", allocation="a-priori", tolerances=STEPS)
    study = mlsa.study(PutCvar(scheme=scheme), method, replications=20)
    table = study.table
    assert list(table.h) == STEPS
    error = np.hypot(np.sqrt(table.variance / 19), 0.012)
    assert (abs(table.value - MEASURED[scheme]) < 3.5 * error).all()
    assert "Algorithm 1's step ignores the bias constant" in " ".join(study.notes)
    assert (table.on_edge[0] > 0.9) == (scheme == "euler")


@pytest.mark.parametrize(("problem", "most"), WORK)
def test_adaptive_counts_meet_the_tolerance_cheaply(problem, most):
    table = mlsa.study(
        problem, mlsa.SampleAverage(tolerances=[0.5, 0.0625]), replications=100
    ).table
    assert (table.error < 1.3 * table.tolerance).all()
    assert table.cost[1] * table.error[1] ** 2 < most


def test_a_single_level_meets_the_tolerance_too():
    method = mlsa.SampleAverage(estimator="single-level", tolerances=[0.3])
    assert mlsa.study(PutCvar(), method, replications=60).table.error[0] < 1.3 * 0.3


@pytest.mark.parametrize(("scheme", "coarsest"), [("euler", 0.25), ("milstein", 1)])
def test_a_level_0_that_does_not_pay_is_left_out(scheme, coarsest):
    problem = PutCvar(scheme=scheme, lower=15, upper=35, volatility=0.3, strike=90)
    study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[0.1]), replications=9)
    assert np.median(analysis_of(study).usable.details[:, 0, 1]) == coarsest


def test_a_maximum_keeps_its_sign():
    study = mlsa.study(Newsvendor(), mlsa.SampleAverage(tolerances=[0.5]), replications=30)
    assert study.reference == pytest.approx(347.27018)
    assert study.table.error[0] < 1.4 * 0.5
    assert study.minimiser == pytest.approx(100.2060059, abs=0.15)


def test_table_7():
    sampler, v0, v1, m, beta = PutCvar().minimum_task().sampler, 900.0, 50.0, 4, 2
    big_v1 = v1 / (1 - 1 / m) ** beta
    weight = math.sqrt(big_v1 / v0)
    steps = [
        ((m ** (1.0 - k) - m**-k) ** (beta / 2), math.sqrt(m ** (k - 1) + m**k)) for k in (1, 2, 3)
    ]
    shares = [1, *(weight * gap / price for gap, price in steps)]
    total = 1.5 * v0 * sum(shares) * (1 + weight * sum(g * p for g, p in steps)) / 0.1**2
    found = allocations.table_counts(sampler, 3, (v0, v1), 0.1)
    assert list(found.values()) == pytest.approx([total * q / sum(shares) for q in shares])


@pytest.mark.parametrize("estimator", ["multilevel", "single-level"])
def test_theoretical_counts_are_safe_and_costly(estimator):
    theoretical, adaptive = (
        mlsa.study(
            PutCvar(),
            mlsa.SampleAverage(allocation=way, estimator=estimator, tolerances=[0.4]),
            replications=30,
        ).table
        for way in ("theoretical", "adaptive")
    )
    assert theoretical.error[0] < 0.4
    assert theoretical.cost[0] > 1.5 * adaptive.cost[0]


@pytest.mark.parametrize(
    ("problem", "estimator", "squares", "optimality"),
    [
        (PutCvar(), "multilevel", (-2, 0), -2),
        (PutCvar(scheme="euler"), "multilevel", (-2, 2), -2.5),
        (NestedCvar(antithetic=False), "multilevel", (-2, 2), -3),
        (PutCvar(), "single-level", (-3, 0), -3),
    ],
)
def test_both_criteria_have_their_complexity(problem, estimator, squares, optimality):
    prediction = mlsa.SampleAverage(estimator=estimator).plan(problem).prediction
    [claim] = prediction.others
    assert (prediction.cost.slope, prediction.cost.log_power) == squares
    assert (claim.cost.slope, claim.cost.log_power) == (optimality, 1)


@pytest.mark.parametrize(
    ("problem", "candidate", "estimator"),
    [
        (PutCvar(), 23.0, "multilevel"),
        (NestedCvar(), 3.0, "multilevel"),
        (NestedCvar(), 3.0, "single-level"),
    ],
)
def test_the_gaps_bound_covers_it(problem, candidate, estimator):
    method = mlsa.OptimalityGap(candidate=candidate, estimator=estimator, tolerances=[0.15])
    study = mlsa.study(problem, method, replications=200)
    [row] = study.table.itertuples()
    assert row.covered >= 0.9
    assert row.upper_bound < 2 * study.reference[0]  # so that it is no empty promise
    assert row.error < 0.15


def test_a_distant_candidates_gap_gets_the_levels_that_its_own_bias_needs():
    problem = mlsa.problems.Regression(volatility_scale=0.3)
    study = mlsa.study(problem, mlsa.OptimalityGap(tolerances=[6e-4]), replications=6)
    assert study.table.error[0] < 1.3 * 6e-4


def test_a_box_that_misses_the_minimiser_is_named():
    problem = PutCvar(level=0.99, lower=23, upper=25)
    study = mlsa.study(problem, mlsa.SampleAverage(tolerances=[0.5]), replications=5)
    notes = " ".join(study.notes)
    assert study.minimiser == [25]
    assert "lies outside the box [23, 25]" in notes
    assert "on the edge of the box [23, 25] in 100% of the runs" in notes


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PutCvar(level=95), "level = 95 .* write 0.95"),
        (lambda: NestedCvar(level=0), "between 0 and 1"),
        (lambda: PutCvar(lower=25, upper=25), "Make lower smaller"),
        (lambda: mlsa.OptimalityGap(candidate=30).plan(PutCvar()), r"\[30.0\] is no point"),
        (lambda: mlsa.SampleAverage().plan(Regression(radius=3)), "ball"),
        (lambda: mlsa.SampleAverage().plan(mlsa.problems.Option()), "It solves: newsvendor"),
        (lambda: mlsa.SampleAverage(bias_constant=2), "does not go with"),
        (
            lambda: mlsa.study(
                Newsvendor(), mlsa.SampleAverage(tolerances=[0.005]), replications=1
            ),
            "MB of scenarios .*memory_limit = 256",
        ),
    ],
)
def test_refusals(build, message):
    with pytest.raises(mlsa.InputError, match=message):
        build()


def test_a_sample_that_outgrows_its_forecast_stops_before_the_memory_limit():
    method = mlsa.SampleAverage(tolerances=[1.0], pilot=3 * 10**6, memory_limit=32)
    plan = method.plan(Newsvendor())
    plan.prepare()
    *_, [last] = plan.replicate(lambda _: root_key(1), 1e12, plan.empty_record(1))
    assert "memory_limit = 32 MB" in last.cause


@pytest.mark.parametrize("box", [(23, 25), (-50, 1e9)])
def test_memory_does_not_grow_with_the_samples(box):
    recipe = recipe_of(PutCvar(lower=box[0], upper=box[1]))
    solved(recipe, {0: 1})
    tracemalloc.start()
    sample = solved(recipe, {0: 10**8 if box[0] > 0 else 10**7})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert sample.cost == sample.count(0)


@pytest.mark.parametrize("most", [64, 1000])
def test_a_narrowed_window_still_gives_the_global_minimum(monkeypatch, most):
    recipe, wanted = (
        recipe_of(PutCvar(scheme="euler", lower=-20, upper=60)),
        {0: 90_000, 1: 300, 2: 20},
    )
    whole = [solved(recipe, wanted, seed) for seed in range(8)]
    monkeypatch.setattr(tail, "MOST_KEPT", most)
    narrow = [solved(recipe, wanted, seed) for seed in range(8)]
    for one, other in zip(whole, narrow, strict=True):
        assert other.anchor == one.anchor
        assert other.objective(one.anchor) == pytest.approx(one.objective(one.anchor), rel=1e-10)
    assert any(other.cost > one.cost for one, other in zip(whole, narrow, strict=True))


def test_threads_change_no_number():
    method = mlsa.SampleAverage(tolerances=[0.3])
    one, two = (mlsa.study(PutCvar(), method, replications=8, threads=k) for k in (1, 2))
    assert (one.trajectories == two.trajectories).all()


def test_antithetic_halves_raise_the_objectives_variance_rate():
    rates = [
        mlsa.levels(NestedCvar(antithetic=a), objective=True, samples=400_000).rates[
            "variance_rate"
        ]
        for a in (False, True)
    ]
    assert [rate.fitted for rate in rates] == pytest.approx([1, 1.5], abs=0.2)


def test_a_pilot_of_equal_losses_is_no_proof_of_zero_variance():
    problem = PutCvar(strike=62, lower=-20, upper=20)
    table = mlsa.study(problem, mlsa.SampleAverage(tolerances=[1 / 32]), replications=40).table
    assert table.error[0] < 1.3 / 32


@pytest.mark.parametrize("allocation", ["adaptive", "a-priori", "theoretical"])
def test_running_out_of_levels_is_said(allocation):
    method = mlsa.SampleAverage(tolerances=[0.05], max_level=2, allocation=allocation)
    assert "within max_level = 2" in " ".join(mlsa.study(PutCvar(), method, replications=1).notes)
