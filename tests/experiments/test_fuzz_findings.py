"""Inputs that gave neither a result nor an InputError. benchmarks/fuzz.py searches for more."""

import json

import pytest

import mlsa
from mlsa.experiments import saved
from mlsa.samplers.formulas.syntax import number_in, read
from mlsa.tables.returns import returns_in


@pytest.mark.parametrize("label", ["³", "①"])
def test_a_row_that_is_named_by_digits_which_are_no_number(label):
    text = f"x,A,B\n1,0.01,0.02\n{label},0.03,-0.01\n{label},0.02,0.01\n"
    assert returns_in(text, "returns").values.shape == (3, 2)


def test_rows_that_are_named_by_numbers_which_overflow():
    with pytest.raises(mlsa.InputError, match="fewer than two whole rows"):
        returns_in("x,A,B\n" + f"{'9' * 400},0.01,0.02\n" * 3, "returns")


def test_a_point_whose_square_overflows():
    with pytest.raises(mlsa.InputError, match="is no point of the box"):
        mlsa.load("cvar-gap", {"method.candidate": 1e200}).to_dict()


def test_nested_chains_of_comparisons_are_refused_before_they_double_too_often():
    def nested(depth, middle):
        return "(0 < " * depth + middle + " < 2)" * depth

    assert number_in(nested(5, "1")) == 1
    with pytest.raises(mlsa.InputError, match="a < b and b < c"):
        read(nested(16, "x"), ["x"])


def test_half_of_a_surrogate_pair_in_a_saved_study_can_be_shown():
    experiment = mlsa.load("gain-too-small", {"replications": 2, "method.steps": 3})
    contents = json.loads(saved.text_of(experiment, experiment.run()))
    contents["experiment"]["title"] = contents["records"][0]["cause"] = "a\ud800"
    contents["notes"] = ["This study is not as it was saved: \ud800"]
    again, study = saved.study_in(json.dumps(contents).encode(), "study.json")
    assert again.title == "a?"
    assert str(study).encode()
