"""Orders of the schemes on dX = A X dt + B1 X dW1 + B2 X dW2, whose noises do not commute."""

import itertools

import numpy as np
import pytest
import sympy
from scipy import linalg

from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.schemes import euler, ri6
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.sde_model import SdeModel
from tests.support.sampling import draw, normals, z_score

A = np.array([[-0.5, 0.25], [0.125, 0.25]])
B = np.array([[[0.25, 0.5], [0, 0.25]], [[0, -0.25], [0.5, 0]]])
START = np.array([1.0, 0.5])


def sampler_of(scheme, output, refinement=2, coarse_scheme=""):
    def row(coefficients):
        return f"{coefficients[0]} * x + {coefficients[1]} * y"

    model = SdeModel(
        states=("x", "y"),
        initial=tuple(map(str, START)),
        drift=tuple(map(row, A)),
        diffusion=tuple(tuple(map(row, B[:, state])) for state in range(2)),
        output=output,
    )
    return SdeSampler(
        model=model,
        scheme=scheme,
        coarse_scheme=coarse_scheme,
        horizon=1.0,
        values={},
        rates=LevelRates(1, 1),
        refinement=refinement,
        coarsest_cost=1,
        outputs=len(output),
    )


def exact_second_moments():
    identity = np.eye(2)
    generator = np.kron(A, identity) + np.kron(identity, A) + sum(np.kron(b, b) for b in B)
    return linalg.expm(generator) @ np.kron(START, START)


def weak_order(step):
    """The step is linear in X, so Gauss quadrature of one step gives its second moments exactly."""
    x, dw = sympy.Matrix(sympy.symbols("x y")), sympy.Matrix(sympy.symbols("u v"))
    h, t, sign = sympy.symbols("h t sign")
    columns = sympy.Matrix.hstack(*(sympy.Matrix(b) * x for b in B))
    stepped = step(Equation(t, x, sympy.Matrix(A) * x, columns), Increment(h, dw, (sign,)))
    matrix = sympy.lambdify([h, *dw, sign], stepped.jacobian(x))
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    rule = list(zip(nodes, weights / weights.sum(), strict=True))
    errors = []
    for steps in (64, 128):
        transfer = np.zeros((4, 4))
        for (u, first), (v, second), s in itertools.product(rule, rule, (1, -1)):
            one = matrix(1 / steps, u / steps**0.5, v / steps**0.5, s)
            transfer += first * second / 2 * np.kron(one, one)
        moments = np.linalg.matrix_power(transfer, steps) @ np.kron(START, START)
        errors.append(np.abs(moments - exact_second_moments()).max())
    return np.log2(errors[0] / errors[1])


def local_order(step):
    """Of one step's mean error on a nonlinear system, against the generator's series to h².

    Second moments of a linear system cannot see the terms with the noise's own derivatives.
    """
    t, x, y, h, u, v, sign = sympy.symbols("t x y h u v sign")
    states, drift = sympy.Matrix([x, y]), sympy.Matrix([y * y - t, x * y])
    columns = sympy.Matrix([[x * y, 1 + y * y], [t + x * x, x - y * y]])
    output, covariance = x**3 + x * y * y + y**4, columns * columns.T

    def generator(f):
        curved = (covariance * sympy.hessian(f, states)).trace() / 2
        return f.diff(t) + (sympy.Matrix([f]).jacobian(states) * drift)[0] + curved

    start = {t: 0.2, x: 0.7, y: 0.4}
    series = (output + h * generator(output) + h * h / 2 * generator(generator(output))).subs(start)
    new = step(Equation(t, states, drift, columns), Increment(h, sympy.Matrix([u, v]), (sign,)))
    value = sympy.lambdify(
        [h, u, v, sign], output.xreplace(dict(zip(states, new.subs(start), strict=True)))
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    first, second = np.meshgrid(nodes, nodes)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    errors = [
        sum((weights * value(w, first * w**0.5, second * w**0.5, s)).sum() / 2 for s in (1, -1))
        - float(series.subs(h, w))
        for w in (2e-3, 1e-3)
    ]
    return np.log2(abs(errors[0] / errors[1]))


def test_one_step_of_ri6_is_right_to_third_order_on_a_nonlinear_system():
    assert local_order(ri6.step) == pytest.approx(3, abs=0.05)
    assert local_order(euler.step) == pytest.approx(2, abs=0.05)


def test_the_noises_do_not_commute():
    assert np.abs(B[0] @ B[1] - B[1] @ B[0]).max() > 0.2


def test_ri6_has_weak_order_2_and_euler_has_not():
    assert weak_order(ri6.step) == pytest.approx(2, abs=0.05)
    assert weak_order(euler.step) == pytest.approx(1, abs=0.05)


def test_ri6_loses_its_order_without_the_stand_in_for_the_levy_area():
    def without_signs(equation, increment):
        return ri6.step(equation, Increment(increment.h, increment.dw, (0,)))

    assert weak_order(without_signs) < 1.5


def test_the_compiled_ri6_meets_the_exact_moments_where_euler_is_biased():
    def score(scheme):
        fine = draw(sampler_of(scheme, ("x * x", "x * y", "y * y")), 3, 1_000_000)[0]
        return max(map(abs, map(z_score, fine, exact_second_moments()[[0, 1, 3]])))

    assert score("ri6") < 4 < score("euler")


def test_ri6_shares_its_increments_with_a_coarse_euler_path():
    paths = 50
    coarse = draw(sampler_of("ri6", ("x", "y"), coarse_scheme="euler"), 1, paths)[1]
    increments = (
        normals(root_key(1), 2 * 3 * paths).reshape(2, 3, paths)[:, :2].sum(axis=0) / 2**0.5
    )
    assert coarse == pytest.approx((START + A @ START)[:, None] + (B @ START).T @ increments)


@pytest.mark.parametrize("refinement", [2, 3])
@pytest.mark.parametrize(("scheme", "rate"), [("milstein", 1), ("antithetic-milstein", 2)])
def test_antithetic_paths_restore_the_variance_rate(scheme, rate, refinement):
    sampler = sampler_of(scheme, ("x * y + x",), refinement)
    levels = (9, 11) if refinement == 2 else (6, 7)
    early, late = (np.subtract(*draw(sampler, level, 20_000)[:2]).var() for level in levels)
    found = np.log(early / late) / np.log(refinement) / (levels[1] - levels[0])
    assert found == pytest.approx(rate, abs=0.2)


@pytest.mark.parametrize(
    ("scheme", "coarse_scheme", "steps", "evaluations"),
    [
        ("euler", "", 8, 8 * 6 + 4 * 6),
        ("antithetic-milstein", "", 16, 16 * 14 + 4 * 14),
        ("ri6", "euler", 8, 8 * 24 + 4 * 6),
    ],
)
def test_the_cost_of_a_difference(scheme, coarse_scheme, steps, evaluations):
    sampler = sampler_of(scheme, ("x",), coarse_scheme=coarse_scheme)
    assert sampler.cost(3, coupled=True) == steps
    assert sampler.cost(3, coupled=True, unit="evaluations") == evaluations
