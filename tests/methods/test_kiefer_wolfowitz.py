import tracemalloc

import numpy as np
import pytest

import mlsa
from mlsa import KieferWolfowitz
from mlsa.charts import descent
from mlsa.charts.slopes import slope_data
from mlsa.problems import SkewedQuartic, SmoothBowl
from tests.support.sampling import z_score

ROTATION, MINIMISER = np.array([[0.8, 0.6], [-0.6, 0.8]]), np.array([2.0, 1.0])


def bowl(x):
    z = (x - MINIMISER) @ ROTATION.T
    return (z * z / 2 + 0.8 * (z - np.sin(z))) @ [1, 2]


def run(problem=None, replications=2000, **settings):
    return mlsa.study(
        problem or SmoothBowl(), KieferWolfowitz(**settings), replications=replications
    )


def moment_ratio(study):
    return study.table.second_moment.iloc[-1] / study.prediction.limit.second_moment


@pytest.mark.parametrize(
    "problem", [SmoothBowl(dimension=1), SmoothBowl(dimension=7), SkewedQuartic()]
)
def test_kernels_equal_numpy(problem):
    surface = problem.observed_task().surface
    points, values = np.random.default_rng(1).normal(0, 5, (problem.dimension, 37)), np.empty(37)
    surface.kernel()(points, surface.parameters(), values, np.empty(37))
    assert values == pytest.approx(surface.values(points), rel=1e-12)


def test_the_test_functions():
    points = np.random.default_rng(1).normal(0, 3, (9, 2))
    assert SmoothBowl().observed_task().surface.values(points.T) == pytest.approx(bowl(points))
    quartic = SkewedQuartic().observed_task().surface
    assert quartic.values(np.ones((10, 1))) == pytest.approx(4.177833, abs=1e-6)


@pytest.mark.parametrize("normalise", [True, False])
def test_a_run_without_noise_equals_numpy_with_clipped_probes(normalise):
    lower, upper, x = np.array([1.9, 0.0]), np.array([3.0, 1.4]), np.array([3.0, 0.0])
    iterates = [x]
    for n in range(1, 31):
        slope = np.zeros(2)
        for u, v in ((0.5, 4 / 3), (1, -1 / 6)):
            ahead, behind = (
                np.clip(x + s * u * n ** (-1 / 6) * np.eye(2), lower, upper) for s in (1, -1)
            )
            slope += 2 * u * v * (bowl(ahead) - bowl(behind)) / np.diag(ahead - behind)
        x = np.clip(x - 2 * np.log(n + 1) / (n + 1) * slope, lower, upper)
        iterates.append(x)
    weights = np.arange(1, 31) ** 0.5
    normalised, equation_1_2 = weights / weights.sum(), weights * 1.5 / 30**1.5
    expected = normalised @ iterates[1:] if normalise else equation_1_2 @ iterates[:-1]
    settings = {"gain": 2, "log_gain": True, "step_offset": 1, "weight_exponent": 0.5}
    problem = SmoothBowl(noise=0, lower=lower, upper=upper)
    study = run(problem, 1, gradient="unbiased", steps=30, normalise=normalise, **settings)
    assert study.estimate == pytest.approx(expected, rel=1e-11)
    assert study.table.cost.iloc[-1] == 30 * 8


def test_the_papers_average_begins_with_the_start_in_every_lane():
    """Section 5 starts its recursion for eq. 1.2 at (1 + δ) X₁."""
    study = run(SmoothBowl(), 200, steps=5, start=[3, -1], normalise=False, weight_exponent=0.5)
    assert study.trajectories[:, 0] == pytest.approx(np.tile([4.5, -1.5], (200, 1)))


@pytest.mark.parametrize("gradient", ["central", "unbiased", "spsa"])
@pytest.mark.parametrize(
    ("settings", "within"),
    [({"weight_exponent": 1}, 0.12), ({"variant": "plain"}, 0.12), ({"variant": "newton"}, 0.25)],
)
def test_second_moments_are_near_their_limits(gradient, settings, within):
    assert moment_ratio(run(gradient=gradient, **settings)) == pytest.approx(1, abs=within)


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (SmoothBowl(), {"gradient": "random-direction"}),
        (SmoothBowl(), {"gradient": "spsa", "perturbation_sizes": [0.5, 1.5]}),
        (
            SmoothBowl(),
            {
                "gradient": "spsa",
                "perturbation_sizes": [0.5, 1.5],
                "perturbation_law": "continuous",
            },
        ),
        (SmoothBowl(noise_correlation=0.5), {}),
        (SmoothBowl(noise_correlation=0.5), {"gradient": "spsa"}),
        (SmoothBowl(), {"gain_exponent": 0.6}),
        (SmoothBowl(), {"gradient": "spsa", "common_random_numbers": True, "gain_exponent": 0.7}),
    ],
)
def test_other_laws_have_their_constants_too(problem, settings):
    assert moment_ratio(run(problem, variant="plain", **settings)) == pytest.approx(1, abs=0.12)


