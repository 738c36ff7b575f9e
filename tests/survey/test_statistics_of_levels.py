"""The survey's statistics, against plain versions in NumPy and SciPy."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
from scipy import stats

from mlsa.kernels.streams import root_key
from mlsa.problems import Heston, Option
from mlsa.studies.levels.rates import fit_rates, table_of
from mlsa.survey import Draws, Level, LevelSurvey, Quantity, Tail, fitted_rates
from mlsa.survey.search import inflated_noise


@pytest.mark.parametrize("scale", [1e-140, 1e-80, 1e-40, 1.0, 1e40, 1e80, 1e140])
def test_the_kurtosis_of_a_level_does_not_depend_on_its_scale(scale):
    fine, coarse = np.random.default_rng(1).lognormal(size=(2, 1, 1000))
    exact = stats.kurtosis((fine - coarse)[0], fisher=False)
    assert Level.of_samples(scale * fine, scale * coarse).kurtosis == pytest.approx(exact, 1e-12)


def test_an_examined_survey_keeps_nothing_that_its_tail_changes():
    """Where no level has varied, the tail's variance stands in for theirs."""
    ones = np.ones((1, 50))
    levels = [Level.of_samples(ones, ones if k else None) for k in range(4)]
    survey, tail = LevelSurvey(Option().question().sampler, levels), Tail(10**6, 1e4, 0.1, 7.0)
    names = [name for name, x in vars(LevelSurvey).items() if isinstance(x, cached_property)]
    before = [repr(getattr(survey, name)) for name in names]
    examined, fresh = survey.examined(tail, None, (1, 2)), replace(survey, tail=tail)
    after = [repr(getattr(examined, name)) for name in names]
    assert after == [repr(getattr(fresh, name)) for name in names] != before
    assert examined.unstopped == (1, 2)


def test_fitted_rates_are_slopes_by_least_squares():
    survey = Option(scheme="milstein").level_survey()
    table, finest = table_of(survey), len(survey.levels) - 1
    rate = fit_rates(survey, finest)["variance_rate"]
    rows = {name: column[rate.window[0] :] for name, column in table.items()}
    errors = np.sqrt(np.maximum(rows["kurtosis"] - 1, 2) / rows["samples"])
    weights = np.polyfit(np.log(rows["h"]), np.eye(len(errors)), 1)[0]
    assert rate.fitted == pytest.approx(weights @ np.log(rows["variance"]), 1e-12)
    assert rate.high - rate.fitted == pytest.approx(1.96 * np.linalg.norm(weights * errors), 1e-9)

    finer = slice(1 + finest // 2, None)
    squares = np.square([level.variance_error for level in survey.levels[finer]]) + 0.01
    x, y = np.log(table["h"][finer]), np.log(table["variance"][finer])
    slope = np.polyfit(x, y, 1, w=squares**-0.5)[0]
    assert fitted_rates(survey)["variance_rate"] == pytest.approx(slope, 1e-12)


def test_a_probe_scales_the_sum_over_each_piece_and_nothing_else():
    sampler, steps, paths = Heston().question().sampler, 32, 5
    plain = Draws(root_key(1)).noise(sampler, steps, 6 * paths)
    noise, _ = inflated_noise(Draws(root_key(1)), Quantity(sampler, np.empty(0)), steps, paths)
    for probe, (pieces, spread) in enumerate([(1, 2), (1, 4), (4, 4), (steps, 2), (steps, 4)]):
        own = slice(None), slice(sampler.motions), slice(probe * paths, (probe + 1) * paths)
        averaging = np.kron(np.eye(pieces), np.full((steps // pieces,) * 2, pieces / steps))
        matrix = np.eye(steps) + (spread - 1) * averaging
        np.testing.assert_allclose(noise[own], np.tensordot(matrix, plain[own], 1), atol=1e-13)
