"""Advice must work: where a message gives a value, applying it removes that complaint.

Each test reads the value from the message's own text, as a user would.
"""

import dataclasses
import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlsa
from mlsa.errors import rounded_down, rounded_up, told_apart
from mlsa.experiments.experiment import design_of
from mlsa.methods import METHODS
from mlsa.problems import PROBLEMS, Heston
from mlsa.studies.levels.design import LevelDesign, LevelOptions
from mlsa.studies.options import MOST_REPLICATIONS, Options
from mlsa.ui.runs import groups
from mlsa.ui.topics import APPROXIMATION
from tests.support.synthetic import study_of

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def number_after(words, text):
    found = re.search(rf"{words} ?({NUMBER})", text)
    assert found, text
    return json.loads(found[1])


def settings_in(text):
    """Each `key = value` of a remedy."""
    pairs = re.findall(rf"(\w+) = (\[.*?\]|{NUMBER})", text)
    return {key: json.loads(value) for key, value in pairs}


def budget_remedies(message):
    """The alternatives that a refusal offers, each as the values to change."""
    return [
        {"budget": number_after("budget to", part)} if "budget" in part else settings_in(part)
        for part in message.partition("To run it, ")[2].split(", or ")
    ]


def experiment(problem, method, **options):
    return mlsa.Experiment(problem, method, Options(**options))


def changed(before, changes):
    options = {key: value for key, value in changes.items() if key in Options.declared()}
    method = before.method.replace(**{k: v for k, v in changes.items() if k not in options})
    return dataclasses.replace(before, method=method, options=before.options.replace(**options))


def refusal(run, *arguments, **keywords):
    with pytest.raises(mlsa.InputError) as caught:
        run(*arguments, **keywords)
    return str(caught.value)


def note_with(words, notes):
    return next((note for note in notes if words in note), "")


def warning(words, problem, method):
    """The note with these words among those that are known before a run; empty if none has them."""
    return note_with(words, design_of(experiment(problem, method)).plan.prediction.notes)


def from_tolerance(method, smallest):
    return method.replace(tolerances=[smallest, *(t for t in method.tolerances if t > smallest)])


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_rounding_keeps_its_direction_when_it_is_printed(value):
    down, up = (float(f"{rounded(value):.2g}") for rounded in (rounded_down, rounded_up))
    assert down <= value <= up
    assert up - down <= 0.11 * abs(value)


def test_rounding_leaves_short_and_infinite_numbers_alone():
    for value in (0.0, 0.3, 0.07, 1.1, 3e9, math.inf):
        assert rounded_down(value) == value == rounded_up(value)
    assert told_apart(1e9 + 1, 1e9) == ("1000000001", "1000000000")


@pytest.mark.parametrize("kind", [*PROBLEMS.values(), *METHODS.values(), Options, LevelOptions])
def test_the_range_that_a_refusal_states_is_the_true_one(kind):
    for parameter in kind.declared().values():
        if not parameter.hint:
            stated = map(float, re.findall(NUMBER, parameter.allowed) * bool(parameter.bounds))
            assert list(stated) == list(parameter.bounds.values()), parameter.name


# Budgets

OVER_BUDGET = {
    "robbins-monro": ("volatility-robbins-monro", {"method.steps": 60}),
    "randomised levels": ("randomised-levels", {}),
    "counts that grow": ("regression-class", {"method.steps": 100}),
    "kiefer-wolfowitz": ("limit-law", {}),
    "newton": ("limit-law", {"method.variant": "newton", "method.weight_exponent": 0}),
    "coupled-levels": ("coupled-levels", {}),
    "multilevel": ("regime-all-levels", {}),
    "fine levels": ("regime-fine-levels", {}),
    "single level": (
        "regime-all-levels",
        {"method.name": "monte-carlo", "method.tolerances": [0.1]},
    ),
    "large pilot": ("regime-all-levels", {"method.pilot": 10**6}),
    "sample-average": ("cvar-put", {}),
    "a-priori": ("cvar-table-4", {"method.tolerances": [0.25, 0.125]}),
    "optimality-gap": ("cvar-gap", {"method.tolerances": [0.1]}),
}


SHARES = 0.999, 0.4, 0.03


def remedied(case, share):
    """The study under each remedy for a budget that is this share of its forecast."""
    preset, changes = OVER_BUDGET[case]
    asked = mlsa.load(preset, changes | {"replications": 8})
    design = design_of(asked)
    design.plan.prepare()
    asked = changed(asked, {"budget": share * design.cost})
    message = refusal(asked.run)
    assert number_after("would cost", message) > number_after("budget of", message)
    remedies = budget_remedies(message)
    assert all(remedies), message
    assert len(remedies) > 1 or share < 0.1, message
    return [changed(asked, remedy) for remedy in remedies]


