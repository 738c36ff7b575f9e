"""The normal limit law of Robbins-Monro and Polyak-Ruppert, against closed forms and real runs."""

import numpy as np
import pytest
from scipy import linalg

import mlsa
from mlsa import PolyakRuppert, RobbinsMonro
from mlsa.charts import limits
from mlsa.problems import GbmQuantile, ImpliedVolatility, Linear
from mlsa.survey.covariances import MOST_SAMPLES, LevelCovariances
from tests.support.sampling import z_score

LINE = Linear(attraction=2, noise=3)
VARIANCE_ERROR = (2 / MOST_SAMPLES) ** 0.5  # relative, of the variance of a reading


def limit_of(problem, method):
    return method.plan(problem).prediction.limit


@pytest.mark.parametrize(
    ("method", "variance"),
    [
        (RobbinsMonro(gain=0.5), 9 / 4),
        (RobbinsMonro(gain=2), 4 * 9 / (2 * 2 * 2 - 1)),
        (RobbinsMonro(gain=2, noise_exponent=2), 4 * 9 / (2 * 2 * 2 - 3)),
        (RobbinsMonro(gain=2, noise_exponent=-1), 4 * 9 / (2 * 2 * 2 - 1)),
        (RobbinsMonro(gain=2, gain_exponent=0.6), 2 * 9 / (2 * 2)),
        (RobbinsMonro(gain=0.5, noise_scale=0.6), 9 / 4 / 3),  # ⌈1/0.36⌉ = 3 samples a step
        (PolyakRuppert(), 9 / 4),
        (PolyakRuppert(gain=7), 9 / 4),
        (PolyakRuppert(weight_exponent=2, noise_exponent=1), 3**2 / (1 + 4 - 1) * 9 / 4),
    ],
)
def test_the_line_has_its_closed_form(method, variance):
    limit = limit_of(LINE, method)
    assert (limit.mean, limit.standing) == ((0,), "heuristic")
    assert limit.covariance[0][0] == pytest.approx(variance, rel=4 * VARIANCE_ERROR)
    assert limit.second_moment == limit.covariance[0][0]


def test_the_mean_is_the_bias_that_the_steps_have_added_up():
    """With gain 1/λ the estimate is the mean of all readings, each with the bias of its level.

    Level l has 3 · 4^l steps and the bias 4 / 2^l, so at n = 4^j the scaled mean tends to 12. The
    law places each change of level only to within half a cell, which is 0.6% of the steps.
    """
    limit = limit_of(Linear(bias=4), RobbinsMonro(gain=1, steps=4**12))
    assert limit.mean[0] == pytest.approx(12, rel=0.006)


def test_random_levels_add_each_correction_over_its_chance():
    """Level l has the chance (1 - r) r^l with r = 2^-1.5, and the squared correction 4^-l."""
    limit = limit_of(Linear(bias=1, noise=3), RobbinsMonro(gain=1, estimator="randomised"))
    variance = (9 + 1 / (1 - 2**-0.5)) / (1 - 2**-1.5)
    assert limit.covariance[0][0] == pytest.approx(variance, rel=4 * VARIANCE_ERROR)


def departures(study, mean, covariance):
    """How many standard errors the whitened errors' means and products are from the law's."""
    scale = float(study.method.steps) ** -study.prediction.error.slope
    errors = scale * (study.trajectories[:, -1] - study.reference) - mean
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
    pairs = zip(*np.triu_indices(len(white)), strict=True)
    products = [z_score(white[i] * white[j], float(i == j)) for i, j in pairs]
    return np.abs([*(z_score(row, 0) for row in white), *products])


@pytest.mark.parametrize(
    ("problem", "method", "replications"),
    [
        (LINE, RobbinsMonro(gain=2, steps=2000), 4000),
        (LINE, RobbinsMonro(gain=0.5, gain_exponent=0.6, steps=5000), 4000),
        (LINE, PolyakRuppert(weight_exponent=1, steps=20_000), 4000),
        (Linear(bias=1), RobbinsMonro(gain=2, steps=1000, estimator="single-level"), 4000),
        (ImpliedVolatility(), RobbinsMonro(estimator="randomised", steps=2000), 4000),
        (ImpliedVolatility(), RobbinsMonro(noise_exponent=1, steps=150), 2000),
        pytest.param(GbmQuantile(), RobbinsMonro(steps=300), 2000, marks=pytest.mark.slow),
    ],
)
def test_a_study_has_the_law_and_not_a_wider_or_a_shifted_one(problem, method, replications):
    study = mlsa.study(problem, method, replications=replications, seed=1)
    mean, covariance = (
        np.array(study.prediction.limit.mean),
        np.array(study.prediction.limit.covariance),
    )
    assert departures(study, mean, covariance).max() < 4
    assert departures(study, mean, 1.3 * covariance).max() > 4
    assert departures(study, mean + 0.2 * covariance[0] ** 0.5, covariance).max() > 4


