import json
import re
import tracemalloc

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc
from typer.testing import CliRunner

import mlsa
from mlsa import InputError, MonteCarlo, MultilevelMonteCarlo, SampleAverage, problems
from mlsa.algorithms.means import points
from mlsa.cli.commands import commands
from mlsa.experiments.rivals import with_rivals
from mlsa.kernels.streams import root_key
from mlsa.sampling.tally import Tally
from mlsa.studies.options import Options
from tests.support import sobol_cases, typed_models
from tests.support.hard_cases.case import attempt

CALL = problems.Option(scheme="milstein")
ASIAN = problems.Option(payoff="asian", scheme="milstein")
SOBOL = MultilevelMonteCarlo(points="sobol")
MISLEADING = {case.name: case for case in sobol_cases.MISLEADING}


def tally_of(problem, seed=1):
    return Tally(problem.mean_task().sampler, np.zeros(0), root_key(seed), sobol=True)


def row(problem, method, tolerance, replications):
    study = mlsa.study(problem, method.replace(tolerances=[tolerance]), replications=replications)
    return study.table.iloc[0]


def test_a_level_has_the_variance_that_scipys_points_give_in_numpy():
    """One Milstein step of the call, on 256 points in each randomisation."""

    def in_numpy(seed):
        z = special.ndtri(qmc.Sobol(1, seed=seed).random(256)[:, 0])
        end = 100 * (1.05 + 0.2 * z + 0.02 * (z * z - 1))
        return np.exp(-0.05) * np.maximum(end - 100, 0).mean()

    theirs, tallies = list(map(in_numpy, range(800))), [tally_of(CALL, k) for k in range(200)]
    for tally in tallies:
        list(tally.extend({0: 16 * 256}))
    means, reported = [t.mean(0) for t in tallies], np.mean([t.spread(0) for t in tallies]) / 256
    assert np.mean(means) == pytest.approx(np.mean(theirs), abs=4 * np.std(theirs) / 800**0.5)
    assert reported == pytest.approx(np.var(theirs), rel=0.35)
    assert reported == pytest.approx(16 * np.var(means), rel=0.35)


def test_pieces_that_split_a_point_add_up_to_the_same_randomisations():
    whole, parts = tally_of(ASIAN), tally_of(ASIAN)
    list(whole.extend({3: 512}))
    for count in (5, 37, 300, 512):
        list(parts.extend({3: count}))
    assert (parts.mean(3), parts.spread(3)) == pytest.approx((whole.mean(3), whole.spread(3)))


@pytest.mark.parametrize(("problem", "saving"), [(ASIAN, 50), (CALL, 100)])
def test_a_smooth_payoff_costs_a_small_part_of_what_random_points_do(problem, saving):
    own, random = row(problem, SOBOL, 0.002, 100), row(problem, MultilevelMonteCarlo(), 0.002, 2)
    assert own.cost * saving < random.cost
    assert own.error_low < 0.002


@pytest.mark.parametrize(
    ("problem", "method", "tolerance"),
    [
        (CALL, MonteCarlo(points="sobol"), 0.02),
        (problems.Option(), SOBOL.replace(finest_scheme="ri6"), 0.05),
        (problems.Option(), SOBOL.replace(extrapolate=True), 0.05),
        (problems.Option(payoff="lookback", scheme="milstein"), SOBOL, 0.02),
        (problems.Option(strike=200), SOBOL.replace(importance_sampling=True), 1e-4),
        (problems.Heston(), SOBOL, 0.05),
        (problems.RandomPde(), SOBOL, 1e-6),
        (problems.PutCvar(), SampleAverage(points="sobol"), 0.05),
        (problems.Newsvendor(), SampleAverage(points="sobol"), 0.05),
    ],
)
def test_each_estimator_meets_its_tolerance(problem, method, tolerance):
    found = row(problem, method, tolerance, 100)
    assert found.error_low < tolerance
    assert found.error < 1.3 * tolerance


def test_a_sample_average_saves_more_than_a_factor_of_three():
    own, random = (
        row(problems.PutCvar(), SampleAverage(points=kind), 0.05, 10).cost
        for kind in ("sobol", "random")
    )
    assert 3 * own < random


def test_randomisations_that_agree_by_luck_do_not_end_the_estimate(monkeypatch):
    assert row(sobol_cases.STRATUM_EDGE, SOBOL, 1e-4, 60).error < 1e-4
    monkeypatch.setattr(points, "_MOST_GAIN", np.inf)
    assert row(sobol_cases.STRATUM_EDGE, SOBOL, 1e-4, 60).error > 1.5e-4


def test_a_discontinuous_output_is_solved_on_random_points_and_studied_with_a_note():
    digital = problems.Option(payoff="digital")
    asked, random = (mlsa.solve(digital, 0.5, points=kind) for kind in ("sobol", "random"))
    assert asked.estimate == random.estimate
    assert any("used random points" in note for note in asked.notes)
    study = mlsa.study(digital, SOBOL.replace(tolerances=[1]), replications=2)
    assert any("The output is discontinuous" in note for note in study.notes)
    assert "The estimate used Sobol points." in mlsa.solve(CALL, 0.1, points="sobol").notes