@pytest.mark.parametrize("share", SHARES)
@pytest.mark.parametrize("case", OVER_BUDGET)
def test_each_remedy_for_a_budget_lets_the_study_start(case, share):
    for design in map(design_of, remedied(case, share)):
        design.plan.prepare()
        design.check()


@pytest.mark.parametrize("case", OVER_BUDGET)
def test_each_remedy_for_a_budget_lets_the_study_finish(case):
    for study in (each.run() for share in SHARES for each in remedied(case, share)):
        assert study.replications.finished == study.replications.requested, study.notes


def test_a_smaller_pilot_comes_with_the_tolerances_that_it_needs():
    method = mlsa.MultilevelMonteCarlo(pilot=10**7, tolerances=[0.001])
    asked = experiment(mlsa.problems.Option(), method, replications=2, budget=1e7)
    remedy = budget_remedies(refusal(asked.run))[0]
    assert remedy.keys() == {"pilot", "tolerances"}
    assert changed(asked, remedy).run().replications.finished == 2


def test_a_budget_that_no_tolerance_fits_is_told_only_to_grow():
    method = mlsa.MultilevelMonteCarlo(pilot=200, tolerances=[0.5])
    asked = experiment(mlsa.problems.Option(), method, replications=2, budget=10)
    [remedy] = budget_remedies(refusal(asked.run))
    assert remedy.keys() == {"budget"}
    assert changed(asked, remedy).run().replications.finished == 2


def test_a_budget_that_is_not_allowed_is_not_advised(volatility):
    message = refusal(mlsa.study, volatility, mlsa.RobbinsMonro(steps=10**6))
    assert [list(remedy) for remedy in budget_remedies(message)] == [["steps"]]


@given(st.integers(0, 12), st.integers(2, 10**9), st.floats(1e-4, 0.9999))
def test_each_remedy_for_a_budget_lets_the_levels_run(levels, samples, share):
    problem, options = mlsa.problems.Option(), LevelOptions(levels=levels, samples=samples)
    options = options.replace(budget=share * LevelDesign.of(problem, options).cost)
    message = refusal(LevelDesign.of(problem, options).check)
    assert number_after("would cost", message) > number_after("budget of", message)
    for remedy in budget_remedies(message):
        LevelDesign.of(problem, options.replace(**remedy)).check()


def test_a_servers_limit_on_replications_can_be_met(monkeypatch):
    monkeypatch.setattr(groups, "SERVER", dataclasses.replace(groups.SERVER, record_bytes=1e6))
    tables = {"problem": {"name": "linear"}, "method": {"name": "robbins-monro"}}
    message = refusal(APPROXIMATION.read(tables | {"replications": 9999}).check_limits)
    APPROXIMATION.read(tables | {"replications": number_after("at most", message)}).check_limits()


# Levels and memory


def test_the_finest_level_that_is_named_is_allowed():
    problem = mlsa.problems.Option()
    finest = number_after("at most", refusal(mlsa.levels, problem, levels=26))
    LevelDesign.of(problem, LevelOptions(levels=finest, samples=2)).check()
    message = refusal(mlsa.study, problem, mlsa.MonteCarlo(max_level=26))
    mlsa.MonteCarlo(max_level=number_after("finest level,", message)).plan(problem)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (mlsa.problems.LinearSde(), mlsa.MultilevelMonteCarlo(tolerances=[4e-3, 5e-4])),
        (mlsa.problems.LinearSde(), mlsa.MonteCarlo(tolerances=[4e-3])),
        (
            mlsa.problems.LinearSde(),
            mlsa.MultilevelMonteCarlo(tolerances=[4e-3], allocation="a-priori"),
        ),
        (mlsa.problems.PutCvar(refinement=2), mlsa.SampleAverage(tolerances=[0.3])),
    ],
    ids=["multilevel", "single level", "a-priori", "sample-average"],
)
def test_each_remedy_for_max_level_reaches_the_tolerances(problem, method):
    def complaint(method):
        return note_with("within max_level", mlsa.study(problem, method, replications=10).notes)

    method = method.replace(max_level=2)
    note = complaint(method)
    assert not complaint(from_tolerance(method, number_after("tolerances from", note)))
    assert not complaint(method.replace(max_level=number_after("or max_level =", note)))


