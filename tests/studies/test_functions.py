"""`minimize` and `find_root`: known answers, honest failures, and what they promise the"
" function."""

import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import optimize

import mlsa
from tests.support.noisy_functions import MINIMA, ROOTS, noisy, noisy_slope

CASES = [
    pytest.param(solver, case, id=name)
    for solver, cases in ((mlsa.minimize, MINIMA), (mlsa.find_root, ROOTS))
    for name, case in cases.items()
    if case.smooth
]
both = pytest.mark.parametrize("solver", [mlsa.minimize, mlsa.find_root])


def own(solver):
    return noisy if solver is mlsa.minimize else noisy_slope


@pytest.mark.parametrize(("solver", "case"), CASES)
def test_each_case_ends_near_its_answer_within_its_evaluations_and_bounds(solver, case):
    seen = []

    def watched(x, rng):
        seen.append(x.copy())
        return case.sample(x, rng)

    result = solver(watched, case.start, case.bounds, case.evaluations)
    assert result.nfev == len(seen) <= case.evaluations
    assert case.error(result.x) < case.error(case.start) / 4
    assert ((result.low <= result.x) & (result.x <= result.high)).all()
    for column, (low, high) in zip(np.transpose(seen), case.bounds or [], strict=False):
        assert low <= column.min() <= column.max() <= (high or np.inf)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "case"),
    [(mlsa.minimize, MINIMA["skewed"]), (mlsa.find_root, ROOTS["logistic regression"])],
)
def test_intervals_cover_and_a_third_of_them_would_not(solver, case):
    results = [solver(case.with_own_noise(seed), case.start, seed=seed) for seed in range(100)]
    low, high = np.array([(each.low, each.high) for each in results if each.success]).swapaxes(0, 1)
    distances = abs((low + high) / 2 - case.answer) / ((high - low) / 2)
    assert len(distances) >= 70
    assert np.mean(distances <= 1) >= 0.9
    assert np.mean(distances <= 1 / 3) < 0.85


def test_a_root_is_as_accurate_as_the_mean_of_its_share_of_the_samples():
    case = ROOTS["line"]
    results = [mlsa.find_root(case.sample, [0], evaluations=2000, seed=k) for k in range(60)]
    error = np.sqrt(np.mean([(each.x[0] - 3) ** 2 for each in results]))
    assert 0.7 / 2000**0.5 < error < 2 / 2000**0.5


def test_without_noise_the_answers_are_scipys():
    result = mlsa.minimize(optimize.rosen, [-1.2, 1, 0.5])
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-6)
    result = mlsa.find_root(lambda x: np.cos(x) - x, 3)
    assert result.success
    assert result.x[0] == pytest.approx(optimize.brentq(lambda x: np.cos(x) - x, 0, 1), abs=1e-10)


@pytest.mark.parametrize(
    ("solver", "mean", "bounds", "cause"),
    [
        (mlsa.minimize, lambda x: x[0] + x[1] ** 2, None, "ran away|not clearly curve|drifting"),
        (mlsa.minimize, lambda x: -x @ x, None, "ran away|not clearly curve upward"),
        (mlsa.minimize, lambda x: x[0] ** 2, None, "ran away|not clearly curve"),
        (mlsa.minimize, lambda x: (x[0] + x[1]) ** 2, None, "ran away|not clearly curve"),
        (mlsa.find_root, lambda x: x * x + 1, None, "no root|too small|ran away"),
        (mlsa.find_root, lambda x: x - 5, (-2, 2), "beyond it"),
        (mlsa.find_root, lambda x: np.full(2, x[0] + x[1]), None, "no root|too small|ran away"),
    ],
)
def test_where_there_is_no_one_answer_no_run_succeeds(solver, mean, bounds, cause):
    for seed in range(8):
        generator = np.random.default_rng(seed)

        def function(x, generator=generator):
            return mean(x) + 0.1 * generator.standard_normal(np.shape(mean(x)))

        result = solver(function, [1, 0.5], bounds, 4000)
        assert not result.success
        assert re.search(cause, result.message)
        assert (result.low[0], result.high[0]) == (bounds or (-np.inf, np.inf))


def test_many_unknowns_get_a_better_point_and_the_count_that_an_interval_needs():
    result = mlsa.minimize(lambda x: float((x - 1) @ (x - 1)), np.full(1000, 2.0))
    assert abs(result.x - 1).max() < 0.01
    assert not result.success
    assert "takes at least" in result.message


def test_the_count_that_a_message_asks_for_is_enough():
    function, start = lambda x: float((x - 1) @ (x - 1)), np.full(20, 2.0)
    message = mlsa.minimize(function, start, evaluations=2000).message
    needed = int(message.split("at least ")[1].split()[0].replace(",", ""))
    assert mlsa.minimize(function, start, evaluations=needed).success


@both
def test_a_seed_repeats_a_run_also_on_threads_and_processes(solver):
    alone = solver(own(solver), [0, 3], evaluations=1500, seed=5)
    assert alone.success
    assert not np.array_equal(alone.x, solver(own(solver), [0, 3], evaluations=1500, seed=6).x)
    for kind in (ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))):
        with kind(2) as executor:
            shared = solver(own(solver), [0, 3], evaluations=1500, seed=5, executor=executor)
        np.testing.assert_array_equal([shared.x, shared.low], [alone.x, alone.low])


def test_common_random_numbers_cancel_a_noise_that_is_added():
    result = mlsa.minimize(lambda x, rng: float(x @ x) + 100 * rng.normal(), [1, 2])
    assert result.success
    assert abs(result.x).max() < 1e-6


