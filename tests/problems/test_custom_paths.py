import math
import subprocess
import sys

import numpy as np
import pytest

from mlsa.errors import InputError
from mlsa.problems import CustomSde
from mlsa.problems.custom.paths import sample_paths
from mlsa.samplers.formulas.tree import FUNCTIONS

MANY = 2000


def model(drift, diffusion="0", initial="1", **others):
    formulas = {"initial": [initial], "drift": [drift], "diffusion": [[diffusion]]}
    return CustomSde(**{"states": ["x"], "output": ["x"], **formulas, **others})


def standard_errors_off(samples, expected):
    return abs(samples.mean() - expected) / (samples.std() / math.sqrt(len(samples)))


def test_geometric_brownian_motion_has_its_moments():
    problem = model("r * x", "σ * x", "100", parameters={"r": 0.3, "σ": 0.2}, horizon=2)
    paths = sample_paths(problem, 1, MANY)
    last = paths.values[0, :, -1]
    assert standard_errors_off(last, 100 * math.exp(0.6)) < 4
    assert standard_errors_off((np.log(last / 100) - 0.56) ** 2, 0.08) < 4
    assert (paths.times[0], paths.times[-1], paths.notes) == (0, 2, ())


@pytest.mark.parametrize(("speed", "resolved"), [(2, True), (400, True), (1e7, False)])
def test_ornstein_uhlenbeck_has_its_moments_however_stiff(speed, resolved):
    paths = sample_paths(model(f"{speed} * (3 - x)", "0.5"), 2, 500)
    deviations = paths.values[0, :, -1] - (3 - 2 * math.exp(-speed))
    assert standard_errors_off(deviations, 0) < 4
    assert standard_errors_off(deviations**2, 0.25 * -math.expm1(-2 * speed) / (2 * speed)) < 4
    assert paths.resolved == resolved == (not paths.notes)


def test_noises_are_correlated_as_the_diffusion_says():
    problem = CustomSde(
        states=["a", "β"],
        initial=[0, 0],
        drift=[0, 0],
        diffusion=[[1, 0], ["2 * ρ", "2 * sqrt(1 - ρ²)"]],
        output=["a"],
        parameters={"ρ": -0.7},
    )
    paths = sample_paths(problem, 3, MANY)
    a, b = paths.values[:, :, -1]
    assert max(map(standard_errors_off, (a * a, a * b, b * b), (1, -1.4, 4))) < 4
    assert paths.states == ("a", "β")


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_function_has_its_value(function):
    others = [0.5, 0.1] * (function in ("max", "min", "where"))
    call = f"{function}({', '.join(['x', *map(str, others)])})"
    problem = CustomSde(
        states=["x", "y"], initial=[0.3, 0], drift=[0, call], diffusion=[[0], [0]], output=["y"]
    )
    expected = FUNCTIONS[function](0.3, *others)
    assert sample_paths(problem, 1, 1).values[1, 0, -1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("drift", "integral"),
    [
        ("-t^2 + 1 / (1 + t) + T", -8 / 3 + math.log(3) + 4),
        ("(t < 0.5) + (t > 1) + (1 <= t <= 1.5)", 2),
        ("(T <= 2) - (T < 2) + (t < 3) / (t < 4)", 4),
        ("(t - 3)^3", -20),
        ("max(0, sqrt(t - 5))", 0),
    ],
)
def test_operators_and_time_are_read(drift, integral):
    paths = sample_paths(model(drift, initial="0", horizon=2), 1, 1)
    assert paths.values[0, 0, -1] == pytest.approx(integral, abs=0.01)


def test_unknowns_are_at_their_start():
    problem = model("θ", initial="2 * θ", task="root", unknowns=["θ"], start=[1.5])
    assert sample_paths(problem, 1).values[0, 0, [0, -1]] == pytest.approx([3, 4.5])


@pytest.mark.parametrize("task", ["quantile", "cvar"])
def test_a_task_in_the_tail_has_the_same_paths(task):
    paths = sample_paths(model("-x", "1", task=task, level=0.9), 1)
    assert np.array_equal(paths.values, sample_paths(model("-x", "1"), 1).values)


def test_the_seed_decides_the_paths():
    first, again, other = (sample_paths(model("-x", "1"), seed).values for seed in (1, 1, 2))
    assert first.shape[:2] == (1, 5)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("initial", [3, 30, 1000])
def test_a_superlinear_drift_does_not_explode(initial):
    paths = sample_paths(model("-x^3", initial=str(initial)), 1)
    assert paths.values[0, :, -1] == pytest.approx((2 + initial**-2) ** -0.5, rel=0.01)


def test_an_oscillation_keeps_its_size():
    problem = CustomSde(
        states=["x", "v"],
        initial=[1, 0],
        drift=["v", "-2500 * x"],
        diffusion=[[0], [0]],
        output=["x"],
    )
    assert np.abs(sample_paths(problem, 1).values[0]).max() == pytest.approx(1, abs=0.02)


def test_a_large_volatility_gets_enough_steps_to_stay_positive():
    assert sample_paths(model("0", "3 * x", horizon=10), 1).values.min() > 0


def test_a_true_explosion_ends_the_paths_when_it_happens():
    paths = sample_paths(model("x^2", horizon=2), 1)
    assert paths.ended.all()
    assert paths.times[np.isfinite(paths.values[0, 0])][-1] == pytest.approx(1, abs=0.02)
    assert "5 of 5, the first at t = 1.0" in paths.notes[0]


def test_the_root_of_a_negative_state_ends_only_that_path():
    paths = sample_paths(model("0.04 - x", "0.4 * sqrt(x)", "0.04"), 1, 40)
    assert 0 < paths.ended.sum() < 40
    for path, ended in zip(paths.values[0], paths.ended, strict=True):
        finite = path[np.isfinite(path)]
        assert np.array_equal(finite, path[: len(finite)])
        assert finite[-1] < 0 or not ended
    guarded = sample_paths(model("0.04 - x", "0.4 * sqrt(max(x, 0))", "0.04"), 1, 40)
    assert guarded.notes == ()


def test_no_paths_are_refused():
    with pytest.raises(InputError, match="at least 1 path"):
        sample_paths(model("0"), 1, 0)


def test_nothing_is_compiled_and_sympy_is_not_loaded():
    script = """
import sys
from numba.core import event
from mlsa.problems import CustomSde
from mlsa.problems.custom.paths import sample_paths
with event.install_recorder("numba:compile") as compiled:
    formulas = dict(drift=["-erf(x)"], diffusion=[["x", "1"]], output=["max(x)"])
    sample_paths(CustomSde(states=["x"], initial=[1], scheme="milstein", **formulas), 1)
print(len(compiled.buffer), "sympy" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["0", "False"]