def test_a_max_level_that_cannot_be_raised_is_not_advised():
    problem = mlsa.problems.LinearSde(refinement=16)
    plans = (
        mlsa.MultilevelMonteCarlo(tolerances=[1e-3]).plan(problem),
        mlsa.CoupledLevels(tolerances=[1e-3]).plan(mlsa.problems.ImpliedVolatility()),
    )
    for plan in plans:
        finest = plan.recipe.max_level
        note = plan._shortfall(finest, 0.01, 1e-3)
        assert "or max_level" not in note
        assert not plan._shortfall(finest, 0.01, number_after("tolerances from", note))


def with_enough_memory(problem, method):
    message = refusal(mlsa.study, problem, method, replications=1, budget=1e15)
    return (
        from_tolerance(method, number_after("tolerances from", message)),
        method.replace(memory_limit=number_after("or memory_limit =", message)),
    )


@pytest.mark.parametrize("kind", [mlsa.SampleAverage, mlsa.OptimalityGap])
@pytest.mark.parametrize("tolerance", [0.008, 0.003, 0.001])
def test_each_remedy_for_memory_lets_the_study_start(kind, tolerance):
    problem = mlsa.problems.Newsvendor()
    for method in with_enough_memory(problem, kind(tolerances=[tolerance], memory_limit=32)):
        plan = method.plan(problem)
        plan.prepare()
        plan.check()


@pytest.mark.slow
def test_each_remedy_for_memory_lets_the_study_finish():
    problem, asked = (
        mlsa.problems.Newsvendor(),
        mlsa.SampleAverage(tolerances=[0.02], memory_limit=32),
    )
    for method in with_enough_memory(problem, asked):
        assert mlsa.study(problem, method, replications=1).replications.finished == 1


def test_a_pilot_that_fills_the_memory_is_not_told_to_change_its_tolerances():
    problem, method = mlsa.problems.Newsvendor(), mlsa.SampleAverage(pilot=10**7, tolerances=[1])
    message = refusal(mlsa.study, problem, method, replications=1)
    assert "tolerances from" not in message
    plan = method.replace(memory_limit=number_after("or memory_limit =", message)).plan(problem)
    plan.prepare()
    plan.check()


def test_the_steps_that_a_truncation_can_keep_are_allowed():
    problem, method = mlsa.problems.Linear(), mlsa.PolyakRuppert(truncation=1, steps=10**6)
    steps = number_after("at most", refusal(mlsa.study, problem, method))
    design_of(experiment(problem, method.replace(steps=steps))).check()


def test_the_bias_constant_that_is_advised_meets_the_tolerance():
    asked = mlsa.load("cvar-table-2", {"method.tolerances": [0.5, 0.25], "replications": 50})
    note = note_with("The tolerance is missed", asked.run().notes)
    remedy = {"bias_constant": number_after("Raise bias_constant to", note)}
    assert not note_with("The tolerance is missed", changed(asked, remedy).run().notes)


# Replications


def test_the_replications_that_are_advised_give_a_verdict():
    def slope(replications, seed):
        study = study_of(lambda n, z: z / n**2, replications, seed, window=(30, 100))
        return study.slopes["error"]

    advised = 0
    for seed in range(1, 41):
        text = slope(50 + 3 * seed, seed).explanation
        if text.startswith("Too few"):
            advised += 1
            assert number_after("is ±", text) > number_after("needs ±", text)
            assert "Too few" not in slope(number_after("Use about", text), seed).explanation
    assert advised >= 10


def set_margin(monkeypatch, margin):
    for module in ("comparison", "verdicts"):
        monkeypatch.setattr(f"mlsa.studies.{module}.margin_of", lambda _: margin)


def test_an_interval_that_is_barely_too_wide_shows_its_excess(monkeypatch):
    def slope():
        return study_of(lambda n, z: z / n**2).slopes["error"]

    half_width = (slope().high - slope().low) / 2
    set_margin(monkeypatch, 0.9999 * half_width)
    text = slope().explanation
    assert number_after("is ±", text) > number_after("needs ±", text)


def test_more_replications_than_a_study_can_have_are_not_advised(monkeypatch):
    set_margin(monkeypatch, 1e-3)
    text = study_of(lambda n, z: z / n**2).slopes["error"].explanation
    assert "Use about" not in text
    assert f"more than the {MOST_REPLICATIONS:,}" in text


@pytest.mark.parametrize(
    ("replications", "words"), [(5, "Too few replications have"), (25, "cannot be trusted")]
)
def test_the_least_replications_that_are_named_are_enough(replications, words):
    def complaint(count):
        return note_with(words, study_of(lambda n, z: z / n**2, count).notes)

    assert not complaint(number_after("at least", complaint(replications)))


