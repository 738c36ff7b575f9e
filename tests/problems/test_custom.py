import math

import numpy as np
import pytest

import mlsa
from mlsa.kernels import cache
from mlsa.methods import METHODS
from mlsa.methods.base import fitting_methods
from mlsa.problems import CustomObjective, CustomSampler, CustomSde, Option, SmoothBowl
from tests.support.models import CALL, GBM, decay
from tests.support.sampling import draw


def test_a_typed_call_gives_the_built_in_ones_numbers():
    typed, built_in = (
        mlsa.levels(problem, levels=3, samples=5000).table
        for problem in (CALL.replace(refinement=4), Option())
    )
    columns = ["mean", "variance", "cost"]
    assert typed[columns].to_numpy() == pytest.approx(built_in[columns].to_numpy(), rel=1e-11)


def test_other_numbers_and_other_names_compile_nothing():
    mlsa.levels(CALL, levels=1, samples=10)
    before = len(cache._generated)
    other = CALL.replace(
        states=["I"],
        drift=["lambda × I"],
        diffusion=[["γ * I"]],
        output=["exp(−lambda * T) * max(I - 100, 0)"],
        parameters={"λ": 0.01, "gamma": 0.4},
        horizon=2,
    )
    assert mlsa.levels(other, levels=1, samples=10).table["mean"][0] > 0
    assert len(cache._generated) == before


def test_the_count_of_models_is_limited(monkeypatch):
    monkeypatch.setattr(cache, "MOST_MODELS", 0)
    with pytest.raises(mlsa.InputError, match="Restart"):
        mlsa.levels(CALL.replace(output=["S + 0.98765"]))


def test_gradients_are_those_of_the_paths_with_their_running_values():
    problem = CustomSde(
        task="minimum",
        states=["x"],
        initial=["a"],
        drift=["b - x"],
        diffusion=[["a * sqrt(max(x, 0))"]],
        output=["average(x) + 2 * max(x) + 3 * b * min(x)"],
        unknowns=["a", "b"],
        start=[0.8, 0.3],
    )
    sampler, at = problem._sampler_of("objective"), np.array(problem.start)
    fine, _, broken = draw(sampler, 3, 200, at)
    assert not broken
    for j, step in enumerate(1e-8 * np.eye(2)):
        ahead, behind = (draw(sampler, 3, 200, at + sign * step)[0][0] for sign in (1, -1))
        assert fine[1 + j] == pytest.approx((ahead - behind) / 2e-8, rel=1e-3, abs=1e-5)
    # Without noise and from a = 0, one step of length 1 ends at b.
    assert draw(sampler, 0, 1, [0, 0.5])[0][0] == pytest.approx(0.25 + 2 * 0.5)


@pytest.mark.parametrize(
    ("diffusion", "commutative"),
    [([["x", "2*x"], ["0", "y"]], True), ([["y", "0"], ["0", "x"]], False)],
)
def test_commutativity_is_detected(diffusion, commutative):
    problem = CustomSde(
        scheme="milstein",
        states=["x", "y"],
        initial=[1, 1],
        drift=[0, 0],
        diffusion=diffusion,
        output="x * y",
    )
    assert problem.question().sampler.rates.variance_rate == 1 + commutative
    assert ("do not commute" in " ".join(problem._caveats[1])) != commutative


def test_rates_are_estimated_and_labelled_unless_declared():
    task = CALL.mean_task()
    assert (task.sampler.rates.bias_rate, task.sampler.rates.variance_rate) == (1, 1)
    assert "Estimated by a separate pilot" in task.notes[0]
    declared = CALL.replace(bias_rate=0.7, variance_rate=1.3).mean_task()
    assert (declared.sampler.rates.variance_rate, declared.notes) == (1.3, ())


def test_unstable_levels_are_left_out():
    stiff = CALL.replace(
        parameters={"r": -50, "sigma": 3},
        drift=["r * (S - 100)"],
        diffusion=[["sigma"]],
        output=["(S - 100)^2"],
    )
    assert stiff.filled().coarsest_steps >= 32
    assert mlsa.solve(stiff, 0.003).estimate == pytest.approx(9 / 100, abs=0.01)


def test_a_typed_maximum_is_the_newsvendors():
    typed = CustomSde(
        **GBM, task="maximum", output=["9 * min(q, S) - 5 * q"], unknowns=["q"], start=[80]
    )
    study = mlsa.study(typed, mlsa.SampleAverage(tolerances=[0.5]), replications=8)
    assert study.estimate == pytest.approx(347.270, abs=0.7)
    assert study.minimiser == pytest.approx(100.206, abs=0.5)