def test_the_limit_has_the_predicted_mean_and_shape():
    study = run(weight_exponent=1, steps=30_000)
    errors, limit = descent.scaled_errors(study), study.prediction.limit
    assert errors.mean(axis=0) == pytest.approx(limit.mean, abs=0.04)
    assert abs(z_score(errors[:, 1], 0)) > 10
    assert np.cov(errors.T) == pytest.approx(np.array(limit.covariance), abs=0.02)


def test_higher_smoothness_has_a_higher_rate():
    third, fifth = (
        run(
            replications=1000, gradient="fabian", smoothness=p, weight_exponent=1, steps=30_000
        ).slopes["error"]
        for p in (3, 5)
    )
    assert third.verdict == fifth.verdict == "agrees"
    assert -2 / 5 < third.low < third.high
    assert fifth.low < fifth.high < -1 / 3


def test_newton_pays_for_its_hessian():
    plain, newton = (
        run(replications=1, variant=v).table.cost.iloc[-1] for v in ("plain", "newton")
    )
    assert plain == 40_000
    assert 1.35 < newton / plain <= 1.51


def test_a_gain_far_too_large_is_counted_and_mended():
    study = run(replications=30, gain=1000)
    assert study.replications.diverged == 30
    assert "Try gain = 1," in " ".join(study.notes)
    for data in (
        slope_data(study, "error"),
        descent.contour_data(study),
        descent.cloud_data(study),
    ):
        assert np.isfinite(data[data.part != "window"][["x", "y"]]).all(axis=None)


@pytest.mark.parametrize("gradient", ["central", "spsa", "random-direction"])
@pytest.mark.parametrize("variant", ["averaged", "newton"])
def test_iterates_may_start_and_end_on_the_edge(gradient, variant):
    study = run(SmoothBowl(lower=[2.3, 0], upper=3), 20, gradient=gradient, variant=variant)
    assert study.reference[0] == 2.3
    assert study.replications.finished == 20
    assert study.estimate == pytest.approx(study.reference, abs=0.1)


def test_a_weight_exponent_below_the_bound_runs_with_a_note():
    study = run(replications=200, weight_exponent=-0.8)
    assert study.slopes["error"].verdict == "agrees"
    assert "δ > -0.667 (here -0.8)" in " ".join(study.notes)


def test_calibration_finds_the_scale_and_is_counted():
    study = run(SkewedQuartic(dimension=4, noise=1e-4), 1, calibrate=True, steps=10)
    surface = study.problem.observed_task().surface
    flattest = np.linalg.eigvalsh(surface.hessian(np.ones(4)))[0]
    assert study.method.gain == pytest.approx(1 / flattest, rel=0.05)
    assert study.table.cost[0] == 8 + 160
    assert f"The run has gain = {study.method.gain:g}" in " ".join(study.notes)


def test_numbers_depend_on_neither_threads_nor_length():
    short, long = (
        mlsa.study(
            SmoothBowl(),
            KieferWolfowitz(gradient="spsa", variant="newton", steps=n),
            replications=256,
            threads=k,
        )
        for n, k in ((100, 1), (1000, 2))
    )
    row = long.table.n.searchsorted(100)
    assert (short.trajectories[:, -1] == long.trajectories[:, row]).all()


def test_memory_does_not_grow_with_the_steps():
    run(replications=8, gradient="spsa", steps=10)
    tracemalloc.start()
    run(replications=8, gradient="spsa", steps=10**6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6  # a quarter of one number a step


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gradient": "fabian", "smoothness": 4}, "is even"),
        ({"gradient": "unbiased", "nodes": [1]}, "Give 2"),
        ({"nodes": [0.5, 0.5]}, "at least 0.001 apart"),
        ({"gradient": "spsa", "perturbation_sizes": [0, 1]}, "from 0.001"),
        ({"start": [1, 2, 3]}, "list of 2"),
        ({"start": [9, 0]}, "outside the box"),
        ({"steps": 10**12}, "use steps = 1000000000"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(mlsa.InputError, match=message):
        run(SmoothBowl(upper=5), 200, **settings)


def test_newton_finds_a_minimum_on_the_edge():
    study = run(SmoothBowl(lower=[2.5, -5], upper=5, noise=0, skew=0), 1, variant="newton")
    assert study.estimate == pytest.approx(study.reference, abs=1e-3)


def test_probes_that_are_clipped_at_the_minimiser_are_named():
    assert "Clipped differences" in " ".join(run(SmoothBowl(lower=[1.9, 0]), 20).notes)
