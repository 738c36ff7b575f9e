"""A rate stands as a theorem only where the theorem's full statement covers the run."""

import numpy as np
import pytest

import mlsa
from mlsa import CoupledLevels, PolyakRuppert, RobbinsMonro
from mlsa.kernels.streams import root_key
from mlsa.problems import (
    GbmQuantile,
    ImpliedVolatility,
    Linear,
    NestedCvar,
    Newsvendor,
    Option,
    PutCvar,
    RandomPde,
    Regression,
)
from mlsa.survey import Draws, Quantity
from mlsa.theory.prediction import POINTWISE, Measure
from mlsa.theory.roots.regimes import optimal_settings
from mlsa.ui.lessons.facts import holds
from mlsa.ui.lessons.library import built_in

VOLATILITY, MILSTEIN_QUANTILE = ImpliedVolatility(), GbmQuantile(scheme="milstein")
SUPREMUM, LOCAL, FOURTH = Measure(kind="supremum"), Measure(kind="local"), Measure(moment=4)
RANDOM, FIXED = {"estimator": "randomised"}, {"estimator": "fixed-schedule"}
EXPONENTIAL = {"noise_decay": 0.5, "noise_decay_exponent": 1, "steps": 20}


@pytest.mark.parametrize(
    ("problem", "method", "measure", "rate", "result"),
    [
        (VOLATILITY, RobbinsMonro(), POINTWISE, 2, "Theorem 3.1"),
        (VOLATILITY, RobbinsMonro(), FOURTH, 2, "Theorem 3.1"),
        (VOLATILITY, RobbinsMonro(), LOCAL, 2, "Theorem 3.1"),
        (VOLATILITY, RobbinsMonro(), SUPREMUM, 2, "Corollary 2.9"),
        (VOLATILITY, RobbinsMonro(bias_exponent=3), POINTWISE, 2, "Corollary 2.6"),
        (VOLATILITY, RobbinsMonro(step_offset=3), POINTWISE, 2, "Theorem 2.5"),
        (VOLATILITY, RobbinsMonro(estimator="single-level"), POINTWISE, 2, "Remark 3.5"),
        (VOLATILITY, RobbinsMonro(**FIXED), POINTWISE, 2, "Corollary 2.6"),
        (VOLATILITY, RobbinsMonro(**FIXED, gain=0.37), LOCAL, 2, "talk"),
        (VOLATILITY, RobbinsMonro(**RANDOM), POINTWISE, 0.5, "Corollary 2.6"),
        (VOLATILITY, RobbinsMonro(noise_exponent=-0.5), POINTWISE, 0.25, "Theorem 3.1"),
        (VOLATILITY, PolyakRuppert(), POINTWISE, 2, "Theorem 3.2"),
        (VOLATILITY, PolyakRuppert(noise_exponent=-0.5), POINTWISE, 0.25, "Theorem 3.2"),
        (VOLATILITY, PolyakRuppert(**RANDOM, gain_exponent=0.7), POINTWISE, 0.5, "Theorem 2.12"),
        (VOLATILITY, PolyakRuppert(**RANDOM), Measure(moment=1), 0.5, "Theorem 2.12"),
        (VOLATILITY, PolyakRuppert(**FIXED, truncation=0.05), LOCAL, 2, "talk"),
        (Linear(), RobbinsMonro(noise_exponent=-3), POINTWISE, 0.5, "Corollary 2.6"),
        (Linear(), RobbinsMonro(**EXPONENTIAL, gain=0.7), POINTWISE, 0.7, "eq. 26"),
        (GbmQuantile(), PolyakRuppert(step_offset=0), POINTWISE, 1, "Corollary 2.14"),
        (MILSTEIN_QUANTILE, RobbinsMonro(gain=5000), POINTWISE, 1, "Theorem 3.1"),
        (Regression(radius=5), RobbinsMonro(**RANDOM), POINTWISE, 0.5, "Corollary 2.6"),
    ],
)
def test_a_theorem_is_cited_for_what_it_states(problem, method, measure, rate, result):
    prediction = method.plan(problem, measure).prediction
    assert (prediction.error.standing, prediction.failed) == ("theorem", ())
    assert prediction.error.slope == pytest.approx(-rate)
    assert result in prediction.error.source


