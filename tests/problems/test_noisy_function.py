"""Plain noisy functions as problems, and Python samplers that are exact."""

import functools
import math
import pickle

import numba
import numpy as np
import pytest

import mlsa
from mlsa import KieferWolfowitz, MonteCarlo, RobbinsMonro
from mlsa.notes import Caution
from mlsa.problems import CustomSampler, NoisyFunction
from mlsa.samplers.plain_function import PlainFunction, takes_rng


def line(x, rng):
    return 2 * (x[0] - 1) + rng.normal()


def bowl(x, rng):
    return (x[0] - 1) ** 2 + 2 * (x[1] + 1) ** 2 + 0.3 * rng.normal()


def root(function, start=0, **keys):
    return NoisyFunction(function=function, task="root", start=start, **keys)


def minimum(function, start=(0, 0), **keys):
    return NoisyFunction(function=function, task="minimum", start=start, **keys)


def cautions(study):
    return " ".join(note for note in study.notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    ("function", "leading", "expected"),
    [
        (lambda x: 0, 1, False),
        (lambda x, generator: 0, 1, True),
        (lambda x, scale=1: 0, 1, False),
        (lambda x, scale=1, rng=None: 0, 1, True),
        (lambda x, *, rng: 0, 1, True),
        (lambda x, *more, **keys: 0, 1, False),
        (functools.partial(lambda x, scale: 0, scale=2), 1, False),
        (numba.njit(line), 1, True),
        (lambda: 0, 0, False),
        (lambda generator: 0, 0, True),
        (max, 1, False),
    ],
)
def test_which_functions_take_a_generator(function, leading, expected):
    assert takes_rng(function, leading) is expected


@pytest.mark.parametrize("sign", [1, -1])
def test_robbins_monro_on_a_line_is_the_sample_mean(sign):
    """With gain = 1/λ the error after n steps is normal, with the deviation σ / (λ √n)."""
    problem = root(lambda x, rng: sign * line(x, rng), reference=1)
    method = RobbinsMonro(steps=100, gain=0.5, step_offset=0)
    study = mlsa.study(problem, method, replications=800)
    assert study.table.error.iloc[-1] == pytest.approx(0.05, rel=4 / math.sqrt(1600))
    assert study.slopes["error"].theory == -0.5
    assert (study.table.cost == study.table.n).all()


@pytest.mark.parametrize("gradient", ["central", "fabian", "unbiased", "spsa", "random-direction"])
@pytest.mark.parametrize("variant", ["plain", "averaged", "newton"])
def test_every_design_finds_the_minimum_inside_the_box_and_counts_its_calls(gradient, variant):
    points = []

    def watched(x, rng):
        points.append(x)
        return bowl(x, rng)

    problem = minimum(watched, lower=[-0.1, -3], upper=[3, 0.1])
    method = KieferWolfowitz(gradient=gradient, variant=variant, steps=300)
    first = mlsa.study(problem, method, replications=4)  # the calibration is made once
    calibration, before = first.table.cost.iloc[-1], len(points)
    study = mlsa.study(problem, method, replications=4)
    calibration -= (len(points) - before) / 4
    assert f"Calibration: {calibration:,.0f} " in " ".join(study.notes) or calibration == 0
    assert study.estimate == pytest.approx([1, -1], abs=0.15)
    assert (np.min(points, axis=0) >= [-0.1, -3]).all()
    assert (np.max(points, axis=0) <= [3, 0.1]).all()
    assert study.slopes["error"].theory is None
    assert study.forecast is None


def test_kiefer_wolfowitz_has_the_error_of_its_closed_form():
    """On x² with gain 1/2 and a fixed span c, the iterate is a mean of noises of size σ/(c√8)."""
    problem = minimum(lambda x, rng: x[0] ** 2 + rng.normal(), start=1, reference=0)
    method = KieferWolfowitz(variant="plain", steps=50, gain=0.5, span_exponent=0, step_offset=0)
    error = mlsa.study(problem, method, replications=800).table.error.iloc[-1]
    assert error == pytest.approx(1 / math.sqrt(8 * 50), rel=4 / math.sqrt(1600))


