import numpy as np
import pytest

import mlsa
from mlsa.algorithms.records import Status
from mlsa.studies.comparison import compare
from tests.support.synthetic import study_of


@pytest.mark.parametrize(
    ("theory", "fitted", "half_width", "verdict"),
    [
        (-2, -2.19, 0.19, "agrees"),
        (-2, -2.0, 0.21, "inconclusive"),
        (-2, -2.25, 0.1, "inconclusive"),
        (-2, -2.35, 0.1, "steeper"),
        (-2, -1.65, 0.1, "flatter"),
        (-2, 1.0, 0.1, "flatter"),
        (4, 4.5, 0, "steeper"),
        (4, 3.5, 0, "flatter"),
        (-0.1, -0.135, 0.01, "agrees"),
        (0, -0.3, 0.01, "steeper"),
    ],
)
def test_the_rule(theory, fitted, half_width, verdict):
    interval = fitted - half_width, fitted + half_width
    assert compare(theory, (theory, theory), fitted, interval) == verdict


def with_outlier(n, z):
    errors = z / n**2
    errors[0] = 1 / n
    return errors


@pytest.mark.parametrize(
    ("errors", "options", "verdict", "words"),
    [
        (lambda n, z: z / n**2, {}, "agrees", "within 0.2"),
        (lambda n, z: z / n**2, {"replications": 19}, "inconclusive", "at least 20"),
        (lambda n, z: z / n**2, {"replications": 1}, "inconclusive", "at least 20"),
        (
            lambda n, z: z / n**2,
            {"replications": 30, "window": (50, 100)},
            "inconclusive",
            "Use about",
        ),
        (lambda n, z: z / n**3, {}, "steeper", "upper bounds"),
        (lambda n, z: z / n**2 + 0.01, {}, "flatter", "bias floor"),
        (lambda n, z: z / (n + 30) ** 2, {}, "flatter", "drifting"),
        (with_outlier, {}, "inconclusive", "One replication dominates"),
        (
            lambda n, z: z / n,
            {"method": mlsa.RobbinsMonro(gain=0.37)},
            "flatter",
            "A condition fails",
        ),
        (
            lambda n, z: z / n,
            {"method": mlsa.RobbinsMonro(gain_exponent=2)},
            "no-theory",
            "finite sum",
        ),
        (lambda n, z: 0 * z, {}, "inconclusive", "no slope. The error is zero"),
        (
            lambda n, z: z / n**2,
            {"lost": Status.DIVERGED},
            "inconclusive",
            "1 of 200 replications diverged",
        ),
        (lambda n, z: z / n**2, {"lost": Status.OVER_BUDGET}, "inconclusive", "hit the budget"),
    ],
)
def test_each_verdict_names_its_cause(errors, options, verdict, words):
    study = study_of(errors, **options)
    assert study.slopes["error"].verdict == verdict
    assert words in study.slopes["error"].explanation
    assert any(words in note for note in study.notes) == (verdict != "agrees")


@pytest.mark.parametrize("status", [Status.DIVERGED, Status.OVER_BUDGET])
def test_nothing_agrees_once_a_replication_is_lost(status):
    study = study_of(lambda n, z: z / n**2, lost=status)
    assert "agrees" not in {slope.verdict for slope in study.slopes.values()}
    assert study.replications.finished == 199
    assert "leaves them out" in study.notes[0]


def test_a_counted_cost_needs_no_replications():
    assert study_of(lambda n, z: z / n**2, replications=1).slopes["cost"].verdict == "agrees"


@pytest.mark.parametrize(
    "errors", [lambda n, z: 0 * z, lambda n, z: z, lambda n, z: np.ones_like(z)]
)
def test_an_error_that_does_not_fall_has_no_complexity(errors):
    slope = study_of(errors).slopes["complexity"]
    assert (slope.fitted, slope.low, slope.high) == (None, None, None)
    assert "no slope" in slope.explanation