@pytest.mark.parametrize(
    ("problem", "method", "measure", "failure"),
    [
        (VOLATILITY, PolyakRuppert(**RANDOM), POINTWISE, "= 3.33 (here only those below 3)"),
        (VOLATILITY, PolyakRuppert(**RANDOM, gain_exponent=2 / 3), POINTWISE, "below 3"),
        (Linear(bias=1), PolyakRuppert(**RANDOM), POINTWISE, "below 3"),
        (Linear(), RobbinsMonro(gain_exponent=0.4), SUPREMUM, "(1 - r1)/p = 0.3 (here 0.2)"),
        (Linear(), RobbinsMonro(gain_exponent=0.8), SUPREMUM, "proves 0.3, and not 0.4"),
        (Linear(), RobbinsMonro(gain_exponent=0.3, noise_decay=1), SUPREMUM, "pure power"),
        (VOLATILITY, RobbinsMonro(noise_exponent=-1), POINTWISE, "r2 > -r1"),
        (VOLATILITY, RobbinsMonro(**EXPONENTIAL), POINTWISE, "L = λ"),
        (VOLATILITY, RobbinsMonro(gain=0.37), LOCAL, "gain > (1 + r2)/(2L)"),
        (VOLATILITY, RobbinsMonro(**FIXED, gain=0.37), POINTWISE, "gain > (1 + r2)/(2L)"),
        (VOLATILITY, RobbinsMonro(**FIXED, gain=0.19, bias_exponent=1), LOCAL, "the talk's b = 2"),
        (VOLATILITY, PolyakRuppert(**FIXED, truncation=0.05), POINTWISE, "no truncation"),
        (VOLATILITY, PolyakRuppert(boundary="projection"), LOCAL, "the extension"),
        (MILSTEIN_QUANTILE, PolyakRuppert(), POINTWISE, "the outputs jump"),
        (MILSTEIN_QUANTILE, RobbinsMonro(gain=5000), FOURTH, "the outputs jump"),
        (NestedCvar(), PolyakRuppert(**FIXED), POINTWISE, "the outputs jump"),
        (Regression(), RobbinsMonro(**RANDOM), POINTWISE, "the noise grows with θ"),
        (Linear(noise=0), RobbinsMonro(gain=3), POINTWISE, "noisy samples"),
        (Option(), mlsa.MultilevelMonteCarlo(), FOURTH, "moment ≤ 2"),
        (PutCvar(), mlsa.SampleAverage(), FOURTH, "moment ≤ 2"),
        (PutCvar(scheme="euler"), mlsa.SampleAverage(), POINTWISE, "β > 1 for the supremum"),
        (NestedCvar(), mlsa.SampleAverage(), POINTWISE, "supremum over x (here 1)"),
        (NestedCvar(), mlsa.OptimalityGap(), POINTWISE, "supremum over x (here 1)"),
        (Regression(volatility_scale=0.3), mlsa.SampleAverage(), POINTWISE, "Lipschitz"),
    ],
)
def test_outside_a_theorem_the_failing_condition_is_named(problem, method, measure, failure):
    prediction = method.plan(problem, measure).prediction
    assert prediction.error.standing == "heuristic"
    assert failure in prediction.failed_text
    assert failure in prediction.caveats()[0]


def test_coupled_levels_have_only_a_heuristic():
    prediction = CoupledLevels().plan(VOLATILITY).prediction
    assert (prediction.error.standing, prediction.cost.standing) == ("heuristic", "heuristic")
    assert prediction.failed == ()
    assert prediction.caveats()[0].startswith("No theorem here bounds this error.")


@pytest.mark.parametrize(
    ("problem", "method", "standing"),
    [
        (Regression(), RobbinsMonro(gain=0.01), "heuristic"),
        (Regression(radius=5), RobbinsMonro(gain=0.01), "theorem"),
        (Regression(), PolyakRuppert(), "theorem"),
        (Regression(), PolyakRuppert(rule="momentum"), "heuristic"),
        (Linear(), RobbinsMonro(steps=2000, noise_decay=0.01), "heuristic"),
    ],
)
def test_a_cost_is_proven_only_if_its_counts_are_known(problem, method, standing):
    assert method.plan(problem).prediction.cost.standing == standing


