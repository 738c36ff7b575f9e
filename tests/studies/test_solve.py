import math

import numpy as np
import pytest

import mlsa
from mlsa.problems import CustomSampler, ImpliedVolatility, PutCvar, SmoothBowl
from tests.support.models import CALL, decay

SEEDS = 40
LINE = CALL.replace(
    task="root",
    output=["size * (S - k^2) - shift"],
    parameters=CALL.parameters | {"size": 1000, "shift": 0},
    unknowns=["k"],
    start=[1],
)
MOMENTS = CALL.replace(
    task="root",
    output=["S - 100 * exp(0.1)", "1e4 * exp(0.29) - S^2"],
    parameters={},
    unknowns=["r", "σ"],
    start=[0, 0.2],
)
CASES = {
    "mean": (CALL, 0.1, 10.4505836),
    "decreasing": (LINE, 0.005, 10 * math.exp(0.025)),
    "increasing": (
        LINE.replace(parameters=LINE.parameters | {"size": -1}),
        0.005,
        10 * math.exp(0.025),
    ),
    "two unknowns": (MOMENTS, 0.004, [0.1, 0.3]),
    "quantile": (CALL.replace(task="quantile", level=0.95, output=["S"]), 0.6, 143.1854884),
    "cvar outside its box": (PutCvar(lower=0, upper=1), 0.2, 30.3569275),
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_and_errors_meet_the_tolerance(case):
    """The limits are three standard errors from 95% and from 1. The benchmark has more seeds."""
    problem, tolerance, truth = CASES[case]
    solutions = [mlsa.solve(problem, tolerance, seed=seed) for seed in range(SEEDS)]
    assert all(solution.solved for solution in solutions)
    assert np.mean([((s.low <= truth) & (truth <= s.high)).all() for s in solutions]) >= 0.85
    assert np.mean([np.sum((s.estimate - truth) ** 2) for s in solutions]) ** 0.5 < 1.33 * tolerance
    assert max((s.high - s.low).max() for s in solutions) < 6 * tolerance


def test_the_reference_is_not_read():
    honest, misled = (mlsa.solve(p, 0.01) for p in (LINE, LINE.replace(reference=[-3])))
    assert honest.estimate == misled.estimate


@pytest.mark.parametrize(
    "problem",
    [LINE.replace(parameters=LINE.parameters | {"shift": 1e6}), LINE.replace(lower=0, upper=5)],
)
def test_no_root_is_said(problem):
    solution = mlsa.solve(problem, 0.01)
    assert (solution.solved, solution.estimate) == (False, None)
    assert solution.notes[0].startswith("No root was found. The output stays")


def test_a_rising_output_is_turned_for_the_recursions():
    problem, _, root = CASES["increasing"]
    study = mlsa.study(problem, mlsa.RobbinsMonro(steps=100), replications=20)
    assert study.estimate == pytest.approx(root, abs=0.02)
    assert "follow its negative" in " ".join(study.notes)


def test_the_budget_is_respected():
    with pytest.raises(mlsa.InputError, match=r"over the budget .* Use tolerance ="):
        mlsa.solve(ImpliedVolatility(), 1e-9)
    needed, cut_short = mlsa.solve(ImpliedVolatility(), 5e-5).cost, []
    for budget in needed * np.linspace(0.5, 0.999, 9):
        try:
            solution = mlsa.solve(ImpliedVolatility(), 5e-5, budget=budget)
        except mlsa.InputError:
            continue
        assert solution.cost <= budget
        if not solution.solved:
            assert "out of reach within the budget" in solution.notes[0]
            cut_short.append(solution)
    assert cut_short
    assert all(abs(each.estimate - 0.2) < each.high - each.low for each in cut_short)


def test_a_bias_that_the_last_level_leaves_is_said_and_covered():
    solution = mlsa.solve(CustomSampler(function=decay, finest_level=2), 1e-3)
    assert not solution.solved
    assert "the finest level leaves a bias" in solution.notes[0]
    assert solution.high > 1 - math.exp(-1) - 1e-3


def test_a_problem_without_levels_is_refused():
    with pytest.raises(mlsa.InputError, match="kiefer-wolfowitz"):
        mlsa.solve(SmoothBowl(), 0.1)


def test_grids_that_are_all_too_coarse_for_the_answer_are_passed_over():
    problem = CALL.replace(parameters={"r": 1, "sigma": 0.05}, horizon=5, initial=[1])
    solution = mlsa.solve(problem, 0.005)
    assert solution.estimate == pytest.approx(1 - 100 * math.exp(-5), abs=0.015)


def test_a_flat_root_is_not_called_solved():
    def cubic(level, samples, parameters, generator):
        return (generator.normal(parameters["m"] ** 3, 1, samples),) * 2

    problem = CustomSampler(function=cubic, task="root", unknowns=["m"], start=[1])
    assert sum(mlsa.solve(problem, 0.02, seed=seed, budget=2e8).solved for seed in range(3)) == 0


def test_a_mean_that_runs_out_of_budget_keeps_what_it_has():
    def slow(level, samples, parameters, generator):
        """Its bias needs levels far beyond those that the forecast has seen."""
        z = generator.normal(size=samples)
        return z + 2 ** (-level / 2), z + 2 ** (-(level - 1) / 2)

    problem = CustomSampler(function=slow)
    short = mlsa.solve(problem, 0.003, budget=0.5 * mlsa.solve(problem, 0.003).cost)
    assert not short.solved
    assert "out of reach within the budget" in short.notes[0]
    assert short.low < 0 < short.high < 0.05
