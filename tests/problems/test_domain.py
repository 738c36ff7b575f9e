"""The one projection, on a box, a ball and a simplex."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mlsa
from mlsa.problems import CustomSampler
from mlsa.problems.domain import Domain

points = arrays(float, 4, elements=st.floats(-10, 10))
DOMAINS = [Domain.of(4, -1, [0, 1, 2, np.inf]), Domain.of(4, radius=2), Domain.simplex(4, 3)]


def by_sorting(point, total):
    ordered = np.sort(point)[::-1]
    return np.maximum(point - max((ordered.cumsum() - total) / np.arange(1, len(point) + 1)), 0)


@pytest.mark.parametrize("domain", DOMAINS, ids=["box", "ball", "simplex"])
@given(point=points, other=points)
def test_a_projection_lands_inside_at_an_obtuse_angle(domain, point, other):
    """On a convex set, that makes it the nearest point."""
    nearest, inside = domain.nearest(point), domain.nearest(other)
    assert domain.depth(nearest) >= -1e-12
    assert (point - nearest) @ (inside - nearest) <= 1e-9
    assert domain.nearest(nearest) == pytest.approx(nearest, abs=1e-12)


@given(point=points)
def test_the_simplex_agrees_with_sorting(point):
    assert Domain.simplex(4, 3).nearest(point) == pytest.approx(by_sorting(point, 3), abs=1e-12)


def test_the_simplex_survives_huge_and_equal_entries():
    simplex = Domain.simplex(3)
    assert simplex.nearest(np.array([1e18, 1e18, 0])).tolist() == [0.5, 0.5, 0]
    assert simplex.nearest(np.full(3, -7.0)) == pytest.approx(np.full(3, 1 / 3))
    assert simplex.depth(np.array([0.5, 0.5, 0.5])) < 0 < simplex.depth(np.array([0.2, 0.3, 0.5]))


def test_a_recursion_on_a_simplex_finds_the_point_nearest_to_a_target():
    """The target is (0.9, 0.5, -3), so the answer is (0.7, 0.3, 0), on an edge of the simplex."""

    def toward_target(level, count, parameters, generator):
        gap = np.subtract([0.9, 0.5, -3], [parameters[name] for name in "abc"])
        values = gap + generator.normal(0, 0.1, (count, 3))
        return values, values

    class OnSimplex(CustomSampler):
        def root_task(self):
            return replace(super().root_task(), domain=Domain.simplex(3))

    problem = OnSimplex(function=toward_target, task="root", unknowns=list("abc"), start=[1, 0, 0])
    method = mlsa.RobbinsMonro(steps=30, gain=1, step_offset=0, noise_exponent=0, bias_exponent=0)
    ends = mlsa.study(problem, method, replications=100).trajectories[:, -1]
    assert ends.sum(axis=1) == pytest.approx(1)
    assert not ends[:, 2].any()
    # Each iterate is a mean of 30 terms, whose noise along the edge has the variance 0.1² / 2.
    assert ends[:, 0].mean() == pytest.approx(0.7, abs=4 * 0.1 / np.sqrt(2 * 30 * 100))
