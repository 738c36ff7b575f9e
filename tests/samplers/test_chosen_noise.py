"""Paths on noise that the caller chooses, or that a tilt has shifted."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from mlsa.kernels.brownian import on_another_grid, standard_normals
from mlsa.kernels.streams import root_key
from mlsa.problems import CustomSde, Option
from mlsa.samplers.tilt import Tilt
from mlsa.survey.off_grid import prime_steps
from tests.support.sampling import draw, z_score

NOWHERE = np.empty(0)


def sampler_of(**keys):
    return CustomSde(**keys).question().sampler


def test_another_grid_carries_the_same_brownian_motion():
    """The covariance of two steps' normals is their overlap, over the root of their lengths."""
    paths, old, new = 200_000, 7, 4
    noise = standard_normals(root_key(1), old, 1, paths)
    other = on_another_grid(noise, standard_normals(root_key(2), new, 1, paths), 1)
    ends, new_ends = np.arange(old + 1)[:, None] / old, np.arange(new + 1) / new
    overlap = np.minimum(ends[1:], new_ends[1:]) - np.maximum(ends[:-1], new_ends[:-1])
    covariance = np.cov(np.vstack([noise[:, 0], other[:, 0]]))
    limit = 4.5 * (2 / paths) ** 0.5
    assert covariance[:old, old:] == pytest.approx(overlap.clip(0) * (old * new) ** 0.5, abs=limit)
    assert covariance[old:, old:] == pytest.approx(np.eye(new), abs=limit)


def test_the_other_grid_shares_no_inner_point():
    assert [prime_steps(256, 512), prime_steps(257, 3), prime_steps(1, 1)] == [521, 263, 2]


SYSTEM = {
    "states": ["x", "y"],
    "initial": [1.5, -0.5],
    "drift": ["-x^3 + y + t", "-8 * y - x"],
    "diffusion": [["0.3 * x", "0"], ["0.1", "0.2"]],
    "output": ["x + 10 * y"],
}


def drift(t, state):
    x, y = state
    return np.array([-(x**3) + y + t, -8 * y - x])


def tamed(t, h, state, shaken):
    return shaken + h * drift(t, state) / (1 + h * abs(drift(t, state)))


def implicit(t, h, state, shaken):
    return optimize.root(lambda new: shaken + h * drift(t + h, new) - new, state, tol=1e-13).x


@pytest.mark.parametrize(("scheme", "step"), [("tamed-euler", tamed), ("implicit-euler", implicit)])
def test_the_stable_schemes_equal_numpy_versions(scheme, step):
    steps, expected = 8, []
    noise = standard_normals(root_key(1), steps, 2, 5)
    for increments in noise.transpose(2, 0, 1) / steps**0.5:
        state = np.array(SYSTEM["initial"])
        for k, dw in enumerate(increments):
            shaken = state + np.array([[0.3 * state[0], 0], [0.1, 0.2]]) @ dw
            state = step(k / steps, 1 / steps, state, shaken)
        expected.append(state @ [1, 10])
    values = sampler_of(**SYSTEM, scheme=scheme).driven_by(noise, NOWHERE)
    assert values[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("level", "steps"), [(0, 1), (0, 3), (2, 3)])
def test_a_tilt_keeps_the_mean_of_the_fine_and_the_coarse_path(level, steps):
    """x is standard normal on every grid, and leaves ±4 with a chance that has two routes."""
    keys = {"states": ["x"], "initial": [0], "drift": [0], "diffusion": [[0.6, 0.8]]}
    plain = sampler_of(**keys, output=["5 + (abs(x) > 4)"], coarsest_steps=steps)
    route = np.array([[1.5, 1.3], [1.0, 2.0], [1.4, 1.5], [0.9, 1.6]])
    tilt = Tilt(np.array([0 * route, route, -route]), np.array([0.2, 0.5, 0.3]), np.array([5.0]))
    fine, coarse, broken = draw(replace(plain, tilt=tilt), level, 100_000)
    noise = standard_normals(root_key(2), 5, 2, 100_000)
    weights = tilt.shift(noise, np.random.default_rng(1))
    in_numpy = 5 + weights * (plain.driven_by(noise, NOWHERE)[0] - 5)
    assert not broken
    for values in (fine[0], coarse[0] if level else fine[0], in_numpy):
        assert abs(z_score(values, 5 + 2 * stats.norm.sf(4))) < 4
        assert values.std() < 4 * 2 * stats.norm.sf(4)  # plain samples have 125 times the mean


@pytest.mark.parametrize("level", [0, 2])
def test_the_extreme_of_a_brownian_motion_has_no_bias_on_any_grid(level):
    """The grid points' own maximum has the mean 0.40 on one step, and 0.57 on four."""
    keys = {"states": ["x"], "initial": [0], "drift": [0], "diffusion": [[0.6, 0.8]]}
    sampler = sampler_of(**keys, output=["max(x) - 2 * min(x)"])
    fine, coarse, _ = draw(sampler, level, 400_000)
    for values in (fine[0], coarse[0] if level else fine[0]):
        assert abs(z_score(values, 3 * (2 / np.pi) ** 0.5)) < 4


def test_two_extremes_together_keep_the_levels_telescoping():
    keys = {"states": ["x"], "initial": [0], "drift": [0], "diffusion": [[1]]}
    sampler = sampler_of(**keys, output=["(max(x) < 0.7) * (min(x) > -0.7)"])
    coarse, fine = draw(sampler, 1, 400_000, seed=1)[1][0], draw(sampler, 0, 400_000, seed=2)[0][0]
    assert abs(z_score(coarse - fine, 0)) < 4


def test_a_sampler_that_has_run_is_sent_without_its_kernel():
    sampler = Option().question().sampler
    unused, noise = pickle.dumps(sampler), standard_normals(root_key(1), 8, 1, 5)
    values = sampler.driven_by(noise, NOWHERE)
    assert pickle.dumps(sampler) == unused
    np.testing.assert_array_equal(pickle.loads(unused).driven_by(noise, NOWHERE), values)