def test_the_numbers_do_not_depend_on_the_threads():
    method = SOBOL.replace(tolerances=[1e-4])
    one, two = (mlsa.study(ASIAN, method, replications=1, threads=n) for n in (1, 2))
    assert (one.estimate[0], one.table.cost[0]) == (two.estimate[0], two.table.cost[0])


def test_memory_does_not_grow_with_the_count():
    tally = tally_of(CALL)
    tracemalloc.start()
    for _ in tally.extend({0: 2**25}):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert tally.count(0) == 2**25
    assert peak < 2e6


def test_the_budget_is_judged_by_what_sobol_points_will_cost():
    study = mlsa.study(ASIAN, SOBOL.replace(tolerances=[0.001]), replications=1, budget=1e7)
    assert study.replications.finished == 1
    assert mlsa.solve(ASIAN, 0.001, points="sobol", budget=3e7).solved
    with pytest.raises(InputError, match="budget"):
        mlsa.solve(ASIAN, 0.001, budget=3e7)


def test_the_rate_of_the_cost_is_called_a_measurement():
    study = mlsa.study(ASIAN, SOBOL.replace(tolerances=[0.02, 0.01, 0.005]), replications=100)
    for name in ("cost", "complexity"):
        slope = study.slopes[name]
        assert (slope.theory, slope.verdict) == (None, "no-theory")
        assert "is a measurement" in slope.explanation
    assert -1.7 < study.slopes["cost"].fitted < -0.9
    assert study.slopes["error"].theory == 1


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (ASIAN, SOBOL.replace(tolerances=[0.02, 0.005, 0.002])),
        (problems.PutCvar(), SampleAverage(points="sobol", tolerances=[0.1, 0.05, 0.02])),
    ],
)
def test_the_forecast_knows_what_sobol_points_gain(problem, method):
    forecast, table = mlsa.forecast(problem, method).table, mlsa.study(problem, method).table
    for name in ("error", "cost"):
        assert (abs(np.log(forecast[name] / table[name])) < np.log(1.5)).all(), name


def test_levels_show_the_variance_against_the_count():
    found = mlsa.levels(CALL, levels=3, samples=20_000, points="sobol")
    table = found.variance_by_count
    assert table.groupby("level").samples.max().tolist() == [16_384] * 4
    first = table[table.level == 0]
    assert -2.4 < np.polyfit(np.log(first.samples), np.log(first.variance), 1)[0] < -1.6
    assert (first.random_variance * first.samples).to_numpy() == pytest.approx(
        found.table.variance[0]
    )
    plain = mlsa.levels(CALL, levels=3, samples=20_000)
    assert plain.table.equals(found.table)
    assert plain.variance_by_count.empty
    assert "Sobol" in json.dumps(found.chart().to_dict())


def test_the_commands_take_points_from_a_flag_or_from_the_file():
    def run(*arguments):
        return json.loads(CliRunner().invoke(commands, [*arguments, "--json"]).stdout)

    levels = "levels", "sobol-points", "--levels", "2", "--samples", "1000"
    assert len(run(*levels)["variance_by_count"]) == 3 * 6
    assert "variance_by_count" not in run(*levels, "--points", "random")
    solve = "solve", "sobol-points", "--tolerance", "0.003"
    flagged, in_file = run(*solve, "--points", "sobol"), run(*solve, "--set", "solve.points=sobol")
    assert flagged["cost"] == in_file["cost"] < run(*solve)["cost"] / 5


def test_sobol_points_run_beside_their_rivals():
    for method, rival in ((SOBOL, "multilevel"), (MultilevelMonteCarlo(), "sobol")):
        designs, _ = with_rivals(ASIAN, method, Options(), [rival])
        kinds = {label: design.method.points for label, design in designs.items()}
        assert kinds == {"multilevel": "random", "multilevel Sobol": "sobol"}


def test_what_cannot_use_them_is_refused_with_the_reason():
    own = problems.CustomSampler(function=lambda level, n, p, rng: (rng.random(n),) * 2)
    with pytest.raises(InputError, match=r"draws its own random numbers\. Use 'random'"):
        mlsa.solve(own, 0.1, points="sobol")
    for kind in (MultilevelMonteCarlo, SampleAverage):
        with pytest.raises(InputError, match="those of independent samples"):
            kind(points="sobol", allocation="a-priori")


def test_a_tolerance_beyond_the_precision_of_the_normals_is_not_called_solved():
    problem = MISLEADING["steep-beside-a-stratum"].problem
    solution = mlsa.solve(problem, 1e-8, points="sobol")
    assert not solution.solved
    remedy = float(re.search(r"single precision.* from ([\d.e-]+)\.$", solution.notes[0])[1])
    assert mlsa.solve(problem, remedy, points="sobol").solved


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [*sobol_cases.MISLEADING[:3], *sobol_cases.MEANS[:4]], ids=lambda case: case.name
)
def test_solve_covers(case):
    """With 95% intervals, more than 5 misses in 40 have a chance of 1.4%."""
    runs = [attempt(case, seed) for seed in range(40)]
    assert sum(run.solved and run.covers for run in runs) >= 35


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uneven dates", "heston", "merton", "exit time", "greeks"])
def test_solve_covers_on_models_with_events(name):
    case = typed_models.CASES[name]
    runs = [mlsa.solve(case.problem, case.tolerance, seed=k, points="sobol") for k in range(10)]
    assert sum(map(case.covered_by, runs)) >= 8
