"""Long formulas: their code grows in step with their length, and their derivatives are right."""

import functools
import sys

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import mlsa
from mlsa.samplers.formulas.code import function_of
from mlsa.samplers.formulas.pieces import guarded, pieces_of
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.formulas.tree import Node, name
from mlsa.samplers.schemes import milstein
from mlsa.samplers.schemes.base import Equation, Increment
from mlsa.samplers.sde_model import SdeModel
from mlsa.samplers.sde_source import kernel_source
from mlsa.samplers.source import symbols
from tests.support.processes import run

X, Y = sympy.symbols("x y", real=True)
NAMES = {"x": X, "y": Y}


def nested_roots(count):
    return "tanh(" + "sqrt(1 + x*" * count + "y" + ")" * (count + 1)


def cosines(count):
    return "*".join(f"cos(x/{k + 1} + y/{count})" for k in range(count))


def source(diffusion, scheme="milstein"):
    model = SdeModel(
        states=("x",),
        initial=("1",),
        drift=(f"-{diffusion}",),
        diffusion=((diffusion,),),
        output=("x",),
        parameters=("y",),
    )
    return kernel_source(model, scheme, scheme, False, False)


@pytest.mark.parametrize("scheme", ["milstein", "implicit-euler", "ri6"])
@pytest.mark.parametrize(("formula", "count"), [(nested_roots, 16), (cosines, 60)])
def test_twice_the_formula_gives_about_twice_the_code(formula, count, scheme):
    short, long = (len(source(formula(n), scheme)) for n in (count, 2 * count))
    assert long < 2.2 * short


def check_derivatives(text):
    """Against mpmath's numerical derivatives of the text, which Python reads for itself."""

    def exact(x, y):
        return eval(text, vars(mpmath) | {"x": x, "y": y})

    formula, point = parse(text, NAMES), (0.7, 0.4)
    moved = formula.xreplace({X: Y, Y: X})
    parts = [formula, formula.diff(X), formula.diff(Y), formula.diff(X).diff(Y), moved.diff(X)]
    with mpmath.workdps(30):
        expected = [mpmath.diff(exact, point, orders) for orders in np.ndindex(2, 2)]
        expected.append(mpmath.diff(exact, point[::-1], (0, 1)))
    value, by_y, by_x, mixed, swapped = map(float, expected)
    found = function_of([X, Y], parts)(*point)
    assert found == pytest.approx([value, by_x, by_y, mixed, swapped], rel=1e-9, abs=1e-12)
    return formula


@pytest.mark.parametrize("text", [nested_roots(8), nested_roots(36), cosines(60)])
def test_the_derivatives_of_a_long_formula(text):
    assert pieces_of([check_derivatives(text)])


@pytest.mark.parametrize("scheme", ["implicit-euler", "ri6"])
def test_a_drift_that_is_a_single_piece_is_evaluated_where_the_scheme_needs_it(scheme):
    drift = "-5*x + t + " + " + ".join(f"0.{k}*sin({k}*x + 0.{k})" for k in range(1, 8))

    def means(**keys):
        model = {"states": "x", "initial": 1, "diffusion": 0.1, "output": "x", "coarsest_steps": 4}
        problem = mlsa.problems.CustomSde(scheme=scheme, **model, **keys)
        return mlsa.levels(problem, levels=2, samples=200).table["fine_mean"].tolist()

    cancelling = means(
        drift="force / m", definitions={"force": f"m*({drift})"}, parameters={"m": 2}
    )
    assert cancelling == pytest.approx(means(drift=drift), rel=1e-9)


FORMS = ["sin({} + {})", "({} * {})", "({} / (2 + cos({})))", "sqrt(1 + {}**2 + tanh({})**2)"]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from(FORMS), st.booleans()), min_size=8, max_size=14))
def test_the_derivatives_of_any_long_formula(layers):
    text = "x"
    for k, (form, first) in enumerate(layers):
        other = f"cos(x - {k} * y)"
        text = form.format(*((text, other) if first else (other, text)))
    check_derivatives(text)


