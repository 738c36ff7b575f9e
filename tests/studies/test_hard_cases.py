"""A few seeds of each hard case. benchmarks/hard_cases.py measures how often they cover."""

import math

import numpy as np
import pytest

import mlsa
from mlsa.problems import CustomSampler, Option
from tests.support.hard_cases import KINDS
from tests.support.hard_cases.case import attempt
from tests.support.hard_cases.shared import normal_cdf, scalar_sde

CASES = {case.name: case for cases in KINDS.values() for case in cases}
# One or two of each kind. The others compile for some minutes together, and so are slow.
QUICK = {"rare-loss", "both-tails", "pareto-claims", "near-barrier", "daily-cycle", "stiff-pair"}
QUICK |= {"miscoupled", "well-coupled", "thrust-at-its-limit", "costly"}


def solved(name, **options):
    case = CASES[name]
    return mlsa.solve(case.problem, case.tolerance, **case.options | options)


def notes_of(solution):
    return " ".join(solution.notes)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_no_answer_is_far_outside_its_interval(name):
    """Twice the margin is over four standard errors. The faults of each kind miss by far more."""
    case = CASES[name]
    runs = [attempt(case, seed) for seed in (1, 2, 3)]
    for run in runs:
        if run.error is None:
            assert not run.solved
            assert run.notes[0].count(". ") >= 1, "A remedy must follow the reason."
        else:
            assert run.error <= 2 * run.margin, run
            assert not run.solved or run.margin < 4 * case.tolerance
    if case.must_solve:
        assert sum(run.solved for run in runs) >= 2, runs


def test_a_small_probability_is_cheap_and_its_importance_sampling_is_said():
    solution = solved("rare-loss-tight")
    assert solution.solved
    assert solution.cost < 3e8
    assert "importance sampling" in notes_of(solution)


@pytest.mark.slow
def test_a_far_built_in_call_is_covered():
    solutions = [mlsa.solve(Option(strike=200), 5e-4, seed=seed) for seed in range(100)]
    assert sum(s.solved and s.low[0] < 0.0047988 < s.high[0] for s in solutions) >= 92


def test_zero_is_an_answer_only_after_a_search():
    event = scalar_sde("x", 0, 0, 1, "(x > near) * (x < far)", parameters={"near": 1, "far": 0})
    impossible = mlsa.solve(event, 1e-6)
    assert (impossible.solved, impossible.estimate) == (True, 0)
    assert "out to 8 standard deviations" in impossible.notes[0]
    remote = mlsa.solve(event.replace(parameters={"near": 8, "far": 99}), 1e-6)
    assert remote.solved
    assert 0 < remote.estimate == pytest.approx(normal_cdf(-8), rel=0.5, abs=0)


def test_a_constant_python_sample_is_not_solved_unless_nothing_is_random():
    unseen = solved("unseen-overload", pilot=300)
    assert (unseen.solved, unseen.estimate) == (False, None)
    assert "All 300 samples were equal" in unseen.notes[0]
    assert "a chance below 0.0099" in unseen.notes[0]

    def decay(level, samples, parameters, generator):
        return tuple(np.full(samples, (1 - 1 / n) ** n) for n in (4 * 2**level, 2 * 2**level))

    certain = mlsa.solve(CustomSampler(function=decay), 1e-4)
    assert certain.solved
    assert certain.low <= math.exp(-1) <= certain.high


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pareto-claims", "Pareto shape"),
        ("coarse-equals-fine", "the coarse value equals the fine one"),
        ("fine-and-coarse-swapped", "fine and coarse are swapped"),
        ("wrong-step-count", "wrong step count"),
        pytest.param("bubble", "strict local martingale", marks=pytest.mark.slow),
    ],
)
def test_the_cause_is_named(name, words):
    solution = solved(name)
    assert (solution.solved, solution.estimate) == (False, None)
    assert words in solution.notes[0]


def test_a_very_stiff_drift_gets_the_implicit_scheme():
    problem = CASES["stiff-pair"].problem
    assert "stiff (its fastest rate is 1e+03)" in notes_of(solved("stiff-pair"))
    solution = mlsa.solve(problem.replace(drift=["-1e7 * (x - y)", "-y"]), 0.005)
    assert "went on with the scheme implicit-euler" in notes_of(solution)
    assert solution.solved
    assert solution.estimate == pytest.approx(math.exp(-1), abs=0.02)


@pytest.mark.slow
def test_a_solution_that_reaches_infinity_is_not_hidden_by_a_stable_scheme():
    solution = mlsa.solve(scalar_sde("x", 2, "x^2", 0.1, "x"), 0.01)
    assert (solution.solved, solution.estimate) == (False, None)
    assert "may reach infinity" in solution.notes[0]


@pytest.mark.slow
def test_an_oscillation_that_the_implicit_scheme_damps_is_resolved():
    spring = mlsa.problems.CustomSde(
        scheme="implicit-euler",
        states=["x", "v"],
        initial=[1, 0],
        drift=["v", "-40000 * x"],
        diffusion=[[0], [1]],
        output=["x"],
    )
    assert mlsa.solve(spring, 0.05).estimate == pytest.approx(math.cos(200), abs=0.1)


def test_a_sample_that_breaks_after_the_pilot_moves_the_start():
    def fragile(level, samples, parameters, generator):
        """Level 0 breaks once the estimate, and no longer the first look, is drawing."""
        drawn[level] = drawn.get(level, 0) + samples
        noise = generator.standard_normal(samples)
        broken = np.nan if level == 0 and drawn[0] > 50_000 else 0.0
        return noise + 2.0**-level + broken, noise + 2.0 ** (1 - level)

    drawn = {}
    solution = mlsa.solve(CustomSampler(function=fragile), 0.003)
    assert "began again, on finer levels" in notes_of(solution)
    assert solution.solved
    assert abs(solution.estimate) < 0.012


def test_an_optimum_on_a_bound_is_an_answer():
    solution = solved("thrust-at-its-limit")
    assert solution.solved
    assert solution.low[0] == solution.high[0] == 0.5
    assert "on the edge of the box" in notes_of(solution)


def test_a_small_pilot_draws_few_samples_and_says_what_it_could_not_see():
    def counted(level, samples, *rest):
        drawn.append(samples)
        return CASES["costly"].problem.function(level, samples, *rest)

    for seed in range(10):
        drawn = []
        problem = CASES["costly"].problem.replace(function=counted)
        solution = mlsa.solve(problem, 0.02, pilot=20, seed=seed)
        assert solution.solved
        assert sum(drawn) <= 300
        assert "could not see an event with a chance below about 0.15" in notes_of(solution)
