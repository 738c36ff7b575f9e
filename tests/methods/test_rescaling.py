"""Kiefer-Wolfowitz in units that it learns, on problems whose own units are far from 1."""

import numpy as np
import pytest

import mlsa
from mlsa.problems import CustomObjective, NoisyFunction

UNEVEN = CustomObjective(
    unknowns=["x", "y"], objective="((x - 900)/300)^2 + ((y - 0.02)/0.01)^2", start=[300, 0.05]
)
SKEWED = "(x - 1)^2 + exp(y) - y"


def skewed(height=1.0, x=1.0, y=1.0):
    """One problem, with its objective and its unknowns in any units."""
    return CustomObjective(
        unknowns=["u", "v"],
        objective=f"height * ({SKEWED.replace('(x', '(u/a').replace('y', 'v/b')})",
        parameters={"height": height, "a": x, "b": y},
        start=[2 * x, y],
        noise=0.1 * height,
    )


def run(problem, replications=20, **keys):
    return mlsa.study(problem, mlsa.KieferWolfowitz(**keys), replications=replications)


def test_the_advice_for_uneven_scales_points_to_rescaling_and_that_works():
    plain = run(UNEVEN)
    assert plain.replications.finished == 0
    assert any("Set rescale = true" in note for note in plain.notes)
    rescaled = run(UNEVEN, rescale=True)
    assert rescaled.replications.finished == 20
    assert rescaled.estimate == pytest.approx([900, 0.02], rel=1e-3)
    assert not any("Set rescale = true" in note for note in rescaled.notes)


@pytest.mark.parametrize("height", [1e-12, 1e-20, 1e9])
def test_the_minimum_of_a_formula_is_found_whatever_its_height(height):
    assert skewed(height).observed_task().reference == pytest.approx([1, 0], abs=1e-6)


def test_a_formula_without_a_minimum_still_has_none():
    for formula in ("exp(-x)", "1e-12 * exp(-x)", "1e-12 * x"):
        problem = CustomObjective(unknowns=["x"], objective=formula, start=[1])
        assert problem.observed_task().reference is None


@pytest.mark.parametrize("keys", [{}, {"variant": "newton"}])
def test_other_units_give_the_same_run(keys):
    lengths = np.array([2.0**20, 2.0**-30])
    usual = run(skewed(), rescale=True, steps=300, **keys)
    other = run(skewed(2.0**-60, *lengths), rescale=True, steps=300, **keys)
    assert other.estimate / lengths == pytest.approx(usual.estimate, rel=1e-6)


def test_the_limit_law_and_the_forecast_are_in_the_problems_own_units():
    replications = 1000
    study = run(UNEVEN, replications, rescale=True, variant="plain")
    last = study.table.iloc[-1]
    # The first unknown makes nearly all of the error, so its square has one degree of freedom.
    tolerance = 4 * np.sqrt(2 / replications)
    assert last.second_moment == pytest.approx(study.prediction.limit.second_moment, rel=tolerance)
    assert study.forecast.table.error.iloc[-1] == pytest.approx(last.error, rel=tolerance)


def test_a_python_function_is_rescaled_too_and_every_call_is_counted():
    calls = []

    def cost(x, rng):
        calls.append(x.copy())
        return ((x[0] - 900) / 300) ** 2 + ((x[1] - 0.02) / 0.01) ** 2 + 0.1 * rng.normal()

    problem = NoisyFunction(function=cost, task="minimum", start=[300, 0.05], lower=[0, 0])
    problem.observed_task()  # its own first look is no part of a method's cost
    calls.clear()
    study = run(problem, 1, rescale=True, steps=1000)
    assert study.estimate == pytest.approx([900, 0.02], rel=0.02)
    assert study.table.cost.iloc[-1] == len(calls)
    assert np.min(calls) >= 0


def test_rescaling_is_refused_where_it_cannot_work():
    with pytest.raises(mlsa.InputError, match=r"does not go with method\.rule = 'adam'"):
        run(UNEVEN, rescale=True, rule="adam")
    for formula, noise in (("x + y^2", 1), ("y^2 - x^2", 1), ("x^2 + 0*y", 0)):
        problem = CustomObjective(unknowns=["x", "y"], objective=formula, start=[1, 1], noise=noise)
        with pytest.raises(mlsa.InputError, match="could not learn the scales"):
            run(problem, rescale=True)