@pytest.mark.parametrize("variant", ["plain", "newton"])
def test_common_random_numbers_cancel_additive_noise(variant):
    def spread(common):
        method = KieferWolfowitz(variant=variant, steps=50, common_random_numbers=common)
        return mlsa.study(minimum(bowl), method, replications=4).table.error.iloc[-1]

    assert spread(True) < 1e-9 < 1e-3 < spread(False)


def test_common_random_numbers_are_fresh_for_each_step_and_replication():
    problem = minimum(lambda x, rng: (x[0] - rng.normal()) ** 2, start=1, reference=0)
    method = KieferWolfowitz(
        variant="plain", steps=25, gain=0.5, step_offset=0, common_random_numbers=True
    )
    error = mlsa.study(problem, method, replications=800).table.error.iloc[-1]
    assert error == pytest.approx(1 / 5, rel=4 / math.sqrt(1600))


def test_a_mean_meets_its_tolerance_with_plain_samples():
    problem = NoisyFunction(function=lambda x, rng: x[1] + rng.normal(), start=[0, 3], reference=3)
    study = mlsa.study(problem, MonteCarlo(tolerances=[0.08, 0.04]), replications=100)
    assert study.table.error.iloc[-1] == pytest.approx(0.04, rel=4 / math.sqrt(200))
    assert study.table.cost.iloc[-1] == pytest.approx(1 / 0.04**2, rel=0.15)
    assert study.slopes["cost"].theory == -2


@pytest.mark.parametrize(
    ("pose", "function", "method"),
    [(root, line, RobbinsMonro(steps=30)), (minimum, bowl, KieferWolfowitz(steps=30))],
)
def test_the_seed_fixes_the_numbers_on_any_threads_and_compiled(
    pose, function, method, monkeypatch
):
    def run(function, **options):
        return mlsa.study(pose(function), method, replications=130, **options).trajectories

    expected = run(function, threads=1)
    assert np.array_equal(run(function, threads=2), expected)
    assert not np.allclose(run(function, seed=2), expected)
    monkeypatch.delattr(PlainFunction, "call_in_python")
    assert np.allclose(run(numba.njit(function)), expected, rtol=1e-6)


def raising(x, rng):
    if x[0] > 0.5 and rng.random() < 1e-3:
        raise ValueError("no convergence")
    return (x[0] - 1) ** 2 + 0.1 * rng.normal()


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_an_exception_ends_only_its_own_replication(wrap):
    study = mlsa.study(minimum(wrap(raising), -2), KieferWolfowitz(steps=300), replications=30)
    assert 5 < study.replications.finished < 30
    assert "problem.function raised ValueError('no convergence') at x = [" in cautions(study)
    assert study.estimate == pytest.approx([1], abs=0.05)


def test_a_nan_ends_only_its_own_replication():
    armed = []
    problem = root(lambda x, rng: np.nan if armed and rng.random() < 2e-3 else line(x, rng))
    armed.append(problem.root_task())
    study = mlsa.study(problem, RobbinsMonro(steps=300), replications=30)
    assert 5 < study.replications.finished < 30
    assert "problem.function returned [nan] at x = [" in cautions(study)


def test_an_exception_in_the_pilot_is_raised():
    with pytest.raises(ZeroDivisionError):
        mlsa.study(NoisyFunction(function=lambda: 1 / 0), MonteCarlo())


def test_a_root_is_found_without_a_generator():
    noise, matrix = np.random.default_rng(1), np.array([[1, 2], [-3, 1]])
    problem = root(lambda x: matrix @ (x - [3, -2]) + noise.normal(size=2), [0, 0])
    study = mlsa.study(problem, RobbinsMonro(), replications=8, threads=1)
    assert study.estimate == pytest.approx([3, -2], abs=0.1)
    assert any("the seed does not fix its noise" in note for note in study.notes)


@pytest.mark.parametrize(
    ("problem", "warning"),
    [
        (minimum(lambda x, rng: math.exp(x[0]) - x[0] + rng.normal(), 8), "have not settled"),
        (minimum(lambda x, rng: (x[0] / 300 - 3) ** 2 + rng.normal(), 300), "could not tell"),
        (minimum(lambda x, rng: (x[0] + 1) ** 2 + rng.normal(), 1, lower=0), "edge of the box"),
        (root(lambda x, rng: math.tanh(x[0] - 30) + rng.normal()), "a separate pilot found"),
        (root(lambda x, rng: x[0] ** 3 + rng.normal(), 1), "may be flat"),
        (minimum(bowl, (0.9, -0.9)), ""),
        (root(line), ""),
    ],
)
def test_a_doubtful_answer_gets_a_caution_and_a_sound_one_none(problem, warning):
    method = RobbinsMonro(steps=500) if problem.task == "root" else KieferWolfowitz(steps=500)
    found = cautions(mlsa.study(problem, method, replications=20))
    assert warning in found if warning else not found