# Gains, offsets and exponents

ROOTS = [
    mlsa.problems.Linear(attraction=3.1),
    mlsa.problems.Linear(attraction=0.7, bias=1, lower=-2, upper=3),
    mlsa.problems.ImpliedVolatility(),
    mlsa.problems.GbmQuantile(),
    mlsa.problems.Regression(),
]
each_root = pytest.mark.parametrize("problem", ROOTS, ids=lambda problem: problem.name)
each_recursion = pytest.mark.parametrize("kind", [mlsa.RobbinsMonro, mlsa.PolyakRuppert])


def follow(words, problem, methods, remedy_in):
    """Apply the remedy to each method that draws the warning. Some method must draw it."""
    followed = 0
    for method in methods:
        if (note := warning(words, problem, method)) and (remedy := remedy_in(note)):
            followed += 1
            assert not warning(words, problem, method.replace(**remedy)), (method, note)
    assert followed, f"No method was told that {words!r}."


def values_to_try(note):
    return settings_in(note.partition("Try ")[2])


@each_root
@each_recursion
def test_a_gain_that_is_too_small(problem, kind):
    methods = [
        kind(steps=100, gain=gain, gain_exponent=1, noise_exponent=r2, step_offset=offset)
        for gain in (1e-3, 0.03)
        for r2 in (0, 1, 3)
        for offset in (None, 0, 5)
    ]
    follow(
        "The gain is too small:",
        problem,
        methods,
        lambda note: settings_in("gain = " + note.partition("; try ")[2]),
    )


@pytest.mark.parametrize("problem", ROOTS[:4], ids=lambda problem: problem.name)
@each_recursion
def test_a_gain_that_is_too_small_for_a_short_run(problem, kind):
    methods = [
        kind(steps=steps, gain=1e-3, gain_exponent=r1, step_offset=offset)
        for steps in (4, 100, 5000)
        for r1 in (0, 0.3, 0.75, 0.99)
        for offset in (None, 0, 1, 15)
    ]
    follow("too small for a run this short", problem, methods, values_to_try)


@each_root
@each_recursion
def test_steps_that_overshoot(problem, kind):
    methods = [
        kind(steps=100, gain=gain, gain_exponent=r1, noise_exponent=r2, step_offset=offset, **edge)
        for gain in (3, 40, 1e5)
        for r1 in (0.1, 0.6, 1)
        for r2 in (0, 9)
        for offset in (None, 0)
        for edge in ({"boundary": "projection"}, {"boundary": "extension", "extension": 500})
    ]
    follow("overshoots by more than it gains, so the", problem, methods, values_to_try)


@each_root
def test_constant_steps_that_overshoot(problem):
    follow(
        "the steps never shrink",
        problem,
        [mlsa.RobbinsMonro(steps=100, gain=1e4, gain_exponent=0)],
        lambda note: {"gain": number_after("gain of at most", note)},
    )


@pytest.mark.parametrize("problem", ROOTS[1:4], ids=lambda problem: problem.name)
def test_a_weak_pull_back_to_the_domain(problem):
    methods = [mlsa.PolyakRuppert(steps=100, boundary="extension", extension=1e-3)]
    follow("The pull back to the domain is weak", problem, methods, values_to_try)


@pytest.mark.parametrize("problem", ROOTS[1:], ids=lambda problem: problem.name)
@pytest.mark.parametrize("estimator", ["multilevel", "single-level", "fixed-schedule"])
def test_a_bias_that_limits_the_rate(problem, estimator):
    methods = [
        kind(steps=100, estimator=estimator, bias_exponent=b, gain_exponent=r1, gain=1e3)
        for kind in (mlsa.RobbinsMonro, mlsa.PolyakRuppert)
        for b in (0, 0.2)
        for r1 in (2 / 3, 0.9, 1)
    ]
    follow(
        "the bias limits the rate",
        problem,
        methods,
        lambda note: {"bias_exponent": number_after("Raise bias_exponent to", note)},
    )


@pytest.mark.parametrize(
    ("words", "key", "settings"),
    [
        ("The weights limit", "weight_exponent", {"weight_exponent": -0.9}),
        ("The curvature of f limits", "gain_exponent", {"gain_exponent": 0.1}),
    ],
)
def test_an_exponent_that_limits_the_average(volatility, words, key, settings):
    methods = [mlsa.PolyakRuppert(steps=100, noise_exponent=r2, **settings) for r2 in (0, 1 / 3)]
    follow(words, volatility, methods, lambda note: {key: number_after(f"Raise {key} to", note)})