def test_two_unknowns_have_the_law_of_their_jacobian_and_not_of_its_transpose():
    """f = -A θ with a triangular A, and one noise that enters both outputs."""
    problem = mlsa.problems.CustomSde(
        task="root",
        states=["x", "y"],
        initial=[0, 0],
        drift=[0, 0],
        diffusion=[[1, 0], [0.5, 1]],
        output=["x - a - 1.5 * b", "y - 2 * b"],
        unknowns=["a", "b"],
        start=[0, 0],
        lower=[-9, -9],
        upper=[9, 9],
        reference=[0, 0],
    )
    method = RobbinsMonro(
        gain=2, noise_exponent=0, bias_exponent=0.5, estimator="single-level", steps=300
    )
    study = mlsa.study(problem, method, replications=2000, seed=1)
    limit, noise = study.prediction.limit, np.array([[1, 0.5], [0.5, 1.25]])
    pull = 2 * np.array([[1, 1.5], [0, 2]]) - np.eye(2) / 2
    right, transposed = (linalg.solve_continuous_lyapunov(p, 4 * noise) for p in (pull, pull.T))
    assert departures(study, limit.mean, limit.covariance).max() < 4
    assert departures(study, limit.mean, right).max() < 4
    assert departures(study, limit.mean, transposed).max() > 4


@pytest.mark.slow
def test_an_average_of_three_unknowns_has_the_laws_correlations(preset_study):
    study = preset_study("regression-class")
    mean, covariance = study.prediction.limit.mean, np.array(study.prediction.limit.covariance)
    assert departures(study, mean, covariance).max() < 4
    assert departures(study, mean, np.diag(covariance.diagonal())).max() > 4


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (LINE, RobbinsMonro(gain=0.1)),
        (LINE, RobbinsMonro(gain=0.25)),
        (LINE, RobbinsMonro(gain=0.1, gain_exponent=0)),
        (LINE, RobbinsMonro(gain_exponent=1.2)),
        (LINE, RobbinsMonro(rule="momentum")),
        (LINE, RobbinsMonro(gain_exponent=0.3, noise_decay=0.01)),
        (LINE, PolyakRuppert(gain_exponent=1)),
        (LINE, PolyakRuppert(weight_exponent=-0.5)),
        (Linear(noise=0), RobbinsMonro()),
        (Linear(upper=1), RobbinsMonro()),
        (Linear(bias=1), RobbinsMonro(bias_exponent=0.2)),
        (Linear(bias=1), RobbinsMonro(extrapolate=True)),
        (ImpliedVolatility(scheme="euler"), RobbinsMonro(estimator="fixed-schedule")),
        (ImpliedVolatility(), PolyakRuppert(gain_exponent=0.5, noise_exponent=0)),
    ],
)
def test_where_the_error_is_not_normal_there_is_no_law(problem, method):
    assert limit_of(problem, method) is None


def test_samples_are_drawn_only_when_the_law_is_read_and_once_for_a_problem(monkeypatch):
    calls, drawn = [], LevelCovariances.drawn
    monkeypatch.setattr(LevelCovariances, "drawn", lambda *given: calls.append(1) or drawn(*given))
    problem = Linear(noise=1.2345)
    studies = [mlsa.study(problem, RobbinsMonro(steps=50), seed=seed) for seed in (1, 2)]
    assert all(study.notes is not None and repr(study) for study in studies)
    assert calls == []
    assert studies[0].prediction.limit == studies[1].prediction.limit
    assert limit_of(problem, PolyakRuppert())
    assert calls == [1]


@pytest.mark.parametrize(
    ("gain", "words"), [(2, "predicted limit law (a heuristic)"), (0.1, "their mean and spread")]
)
def test_the_histogram_says_which_curve_it_draws(gain, words):
    study = mlsa.study(LINE, RobbinsMonro(gain=gain, steps=100), replications=50)
    assert words in limits.density_text(study)
    if limit := study.prediction.limit:
        curve = limits.histogram_data(study).query("part == 'normal'")
        assert curve.y.max() == pytest.approx((2 * np.pi * limit.covariance[0][0]) ** -0.5)
