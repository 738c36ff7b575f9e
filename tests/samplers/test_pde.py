import numpy as np
import pytest
from scipy import optimize, stats

from mlsa.samplers.pde import PdeSampler
from tests.support.sampling import draw


def by_linear_system(theta, slope, cells):
    k = theta + slope * (np.arange(cells) + 0.5) / cells
    matrix = np.diag(k[:-1] + k[1:]) - np.diag(k[1:-1], 1) - np.diag(k[1:-1], -1)
    return np.linalg.solve(matrix * cells**2, np.ones(cells - 1))[cells // 2 - 1]


def test_both_grids_solve_the_three_point_scheme_for_one_uniform_coefficient():
    fine, coarse, _ = draw(PdeSampler(), 2, 500, [0.7])
    slopes = [
        optimize.brentq(lambda a, u=u: by_linear_system(0.7, a, 8) - u, 0, 1) for u in fine[0]
    ]
    assert coarse[0] == pytest.approx([by_linear_system(0.7, a, 4) for a in slopes], rel=1e-9)
    assert stats.kstest(slopes, "uniform").pvalue > 1e-3


def test_the_picture_is_such_a_solution():
    curve = PdeSampler().picture(2, np.array([0.7]), seed=3).fine
    assert curve[1, 4] == pytest.approx(by_linear_system(0.7, np.random.default_rng(3).random(), 8))
    assert curve[1, [0, -1]] == pytest.approx(0, abs=1e-15)