@pytest.mark.parametrize(
    ("problem", "kind"),
    [(ROOTS[0], mlsa.RobbinsMonro), (mlsa.problems.SmoothBowl(), mlsa.KieferWolfowitz)],
)
def test_steps_with_a_finite_sum(problem, kind):
    follow(
        "have a finite sum",
        problem,
        [kind(gain_exponent=1.1)],
        lambda note: {"gain_exponent": number_after("at most", note)},
    )


@each_root
def test_a_gain_that_is_too_small_for_coupled_levels(problem):
    follow("The gain is too small", problem, [mlsa.CoupledLevels(gain=1e-3)], values_to_try)


BOWLS = [
    mlsa.problems.SmoothBowl(),
    mlsa.problems.SmoothBowl(dimension=5, conditioning=300),
    mlsa.problems.SkewedQuartic(),
]
each_bowl = pytest.mark.parametrize("problem", BOWLS, ids=["bowl", "narrow bowl", "quartic"])


@each_bowl
def test_a_descent_whose_gain_is_too_small(problem):
    methods = [
        mlsa.KieferWolfowitz(
            variant=variant, gain=1e-3, common_random_numbers=common, span_exponent=exponent
        )
        for variant in ("plain", "newton")
        for common, exponent in ((False, None), (True, None), (True, 0.9))
    ]
    follow("The gain is too small", problem, methods, values_to_try)


@each_bowl
def test_a_descent_that_overshoots(problem):
    methods = [
        mlsa.KieferWolfowitz(gradient=gradient, gain=gain, gain_exponent=r1, step_offset=offset)
        for gradient in ("central", "spsa")
        for gain in (None, 1e4)
        for r1 in (0, 0.3, 0.8, 1)
        for offset in (None, 0)
    ]
    follow("The first steps overshoot", problem, methods, values_to_try)


@each_bowl
def test_a_descent_whose_average_remembers_too_long(problem):
    methods = [
        mlsa.KieferWolfowitz(
            weight_exponent=-0.9, normalise=True, common_random_numbers=common, span_exponent=g
        )
        for common, g in ((False, None), (True, 0.3), (True, 0.7777))
    ]
    follow(
        "remembers its first iterates",
        problem,
        methods,
        lambda note: {"weight_exponent": number_after("weight_exponent above", note)},
    )


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (ROOTS[0], mlsa.RobbinsMonro(steps=200, gain=100, step_offset=0)),
        (ROOTS[0], mlsa.PolyakRuppert(steps=200, gain=100, step_offset=0)),
        (BOWLS[0], mlsa.KieferWolfowitz(steps=200, gain=1e3)),
        (BOWLS[1], mlsa.KieferWolfowitz(steps=200, gain=1e3, step_offset=0)),
    ],
)
def test_runs_that_diverged_finish_with_the_values_to_try(problem, method):
    note = note_with("ran away", mlsa.study(problem, method, replications=5).notes)
    study = mlsa.study(problem, method.replace(**values_to_try(note)), replications=5)
    assert study.replications.finished == 5, note


@pytest.mark.parametrize(
    ("problem", "method", "words", "key"),
    [
        (
            ROOTS[2],
            mlsa.RobbinsMonro(gain_exponent=2 / 3, noise_exponent=1, bias_exponent=0.1),
            "b ≥",
            "bias_exponent",
        ),
        (
            ROOTS[2],
            mlsa.PolyakRuppert(noise_exponent=2 / 3, weight_exponent=0),
            "r3 ≥",
            "weight_exponent",
        ),
        (BOWLS[0], mlsa.KieferWolfowitz(span_exponent=0.3), "span exponent", "span_exponent"),
        (
            BOWLS[0],
            mlsa.KieferWolfowitz(gradient="fabian", smoothness=7, span_exponent=0.3),
            "span exponent",
            "span_exponent",
        ),
    ],
)
def test_the_value_in_a_condition_meets_it(problem, method, words, key):
    def failed(method):
        return method.plan(problem).prediction.failed_text

    value = number_after(f"{words}[^=]*=", failed(method))
    assert words not in failed(method.replace(**{key: value}))


@pytest.mark.parametrize("speed", np.linspace(0.5, 4, 15))
def test_the_volatility_of_variance_that_is_advised_restores_fellers_condition(speed):
    problem = Heston(speed=speed, volatility_of_variance=1)
    advised = number_after("at most", problem._feller())
    assert not problem.replace(volatility_of_variance=advised)._feller()