@pytest.mark.parametrize("outer", ["{}", "{} * " + cosines(12), f"sin({{}} + {cosines(12)})"])
def test_the_root_of_a_long_positive_part_is_flat_where_that_is_zero(outer):
    formula = parse(outer.format(f"sqrt(max(x * {cosines(12)}, 0))"), NAMES)
    without = parse(outer.format("0"), NAMES)
    with np.errstate(all="ignore"):
        slopes = function_of([X, Y], [guarded(formula.diff(X)), without.diff(X)])(-0.5, 0.1)
    assert slopes[0] == pytest.approx(slopes[1])


def test_the_deepest_formula_that_is_allowed_can_be_differentiated_twice():
    tree = name("x")
    for _ in range(49):
        tree = Node("call", "sin", (Node("product", None, (name("y"), tree)),))
    [found] = function_of([X, Y], [parse(tree, NAMES).diff(X).diff(Y)])(0.7, 1.1)

    def exact(x, y):
        return functools.reduce(lambda inner, _: mpmath.sin(y * inner), range(49), x)

    assert found == pytest.approx(float(mpmath.diff(exact, (0.7, 1.1), (1, 1))), rel=1e-9)


def test_a_long_quadratic_is_still_known_to_be_one():
    square = "(" + " + ".join(f"(x - {k} * y) * (y + {k})" for k in range(1, 12)) + ") * 3 + 1"
    assert parse(square, NAMES).is_polynomial(X, Y)
    assert not parse(square.replace("(y + 7)", "cos(y)"), NAMES).is_polynomial(X, Y)


@pytest.mark.parametrize("noises", [2, 5])
def test_milsteins_step_for_many_noises_is_the_sum_over_their_pairs(noises):
    random = np.random.default_rng(0)
    loadings, mixing = random.normal(size=(3, noises)), random.normal(size=(3, noises, 3))
    x, dw, h = symbols("x", 3), symbols("dw", noises), sympy.Symbol("h")
    diffusion = sympy.Matrix(3, noises, lambda i, k: loadings[i, k] * sympy.sin(mixing[i, k] @ x))
    equation = Equation(sympy.Symbol("t"), sympy.Matrix(x), -sympy.Matrix(x), diffusion)
    step = function_of([*x, *dw, h], list(milstein.step(equation, Increment(h, sympy.Matrix(dw)))))

    state, noise, length = random.normal(size=3), random.normal(size=noises), 0.3
    b = loadings * np.sin(mixing @ state)
    slopes = (loadings * np.cos(mixing @ state))[..., None] * mixing
    pairs = np.outer(noise, noise) - length * np.eye(noises)
    expected = state * (1 - length) + b @ noise + np.einsum("lj,ikl,jk->i", b, slopes, pairs) / 2
    assert step(*state, *noise, length) == pytest.approx(expected, rel=1e-12)


def test_a_long_models_answer_and_sensitivity_meet_their_closed_forms():
    """dX = r X dt + 0.2 X dW, with r and the volatility written at great length."""
    one = "*".join(f"(cos(y*x/{k})^2 + sin(y*x/{k})^2)" for k in range(1, 9))
    problem = mlsa.problems.CustomSde(
        scheme="milstein",
        states=["x"],
        initial=["1"],
        drift=[f"tanh(y * {one}) * x"],
        diffusion=[[f"0.2 * x * {one}"]],
        output=["x"],
        parameters={"y": 0.3},
        sensitivities=["y"],
    )
    mean = np.exp(np.tanh(0.3))
    solution = mlsa.solve(problem, tolerance=0.01)
    assert solution.estimate == pytest.approx([mean, mean / np.cosh(0.3) ** 2], abs=0.03)


def test_every_process_writes_the_same_code():
    """Otherwise the same seed could round differently from one day to the next."""
    script = "from tests.samplers.test_long_formulas import *; print(source(cosines(20)))"
    texts = [run("-c", script, command=[sys.executable], PYTHONHASHSEED=seed) for seed in "12"]
    assert texts[0].stdout == texts[1].stdout == source(cosines(20)) + "\n"
