"""The theory of Dippon and Renz, apart from any run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa.algorithms.kiefer_wolfowitz.gradients import node_count, weights_for
from mlsa.problems import SkewedQuartic, SmoothBowl
from mlsa.theory.kiefer_wolfowitz.limits import Asymptotics, Tuning

TABLE = {
    "central": [-0.0726, -0.1725, 0.1172, 0.1522, 0.2099, 0.1631],
    "unbiased": [0, 0, 0.8464, 0.8464, 1.3542, 0.9479],
    "spsa": [0.0253, -0.4950, 0.1172, 0.3629, 0.3448, 0.3161],
}


def predict(problem=None, **settings):
    return mlsa.KieferWolfowitz(**settings).plan(problem or SmoothBowl()).prediction


@pytest.mark.parametrize("gradient", TABLE)
def test_the_limits_of_the_smooth_bowl(gradient):
    variants = {}, {"weight_exponent": 1}, {"variant": "plain"}
    limits = [predict(gradient=gradient, **variant).limit for variant in variants]
    found = [*limits[0].mean, np.trace(limits[0].covariance), *(x.second_moment for x in limits)]
    assert found == pytest.approx(TABLE[gradient], abs=5.01e-5)


@st.composite
def constants(draw, biased=True):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, p = draw(st.integers(1, 5)), draw(st.sampled_from([3, 5, 7]))
    axes = np.linalg.qr(random.normal(size=(size, size)))[0]
    hessian = (axes * np.exp(random.uniform(-3, 3, size))) @ axes.T
    bias = biased * random.normal(size=size)
    return p, Asymptotics(hessian, bias, random.uniform(0.1, 3), p - 1, (1 - 1 / p) / 2)


def admissible_gains(theory):
    return theory.rate / np.linalg.eigvalsh(theory.hessian)[0] * (1 + np.geomspace(1e-9, 1e12, 60))


@given(constants(), st.floats(0.1, 10))
def test_relation_5_2(case, span):
    p, theory = case
    averaged = theory.second_moment(Tuning("averaged", 1, span))
    plain = [theory.second_moment(Tuning("plain", a, span)) for a in admissible_gains(theory)]
    assert min(plain) / averaged > ((p + 1) / (2 * p)) ** 2
    assert min(plain[0], plain[-1]) > 10 * averaged or plain[0] > 1e4 * averaged


@given(constants())
def test_relation_5_3_and_the_optimal_span(case):
    p, theory = case
    inverse = np.linalg.inv(theory.hessian)
    ratio = theory.noise * np.trace(inverse @ inverse) / np.sum((inverse @ theory.bias) ** 2)
    span = ((1 + 1 / p) / (4 * (p - 1)) * ratio) ** (1 / (2 * p))
    best = Tuning("averaged", 1, span)
    assert theory.optimum(best) == pytest.approx({"weight_exponent": 0, "span": span})
    plain = Tuning("plain", 1, 1)
    least = theory.second_moment(plain._replace(**theory.optimum(plain)))
    for gain in admissible_gains(theory)[15:35]:
        other = Tuning("plain", gain, theory.best_span(Tuning("plain", gain, 1)))
        assert least <= theory.second_moment(other) * (1 + 1e-6)
    assert least / theory.second_moment(best) > ((p + 1) / (2 * p)) ** 2
    if len(inverse) == 1:
        assert least == pytest.approx(theory.second_moment(best), rel=1e-6)


@given(constants(biased=False), st.floats(0.1, 10))
def test_relation_5_4(case, span):
    p, theory = case
    best = Tuning("averaged", 1, span, -1 / p)
    assert theory.optimum(best) == pytest.approx({"weight_exponent": -1 / p})
    least = theory.second_moment(best)
    assert theory.second_moment(Tuning("newton", 1 - 1 / p, span)) == pytest.approx(least)
    for gain in admissible_gains(theory):
        assert theory.second_moment(Tuning("plain", gain, span)) >= least * (1 - 1e-9)


@given(st.sampled_from(["fabian", "unbiased"]), st.integers(2, 9), st.data())
def test_a_design_differentiates_polynomials_of_its_order(name, p, data):
    p += name == "fabian" and p % 2 == 0
    count, degree = node_count(name, p), p - (name == "fabian")
    tenths = st.lists(st.integers(1, 10), min_size=count, max_size=count, unique=True)
    nodes = np.array(data.draw(tenths)) / 10

    def error(polynomial):
        quotient = (
            weights_for(nodes) @ (polynomial(0.3 + 2 * nodes) - polynomial(0.3 - 2 * nodes)) / 2
        )
        return abs(quotient - polynomial.deriv()(0.3))

    coefficients = data.draw(st.lists(st.floats(-1, 1), min_size=degree + 1, max_size=degree + 1))
    assert error(np.polynomial.Polynomial(coefficients)) < 1e-9
    assert error(np.polynomial.Polynomial.basis(2 * count + 1)) > 1e-7


@pytest.mark.parametrize(
    ("settings", "rate", "standing"),
    [
        ({}, 1 / 3, "theorem"),
        ({"gradient": "fabian"}, 2 / 5, "theorem"),
        ({"gradient": "unbiased", "smoothness": 4}, 3 / 8, "theorem"),
        ({"smoothness": 2}, 1 / 4, "theorem"),
        ({"smoothness": 5}, 1 / 5, "heuristic"),
        ({"variant": "plain", "gain": 0.1}, 0.1, "heuristic"),
        ({"variant": "plain", "gain_exponent": 0.6}, 0.3 - 1 / 6, "heuristic"),
        ({"gain_exponent": 0.5}, 0.5 - 1 / 3, "heuristic"),
        ({"weight_exponent": -0.8}, 0.2, "heuristic"),
        ({"span_exponent": 0.1}, 0.2, "heuristic"),
        ({"span_exponent": 0.4, "common_random_numbers": True}, 0.8, "heuristic"),
        ({"gradient": "random-direction"}, 1 / 3, "heuristic"),
    ],
)
def test_rates_for_any_exponents(settings, rate, standing):
    error = predict(**settings).error
    assert (-error.slope, error.standing) == (pytest.approx(rate), standing)


def test_a_quadratic_has_no_bias_and_needs_no_slow_steps():
    assert predict(SmoothBowl(skew=0), gain_exponent=0.3, span_exponent=0).error.slope == -0.5


@pytest.mark.parametrize(
    ("problem", "settings", "reason"),
    [
        (SmoothBowl(), {"gain_exponent": 1.1}, "finite sum"),
        (SmoothBowl(), {"span_exponent": 0.6}, "does not fall"),
        (SmoothBowl(lower=[2.5, -9]), {}, "edge"),
        (SmoothBowl(skew=0, noise=0), {"variant": "plain", "gain_exponent": 0.5}, "any power"),
    ],
)
def test_where_there_is_no_theory(problem, settings, reason):
    assert reason in predict(problem, **settings).reason


@pytest.mark.parametrize(
    "problem", [SmoothBowl(dimension=5, conditioning=9), SkewedQuartic(dimension=4)]
)
def test_derivatives_are_those_of_the_values(problem):
    task, h = problem.observed_task(), 1e-3
    surface, x, steps = task.surface, np.array(task.start), h * np.eye(problem.dimension)
    slopes = np.array([surface.hessian(x + step) - surface.hessian(x - step) for step in steps]) / (
        2 * h
    )
    assert surface.along_axes(x, 3) == pytest.approx(np.einsum("iii->i", slopes), abs=1e-5)
    assert surface.laplacian_gradient(x) == pytest.approx(np.einsum("ijj->i", slopes), abs=1e-5)
    step = steps[0] + 2 * steps[2]
    second = surface.values(np.array([x - step, x, x + step]).T) @ [1, -2, 1]
    assert second == pytest.approx(step @ surface.hessian(x) @ step, rel=1e-5)
