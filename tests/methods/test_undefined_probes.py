import json
import re

import pytest

import mlsa
from mlsa.notes import Caution

GRADIENTS = ["central", "fabian", "unbiased", "spsa", "random-direction"]


def typed(objective, *start):
    unknowns = list("xyz"[: len(start)])
    return mlsa.problems.CustomObjective(objective=objective, unknowns=unknowns, start=start)


def run(problem, **keys):
    return mlsa.study(problem, mlsa.KieferWolfowitz(steps=300, **keys), replications=100)


def advised_box(note):
    found = re.findall(r"problem\.(lower|upper) = (\[.*?\])", note)
    assert found
    return {key: json.loads(corner) for key, corner in found}


def assert_the_span_is_blamed(problem, keys):
    study = run(problem, **keys)
    assert study.replications.diverged
    assert isinstance(study.notes[0], Caution)
    assert "The cause is span = 1" in study.notes[0]
    assert not re.search("smaller gain|Try gain|overshoot", " ".join(study.notes))
    mended = run(problem.replace(**advised_box(study.notes[0])), **keys)
    assert mended.replications.finished == 100
    assert mended.reference == pytest.approx(study.reference, abs=1e-5)
    return study


@pytest.mark.parametrize("gradient", GRADIENTS)
def test_first_probes_that_fail_are_named_before_and_after_the_run(gradient):
    study = assert_the_span_is_blamed(typed("x - log(x)", 0.5), {"gradient": gradient})
    assert isinstance(study.prediction.notes[0], Caution)
    assert "With span = 1 the first step can probe at" in study.prediction.notes[0]
    assert "span = 1" in study.notes[-1]  # the reason why there is no forecast


@pytest.mark.parametrize("gradient", GRADIENTS)
def test_iterates_that_come_near_the_edge_later(gradient):
    study = assert_the_span_is_blamed(typed("x * log(x)", 2), {"gradient": gradient})
    assert not any("span is too large" in note for note in study.prediction.notes)


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (typed("x - log(x)", 1.5), {"variant": "newton"}),
        (typed("x - log(x)", 0.5), {"rule": "adam"}),
        (typed("x^2 + y^2 - log(1 - x^2 - y^2)", 0.3, 0.3), {"gradient": "random-direction"}),
    ],
)
def test_other_variants_and_shapes(problem, keys):
    assert assert_the_span_is_blamed(problem, keys).replications.diverged == 100


def test_a_span_is_advised_where_no_box_fits():
    problem = typed("(x - 1)^2 + (y - 2)^2 - log(y - x)", 3, 3.5)
    study = run(problem)
    assert study.replications.diverged == 100
    span = float(re.search(r"Try span = (\d+\.\d+)", study.notes[0])[1])
    assert run(problem, span=span).replications.diverged == 0


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (typed("x - log(x)", 3), {"gain": 30}),
        (typed("x - log(x)", 3), {"gain": 5, "span": 0.1}),
        (typed("exp(x^2)", 1), {"gain": 20, "span": 0.1}),
        (typed("x^2 + x^4", 1), {"gain": 100}),
    ],
)
def test_a_gain_that_is_too_large_is_still_blamed(problem, keys):
    study = run(problem, **keys)
    assert study.replications.diverged
    assert "steps overshoot. Try gain" in study.notes[0]
    assert "The cause is span" not in " ".join(study.notes)
