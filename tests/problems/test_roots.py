import numpy as np
import pytest

import mlsa
from mlsa.problems import (
    GbmQuantile,
    Linear,
    NestedCvar,
    Newsvendor,
    PutCvar,
    RandomPde,
    Regression,
)
from tests.support.sampling import draw, z_score


@pytest.mark.parametrize(
    ("problem", "root"),
    [
        (GbmQuantile(), [143.1854884]),
        (Newsvendor(), [100.2060059]),
        (PutCvar(), [24.5932874]),
        (NestedCvar(), [2.0119431]),
        (RandomPde(), [1]),
        (Regression(), [2.0044723, 0.3405743, -0.5018044]),
        (Regression(transposed=True), [1.8433086, 0.1999581, -0.2275381]),
    ],
)
def test_known_roots(problem, root):
    assert problem.root_task().reference == pytest.approx(root, abs=1e-7)


def test_the_slope_of_the_pde():
    assert RandomPde().root_task().attraction == pytest.approx(0.08496, abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "level"),
    [
        (GbmQuantile(level=0.8, initial=120, scheme="milstein"), 7),
        (Newsvendor(price=4, unit_cost=1, volatility=0.3), 7),
        (PutCvar(level=0.9, strike=120, premium=15), 4),
        (NestedCvar(level=0.9, risk_horizon=0.7), 6),
        (RandomPde(conductivity=2), 6),
        (Linear(attraction=3, root=-2), 0),
        (Regression(volatility_scale=0.3, horizon=2), 6),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_samples_have_mean_zero_at_the_root_and_pull_toward_it(problem, level):
    task = problem.root_task()
    at_root, above = (
        draw(task.sampler, level, 100_000, task.reference + shift * np.abs(task.reference))[0]
        for shift in (0, 0.05)
    )
    assert max(abs(z_score(output, 0)) for output in at_root) < 4
    assert z_score(above[0], 0) < -4
    if len(task.reference) == 1:
        secant = (at_root - above).mean() / (0.05 * abs(task.reference[0]))
        assert secant == pytest.approx(task.attraction, rel=0.25)


@pytest.mark.parametrize(
    ("problem", "levels", "rate"),
    [(GbmQuantile(), 8, 0.5), (GbmQuantile(scheme="milstein"), 6, 1), (NestedCvar(), 5, 0.5)],
)
def test_a_jump_halves_the_variance_rate(problem, levels, rate):
    found = mlsa.levels(problem, levels=levels, samples=1_000_000).rates["variance_rate"]
    assert found.declared == rate
    assert found.fitted == pytest.approx(rate, abs=0.15)


@pytest.mark.parametrize("problem", [GbmQuantile(), NestedCvar(), RandomPde(), Linear(bias=1)])
def test_each_sample_can_have_its_own_unknown(problem):
    task = problem.root_task()
    values = task.reference[0] * np.array([0.6, 1.3])
    mixed = np.array(draw(task.sampler, 1, 600, [np.tile(values, 300)])[:2])
    for side, value in enumerate(values):
        alone = np.array(draw(task.sampler, 1, 600, [value])[:2])
        assert mixed[..., side::2] == pytest.approx(alone[..., side::2], rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (PutCvar, {"level": 95}, "for 95%, write 0.95"),
        (NestedCvar, {"lower": 5}, "Make lower smaller than upper"),
        (Newsvendor, {"unit_cost": 10}, "Make unit_cost smaller than price"),
        (Regression, {"radius": 3, "lower": 0}, "Choose a box or a ball"),
        (Regression, {"lower": [0, 1]}, "a list of 3"),
        (Regression, {"lower": 1, "upper": [2, 2, 0]}, "is empty"),
    ],
)
def test_bad_settings_are_named(kind, settings, message):
    with pytest.raises(mlsa.InputError, match=message):
        kind(**settings)