def test_a_saved_study_reopens_with_its_problem(tmp_path):
    study = mlsa.study(minimum(bowl), KieferWolfowitz(steps=30), replications=4)
    mlsa.save_study(study, path := tmp_path / "study.json")
    assert mlsa.load_study(path, problem=minimum(bowl)).table.equals(study.table)
    with pytest.raises(mlsa.InputError, match="which no file can hold"):
        mlsa.load_study(path)


@pytest.mark.parametrize(
    ("problem", "method"),
    [(root(line), RobbinsMonro(steps=30)), (minimum(bowl), KieferWolfowitz(steps=30))],
)
def test_a_pickled_problem_gives_the_same_study(problem, method):
    expected = mlsa.study(problem, method, replications=4).estimate
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(mlsa.study(copy, method, replications=4).estimate, expected)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: NoisyFunction(), "problem.function is missing"),
        (lambda: root(line, None), "problem.start is missing"),
        (lambda: root(line, 5, upper=2), "lies outside the box"),
        (lambda: minimum(bowl, reference=1), "problem.reference has 1 entry"),
        (lambda: root(lambda x, rng, scale: 0), "functools.partial"),
        (lambda: NoisyFunction(function=bowl), "Give problem.start"),
        (lambda: root(line, [0, 0]).root_task(), "Return 2 real numbers"),
        (lambda: root(numba.njit(line), [0, 0]).root_task(), "Return 2 real numbers"),
        (lambda: minimum(lambda x: None).observed_task(), "returned None"),
        (lambda: minimum(lambda x: np.ma.masked).observed_task(), "masked"),
        (lambda: minimum(lambda x: np.nan).observed_task(), "no finite value"),
        (lambda: mlsa.solve(minimum(bowl), 0.1), "KieferWolfowitz"),
        (lambda: mlsa.study(root(line), mlsa.CoupledLevels()), "needs levels"),
        (lambda: mlsa.study(minimum(lambda x: np.log(x[0]), 1), KieferWolfowitz()), "smaller span"),
        (
            lambda: mlsa.study(
                minimum(lambda x: x @ x), KieferWolfowitz(common_random_numbers=True)
            ),
            "from a parameter rng",
        ),
        (lambda: CustomSampler(function=exact, exact=True, finest_level=3), "only level 0"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(attempt, message):
    with pytest.raises(mlsa.InputError, match=message):
        attempt()


def exact(level, samples, parameters, generator):
    assert level == 0
    return generator.normal(0.5, size=samples) - parameters.get("a", 0), None


def test_an_exact_sampler_is_drawn_on_level_0_alone():
    mean = CustomSampler(function=exact, exact=True)
    study = mlsa.study(mean, mlsa.MultilevelMonteCarlo(tolerances=[0.02, 0.01]), replications=20)
    assert study.table.cost.iloc[-1] == pytest.approx(1e4, rel=0.15)
    shift = mean.replace(task="root", unknowns=["a"], start=[0], broadcasts=True)
    assert mlsa.study(shift, RobbinsMonro(steps=1000), replications=4).table.cost.iloc[-1] == 1000
    for problem, answer in (
        (mean, 0.5),
        (shift, 0.5),
        (mean.replace(task="cvar", level=0.9), 2.255),
    ):
        solution = mlsa.solve(problem, 0.02)
        assert solution.solved
        assert solution.estimate == pytest.approx([answer], abs=0.08)


def test_masked_samples_are_refused_and_an_empty_mask_is_not():
    def censored(level, samples, parameters, generator):
        return np.ma.masked_greater(generator.random(samples), parameters["limit"]), None

    problem = CustomSampler(function=censored, exact=True, parameters={"limit": 0.9})
    with pytest.raises(mlsa.InputError, match="masked fine values"):
        mlsa.solve(problem, 0.01)
    assert mlsa.solve(problem.replace(parameters={"limit": 2}), 0.01).solved