@both
def test_a_vectorized_function_gives_the_same_numbers(solver):
    def result(vectorized):
        generator = np.random.default_rng(3)

        def function(x):
            values = x - 1 + generator.standard_normal(x.shape) / 10
            return np.square(values).sum(axis=-1) if solver is mlsa.minimize else values

        return solver(function, [0, 3], evaluations=3000, vectorized=vectorized)

    np.testing.assert_array_equal(result(True).x, result(False).x)


@both
def test_failures_cost_no_finished_work_and_are_reported(solver):
    chance = np.random.default_rng(1)

    def sometimes(x, rng):
        if chance.random() < 0.01:
            raise RuntimeError("the licence server is down")
        return own(solver)(x, rng) * (np.nan if x[0] < -0.05 else 1)

    result = solver(sometimes, [0, 3])
    assert result.success
    assert abs(result.x - 1).max() < 0.1
    assert "failed, and were left out" in result.message
    assert "licence server" in result.message


@both
def test_ctrl_c_and_the_callback_return_the_best_so_far(solver):
    calls = []

    def interrupted(x, rng):
        calls.append(1)
        if len(calls) > 4000:
            raise KeyboardInterrupt
        return own(solver)(x, rng)

    result = solver(interrupted, [-5, 8])
    assert (result.success, result.nfev) == (False, 4000)
    assert "Ctrl-C" in result.message
    assert abs(result.x - 1).max() < 0.3

    def stop(intermediate_result):
        if intermediate_result.nfev > 2000:
            raise StopIteration

    result = solver(own(solver), [-5, 8], callback=stop)
    assert 2000 < result.nfev < 4000
    assert "callback" in result.message


def test_it_is_a_method_of_scipy():
    visited = []
    result = optimize.minimize(
        lambda x, centre, rng: noisy(x - centre, rng),
        [0, 0],
        args=(2,),
        method=mlsa.minimize,
        bounds=optimize.Bounds([-1, -1], [2.5, 9]),
        callback=visited.append,
        tol=1e-3,
        options={"evaluations": 5000, "seed": 2},
    )
    assert isinstance(result, optimize.OptimizeResult)
    assert result.success
    assert result.x == pytest.approx([2.5, 3], abs=0.1)
    assert visited[-1].shape == (2,)


def test_progress_is_shown_on_request(capsys):
    mlsa.minimize(noisy, [0], evaluations=500, progress=True)
    assert "of 500 evaluations" in capsys.readouterr().err
    mlsa.minimize(noisy, [0], evaluations=500)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((3, [0]), {}, "cannot be called"),
        ((noisy, [[0, 1]]), {}, "flat list"),
        ((noisy, [np.nan]), {}, "finite"),
        ((noisy, np.zeros(1001)), {}, "at most 1,000"),
        ((noisy, [0, 0], [(0, 1)] * 3), {}, "do not fit 2 unknowns"),
        ((noisy, [0], [(1, 1)]), {}, "first smaller"),
        ((noisy, [0], [(1, None)]), {}, "outside its bounds"),
        ((noisy, [0]), {"evaluations": 5}, "whole number from 33"),
        ((noisy, [0]), {"seed": -1}, "seed = -1"),
        ((noisy, [0]), {"maxiter": 5}, "maxiter is not an option"),
        ((noisy, [0]), {"constraints": [{}]}, "Use bounds"),
        ((lambda x: x, [0, 0]), {}, "Return one real number"),
        ((lambda x: None, [0]), {}, "returned None"),
        ((lambda x: x[5], [0]), {}, "raised IndexError"),
        ((lambda x: np.nan, [0]), {}, "was not finite"),
        ((lambda x: 1.0, [0]), {"vectorized": True}, "for each of the"),
    ],
)
def test_bad_input_is_named_with_a_remedy(arguments, options, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.minimize(*arguments, **options)


@both
@pytest.mark.parametrize("evaluations", [41, 60, 100, 150, 333, 700])
def test_a_tiny_budget_is_kept(solver, evaluations):
    for bounds in (None, [(0, 0.5), (-9, 9)], [(0, 0.5), (2, 3)]):
        result = solver(own(solver), [0, 3], bounds, evaluations)
        assert result.nfev <= evaluations
        assert np.isfinite(result.x).all()


@pytest.mark.parametrize(
    ("solver", "mean", "noise", "bounds"),
    [
        (mlsa.find_root, lambda x: np.exp(-x), 0.1, None),
        (mlsa.find_root, lambda x: (x - 1) ** 3, 0.1, None),
        (mlsa.find_root, lambda x: (x - 1) * np.where(x > 1, 10, 1), 1, None),
        (mlsa.find_root, lambda x: x - 1, 1, [(1.03, 5)]),
        (mlsa.minimize, lambda x: (x[0] - 1) ** 2 * (10 if x[0] > 1 else 1), 1, None),
    ],
    ids=["no root", "flat root", "kinked root", "root beyond a bound", "jump in the curvature"],
)
def test_a_run_that_cannot_hold_the_answer_is_rarely_a_success(solver, mean, noise, bounds):
    """The answer is 1, or there is none. A rate of 5% gives over 5 of 20 once in 3,000 tries."""
    generator = np.random.default_rng(1)
    runs = [
        solver(lambda x: mean(x) + noise * generator.normal(), [3.0], bounds) for _ in range(20)
    ]
    assert sum(run.success and not run.low[0] <= 1 <= run.high[0] for run in runs) <= 5


def test_a_start_near_zero_does_not_hide_the_scale():
    generator = np.random.default_rng(1)
    runs = [
        mlsa.minimize(lambda x: (x[0] - 1) ** 2 + generator.normal(), [0.001]) for _ in range(10)
    ]
    assert np.median([abs(run.x[0] - 1) for run in runs]) < 0.05