@pytest.mark.parametrize(
    ("problem", "method", "measure"),
    [
        (VOLATILITY, PolyakRuppert(**RANDOM), Measure(moment=2.5)),
        (VOLATILITY, PolyakRuppert(truncation=0.05), POINTWISE),
        (RandomPde(), RobbinsMonro(), LOCAL),
        (RandomPde(), RobbinsMonro(**FIXED), LOCAL),
        (GbmQuantile(), RobbinsMonro(noise_exponent=0.1), FOURTH),
    ],
)
def test_optimal_settings_meet_the_conditions_of_the_measure(problem, method, measure):
    best = optimal_settings(method.plan(problem, measure).setup, measure, 15)
    assert method.replace(**best).plan(problem, measure).prediction.error.standing == "theorem"


@pytest.mark.parametrize(
    ("task", "output", "jumps"),
    [
        ("root", "0.5 - (x <= a)", True),
        ("root", "0.5 - max(x + a, 0)", False),
        ("minimum", "abs(x - a)", True),
        ("minimum", "(x - a)^2", False),
    ],
)
def test_a_typed_model_declares_its_jumps(task, output, jumps):
    problem = mlsa.problems.CustomSde(
        task=task,
        states="x",
        initial=0,
        drift="-x",
        diffusion=1,
        output=output,
        unknowns="a",
        start=0.3,
    )
    assert problem.root_task().jumps == jumps


def test_a_negative_noise_exponent_gives_the_rate_of_theorem_3_1():
    """With b = 1/4 the bias halves each time that n grows by 16. The window has two stairs."""
    method = RobbinsMonro(noise_exponent=-0.5, steps=20_000, gain=2)
    slope = mlsa.study(Linear(bias=1), method, replications=100, window=(78, 20_000)).slopes[
        "error"
    ]
    assert (slope.theory, slope.verdict) == (-0.25, "agrees")


@pytest.mark.parametrize(
    ("problem", "estimator", "cost", "optimality"),
    [
        (PutCvar(), "multilevel", "theorem", (-2, "theorem")),
        (Newsvendor(), "multilevel", "theorem", (-2, "heuristic")),  # M = 2
        (PutCvar(scheme="euler"), "multilevel", "heuristic", (-2.5, "theorem")),
        (NestedCvar(), "multilevel", "heuristic", (-3, "heuristic")),
        (NestedCvar(refinement=4), "multilevel", "heuristic", (-2.5, "theorem")),
        (NestedCvar(), "single-level", "theorem", (-3, "theorem")),
    ],
)
def test_each_criterion_of_a_sample_average_has_its_own_standing(
    problem, estimator, cost, optimality
):
    prediction = mlsa.SampleAverage(estimator=estimator).plan(problem).prediction
    [claim] = prediction.others
    assert prediction.cost.standing == cost
    assert (claim.cost.slope, claim.cost.standing) == optimality


def test_the_nested_supremum_falls_more_slowly_than_the_variance():
    """Antithetic halves with the losses a and b differ from the whole by at most |a - b|/4.

    They do so at x = (a + b)/2. Plain coupling gives the whole mean and that of one half.
    """
    task = NestedCvar(antithetic=False).minimum_task()
    draws, quantity = Draws(root_key(1)), Quantity(task.sampler, np.zeros(0))
    levels, suprema = (4, 7), []
    for level in levels:
        [whole], [half] = draws.pairs(quantity, level, 200_000)
        outside = abs(whole - np.clip(whole, task.box.lower, task.box.upper))
        suprema.append((np.maximum(abs(whole - half) - outside, 0) / 2) ** 2)
    halvings = np.log(2) * np.ptp(levels)
    rate = np.log(suprema[0].mean() / suprema[1].mean()) / halvings
    error = np.hypot(*(each.std() / each.mean() / len(each) ** 0.5 for each in suprema)) / halvings
    antithetic = NestedCvar().minimum_task()
    assert abs(rate - antithetic.supremum_variance_rate) < 4 * error
    assert abs(rate - antithetic.sampler.rates.variance_rate) > 4 * error


def test_the_average_of_lesson_6_forgets_its_start_like_one_over_n():
    settings = {"gain": 4, "gain_exponent": 1, "step_offset": 0, "steps": 1000}
    table = mlsa.study(Linear(noise=0), PolyakRuppert(**settings), replications=1).table
    late = table[table.n >= 4]
    assert late.error.to_numpy() == pytest.approx(1 / late.n)
    facts = {"method.name": "polyak-ruppert", "method.gain_exponent": 1, "method.gain": 4}
    lesson = built_in()["averaging"].lesson
    assert any(
        "only like $1/n$" in part.text for part in lesson.explanation if holds(part.when, facts)
    )
