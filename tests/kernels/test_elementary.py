import math

import numpy as np
import pytest

from mlsa.kernels import elementary
from mlsa.samplers.formulas.tree import FUNCTIONS

EDGES = [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, 5e-324, 1e-310, 1.7e308, math.inf, -math.inf, math.nan]


def normals(mean, deviation):
    """The same numbers whichever tests have run before."""
    return np.random.default_rng(1).normal(mean, deviation, 5000)


def applied(name, *arrays):
    return np.array(list(map(getattr(elementary, name), *arrays)))


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(name):
    x = np.concatenate([normals(0, 3), np.geomspace(1e-300, 1e15, 2000)])
    assert (abs(applied(name, x) - getattr(np, name)(x)) < 4e-16 * np.maximum(1, abs(x))).all()
    peaks = np.pi / 2 * np.arange(4)[:, None] + normals(0, 1e-8)[:500]
    assert abs(applied(name, [*peaks.ravel(), 1e18, 1e300])).max() <= 1
    assert np.isnan(applied(name, [math.inf, math.nan])).all()


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_waves_over_whole_turns_and_where_the_phase_is_lost(name):
    x = np.linspace(-7, 7, 50_001)
    assert (abs(applied(name, x) - getattr(np, name)(x)) < 4e-16 * np.maximum(1, abs(x))).all()
    huge = np.geomspace(1e14, 1e18, 5000)
    assert abs(applied(name, [*huge, *-huge])).max() <= 1


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", [*np.linspace(-750, 712, 5000), *normals(0, 1), 709.78]),
        ("log", [*np.geomspace(1e-320, 1e308, 5000), *normals(1, 0.2), 1 + 1e-12]),
    ],
)
def test_exponential_and_logarithm(name, x):
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(x + EDGES)
    np.testing.assert_allclose(applied(name, x + EDGES), exact, rtol=4e-16, atol=1e-323)


@pytest.mark.parametrize("name", ["sinh", "cosh", "tanh", "erf", "erfc"])
def test_hyperbolic_and_error_functions(name):
    sizes = np.geomspace(1e-300, 26, 1000)
    x = np.array([*normals(0, 2), *sizes, *-sizes, 710.4, -711, *EDGES])
    with np.errstate(all="ignore"):
        # Not SciPy's erfc, which is itself off by nearly the allowance just below 1.
        exact = (np.vectorize(getattr(math, name)) if "erf" in name else getattr(np, name))(x)
    found, finite = applied(name, x), np.isfinite(exact)
    np.testing.assert_array_equal(found[~finite], exact[~finite])
    allowed = 2e-15 * np.clip(abs(x), 1, 30) ** (2 * (name == "erfc")) * abs(exact)
    assert (abs(found[finite] - exact[finite]) <= allowed[finite] + 1e-323).all()


def test_tangent():
    """Near a pole it is as right as x itself is known."""
    x = np.concatenate([normals(0, 3), np.geomspace(1e-300, 1, 500)])
    allowed = 8e-16 * (abs(np.tan(x)) + abs(x) / np.cos(x) ** 2)
    assert (abs(applied("tan", x) - np.tan(x)) <= allowed).all()


def test_powers():
    bases, exponents = np.meshgrid(
        [0.0, -0.0, 1.0, -1.0, -2.5, -0.5, 0.3, 7.0, math.inf, -math.inf, math.nan],
        [0.0, 1.0, 2.0, -3.0, 0.7, -0.2, 40.0, math.inf, -math.inf, math.nan],
    )
    with np.errstate(all="ignore"):
        exact = (bases**exponents).ravel()
    np.testing.assert_allclose(applied("pow", bases.ravel(), exponents.ravel()), exact, rtol=2e-14)


def test_every_function_of_a_formula_is_there():
    written_in_others = {"ceil", "sign", "normal_cdf", "where"}
    assert FUNCTIONS.keys() - {"abs", "max", "min"} - written_in_others <= set(elementary.__all__)