# For a uniform u, the sampler's output tends to exp(-u) - a, or its square.
TASKS = {
    "mean": ({}, 1 - math.exp(-1)),
    "root": ({"unknowns": ["a"], "start": [0.3]}, 1 - math.exp(-1)),
    "minimum": ({"unknowns": ["a"], "start": [0.3], "parameters": {"power": 2}}, 1 - math.exp(-1)),
    "cvar": ({"level": 0.8}, math.exp(-0.2)),
}


@pytest.mark.parametrize("task", TASKS)
def test_every_fitting_method_runs_on_a_python_sampler(task):
    settings, point = TASKS[task]
    problem = CustomSampler(function=decay, task=task, coarsest_cost=4, broadcasts=True, **settings)
    for name in fitting_methods(problem):
        size = {"steps": 40} if "steps" in METHODS[name].declared() else {"tolerances": [0.015]}
        study = mlsa.study(problem, METHODS[name](**size), replications=4, budget=1e8)
        assert study.replications.finished == 4
        if name != "optimality-gap":
            found = study.estimate if study.minimiser is None else study.minimiser
            assert found == pytest.approx(point, abs=0.05), name


def test_a_samplers_own_errors_are_told():
    with pytest.raises(mlsa.InputError, match=r"shape \(3,\).* Return real numbers"):
        mlsa.solve(CustomSampler(function=lambda *_: (np.ones(3), None)), 0.1)

    def shallow(level, *rest):
        return decay(level if level < 10 else [][0], *rest)

    notes = mlsa.levels(CustomSampler(function=shallow), levels=10, samples=10).notes
    assert "On level 10, problem.function raised IndexError" in " ".join(notes)


def test_troubles_from_a_worker_reach_the_problem_and_its_samplers():
    problem = CustomSampler(function=print)
    sampler = problem.question().sampler
    problem.record_troubles(["It raised."])
    assert (problem.troubles, sampler.failed) == (["It raised."], True)
    assert CustomSampler(function=print).troubles == []


def test_a_typed_bowl_has_the_built_in_ones_theory_and_numbers():
    forms = "(0.8 * (x - 2) + 0.6 * (y - 1))", "(0.8 * (y - 1) - 0.6 * (x - 2))"
    terms = (f"{k} * ({z}^2 / 2 + 0.8 * ({z} - sin{z}))" for k, z in enumerate(forms, 1))
    typed = CustomObjective(
        unknowns=["x", "y"], objective=" + ".join(terms), start=[3, 0], noise=0.5
    )
    for gradient in ("spsa", "fabian"):
        method = mlsa.KieferWolfowitz(gradient=gradient, steps=100)
        ours, theirs = (mlsa.study(p, method, replications=5) for p in (typed, SmoothBowl()))
        assert ours.trajectories == pytest.approx(theirs.trajectories, abs=1e-9)
        assert ours.prediction.limit.mean == pytest.approx(theirs.prediction.limit.mean, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": None}, "problem.drift is missing"),
        ({"drift": ["r * S", "0"]}, "problem.drift has 2 entries. Give 1"),
        ({"initial": ["S"]}, r"problem.initial\[0\], at character 1"),
        ({"states": ["t"]}, "the time"),
        ({"states": ["<b>"]}, "no name"),
        ({"states": ["σ"]}, "declared twice"),
        ({"states": [f"x{k}" for k in range(1000)]}, "at most 30"),
        ({"task": "root"}, "problem.unknowns is missing"),
        ({"task": "cvar", "level": 95}, "write 0.95"),
        ({"level": 0.9}, "does not go with"),
        ({"scheme": "ri6", "diffusion": [["+".join(["sin(S)"] * 500)] * 3]}, "use euler"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(mlsa.InputError, match=message):
        CALL.replace(**changes)


def test_a_method_for_another_task_is_refused_with_those_that_fit():
    with pytest.raises(mlsa.InputError, match="monte-carlo, multilevel-monte-carlo"):
        mlsa.study(CALL, mlsa.RobbinsMonro())


def test_a_root_is_found_from_a_start_at_the_origin_in_a_corner_of_the_box():
    def shifted(level, count, parameters, generator):
        values = generator.normal([1 - parameters["a"], 2 - parameters["b"]], 0.1, (count, 2))
        return values, values

    problem = mlsa.problems.CustomSampler(
        function=shifted, task="root", unknowns=["a", "b"], start=[0, 0], lower=0, upper=5
    )
    assert mlsa.solve(problem, 0.01).estimate == pytest.approx([1, 2], abs=0.03)
