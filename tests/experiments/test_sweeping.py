"""`mlsa.sweep`, against studies that are run by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mlsa
from mlsa.experiments.document import Document
from mlsa.studies.api import complete
from mlsa.studies.run import Run

LINEAR, SHORT = mlsa.problems.Linear(), mlsa.RobbinsMonro(steps=50)


class Harmonic(mlsa.StepRule):
    def __init__(self, gain):
        self.gain = gain

    def step(self, n, theta, estimate, state):
        return theta + self.gain / n * estimate, state


def shifted(level, samples, parameters, generator):
    values = parameters["shift"] + generator.standard_normal(samples)
    return values * (1 + 2.0**-level), values * (1 + 2.0 ** (1 - level))


@pytest.fixture
def no_study_runs(monkeypatch):
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("A study was started."))


def test_a_grid_over_all_three_parts_gives_the_studies_run_by_hand():
    values = {"method.gain": np.array([0.3, 1]), "problem.noise": (2, 1), "seed": range(2)}
    swept = mlsa.sweep(LINEAR, SHORT, values, replications=30)
    tables = []
    for gain, noise, seed in itertools.product(*values.values()):
        problem, method = mlsa.problems.Linear(noise=noise), mlsa.RobbinsMonro(steps=50, gain=gain)
        table = mlsa.study(problem, method, replications=30, seed=seed).table
        keys = dict(zip(values, (gain, float(noise), seed), strict=True))
        tables.append(table.assign(**keys)[[*keys, *table]])
    pd.testing.assert_frame_equal(swept.table, pd.concat(tables, ignore_index=True))
    assert list(swept.studies)[1] == "gain = 0.3, noise = 2, seed = 1"
    assert list(swept.slopes["error"].theory) == [-0.3] * 4 + [-0.5] * 4


def test_it_gives_the_studies_of_the_apps_sweep():
    tables = {"problem": {"name": "linear"}, "method": {"name": "robbins-monro", "steps": 50}}
    designs, _ = Document.from_tables(tables | {"sweep": "gain", "sweep_values": [0.3, 1]}).studies
    swept = mlsa.sweep(LINEAR, SHORT, {"method.gain": [0.3, 1]})
    for design, study in zip(designs.values(), swept.studies.values(), strict=True):
        pd.testing.assert_frame_equal(study.table, complete(design).table)


def test_keys_that_depend_on_each_other_change_together():
    swept = mlsa.sweep(LINEAR, SHORT, {"error": ["local"], "study.local-radius": [5]})
    by_hand = mlsa.study(LINEAR, SHORT, error="local", local_radius=5)
    assert set(swept.table["study.error"]) == {"local"}
    assert list(swept.table.error) == list(by_hand.table.error)


def test_methods_are_swept_by_name_and_keep_what_was_set():
    swept = mlsa.sweep(LINEAR, SHORT, {"method.name": ["robbins-monro", "polyak-ruppert"]})
    by_hand = mlsa.study(LINEAR, mlsa.PolyakRuppert(steps=50))
    pd.testing.assert_frame_equal(swept.studies["name = polyak-ruppert"].table, by_hand.table)


def test_rules_that_read_alike_are_numbered():
    swept = mlsa.sweep(LINEAR, SHORT, {"method.rule": [Harmonic(1), Harmonic(2), "plain"]})
    errors = swept.table.groupby("method.rule", sort=False).error.last()
    assert list(errors.index) == ["Harmonic #1", "Harmonic #2", "plain"]
    by_hand = mlsa.study(LINEAR, SHORT.replace(gain=2, step_offset=0))
    assert errors["Harmonic #2"] == pytest.approx(by_hand.table.error.iloc[-1])


def test_a_parameter_of_a_users_function_is_swept():
    problem = mlsa.problems.CustomSampler(function=shifted, parameters={"shift": 0})
    method = mlsa.MultilevelMonteCarlo(tolerances=[0.2, 0.1])
    swept = mlsa.sweep(problem, method, {"problem.parameters.shift": [1, 3]}, replications=4)
    assert list(map(float, swept.studies.values())) == pytest.approx([1, 3], abs=0.3)
    assert problem.parameters == {"shift": 0}
    with pytest.raises(mlsa.InputError, match=r"has no 'shfit'. Did you mean 'shift'"):
        mlsa.sweep(problem, method, {"problem.parameters.shfit": [1]})


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"method.gain": [1, -1]}, r"with gain = -1: method.gain = -1 is not allowed. Use"),
        ({"method.gain": [1, float("nan")]}, "method.gain = nan is not allowed"),
        ({"method.gian": [1]}, "Did you mean 'gain'"),
        ({"gain": [1]}, "not a whole key. Write method.gain"),
        ({"sede": [1]}, "Did you mean 'seed'"),
        ({3: [1]}, "3 is not a known key"),
        ({"method.gain.x": [1]}, "method.gain holds no named values"),
        ({"method.name": ["robbins-monro", "newton"]}, "'newton' is not known"),
        ({"method.name": ["robbins-monro", "kiefer-wolfowitz"]}, "cannot solve"),
        ({"method.gain": 0.3}, r"not a list of values to try. Write \[0.3\]"),
        ({"method.rule": "kesten"}, r"Write \['kesten'\]"),
        ({"method.gain": []}, "has no values to try"),
        ({"method.gain": [1, 2, 1.0]}, "has the value 1 twice"),
        ({"seed": [1], "study.seed": [2]}, "given twice"),
        ({}, "names nothing to sweep"),
        ([0.1, 0.3], "names nothing to sweep"),
        ({"seed": itertools.count()}, "more than 100 values"),
        ({"seed": range(11), "method.steps": range(1, 11)}, "110 studies.* at most 100"),
        ({"method.steps": [10, 10**10]}, "with steps = 10000000000: .*over the budget"),
        ({"window": [(10, 50), (60, 70)]}, r"with window = \[60, 70\]: .*fewer than two"),
    ],
)
def test_bad_values_are_refused_before_any_study_runs(values, words, no_study_runs):
    with pytest.raises(mlsa.InputError, match=words):
        mlsa.sweep(LINEAR, SHORT, values)


def test_a_class_in_place_of_a_method_is_named():
    with pytest.raises(mlsa.InputError, match="is not a method"):
        mlsa.sweep(LINEAR, mlsa.RobbinsMonro, {"method.gain": [1]})


def test_the_budget_covers_all_studies_together_and_its_remedy_fits():
    each = 200 * mlsa.study(LINEAR, SHORT).table.cost.iloc[-1]
    with pytest.raises(mlsa.InputError, match=r"The 3 studies .* over the budget") as caught:
        mlsa.sweep(LINEAR, SHORT, {"seed": [1, 2, 3]}, budget=2.9 * each)
    advised = float(str(caught.value).split()[-1].rstrip("."))
    assert 3 * each <= advised < 3.5 * each
    assert len(mlsa.sweep(LINEAR, SHORT, {"seed": [1, 2, 3]}, budget=advised).studies) == 3


def test_a_cost_that_needs_a_survey_is_checked_first_too(no_study_runs):
    unsurveyed = mlsa.problems.Option(strike=101.25)  # no other test has this strike
    values = {"method.tolerances": [[0.4, 0.2], [1e-6, 1e-7]]}
    with pytest.raises(mlsa.InputError, match=r"\[1e-06, 1e-07\]: .*over the budget"):
        mlsa.sweep(unsurveyed, mlsa.MultilevelMonteCarlo(), values)


@pytest.mark.parametrize("step", ["wait", "__init__"], ids=["during a study", "between two"])
@pytest.mark.parametrize("kept", [1, 2])
def test_ctrl_c_keeps_the_finished_studies(monkeypatch, step, kept):
    original = getattr(Run, step)

    def interrupted(run, *arguments):
        design = run.design if step == "wait" else arguments[0]
        if design.options.seed == kept:
            raise KeyboardInterrupt
        return original(run, *arguments)

    monkeypatch.setattr(Run, step, interrupted)
    with pytest.raises(mlsa.Interrupted, match=r"\.sweep") as caught:
        mlsa.sweep(LINEAR, SHORT, {"seed": [0, 1, 2]})
    assert set(caught.value.sweep.table.seed) == set(range(kept))
    first = caught.value.sweep.studies["seed = 0"]
    pd.testing.assert_frame_equal(first.table, mlsa.study(LINEAR, SHORT, seed=0).table)


def test_a_faulty_rule_is_named_and_costs_no_finished_study():
    with pytest.raises(mlsa.InputError, match="In the study with rule = Harmonic:") as caught:
        mlsa.sweep(LINEAR, SHORT, {"method.rule": ["plain", Harmonic("one")]})
    assert list(caught.value.sweep.studies) == ["rule = plain"]
