"""The lessons' pictures show what the engine does: each is held against a formula or a study."""

import numpy as np
import pytest

import mlsa
from mlsa.charts.scenes import SCENES, View, scene_layout
from mlsa.charts.scenes.trace import readings_of, trace_of
from mlsa.problems import CustomSde, ImpliedVolatility, Linear, Newsvendor, Option, SmoothBowl
from mlsa.studies.design import Design
from mlsa.studies.options import Options
from mlsa.ui.lessons import pictures
from mlsa.ui.lessons.lesson import every_setting
from mlsa.ui.lessons.library import built_in


def design(problem, method, seed=3):
    return Design.of(problem, method, Options(seed=seed))


def marks(kind, problem, method, view=None):
    """A function that gives the marks of one part and series which show in a frame."""
    scene = SCENES[kind].draw(design(problem, method), view or View())
    table, last = scene.table, len(scene.captions) - 1

    def shown(part, series, frame=last):
        own = (table.part == part) & (table.series == series)
        return table[own & (table["first"] <= frame) & (frame <= table["last"])]

    return scene, shown


@pytest.mark.slow
@pytest.mark.parametrize("topic", built_in().values(), ids=built_in())
def test_every_setting_of_a_lessons_picture_has_frames_that_differ(topic):
    tables = []
    for choices in every_setting(topic.lesson.picture.controls):
        table, arguments, captions = pictures.draw(topic, choices, seed=1)
        assert len(set(captions)) == len(captions) > 1
        assert np.isfinite(table[["x", "y"]].to_numpy()).all()
        assert set(table.series) <= {name for name, _ in arguments[2]}
        tables.append(table.to_json())
    scene_layout(*arguments).properties(data=table.head()).to_dict()  # it validates the chart
    assert len(set(tables)) == len(tables)


def test_the_histogram_piles_up_a_studys_own_estimates():
    problem, method = Linear(root=10), mlsa.RobbinsMonro(gain=1, step_offset=0, steps=4)
    scene, shown = marks("histogram", problem, method, View((9, 11)))
    estimates = mlsa.study(problem, method, replications=200, seed=3).trajectories[:, -1, 0]
    blocks = shown("block", "estimates")
    assert ((blocks.x <= estimates) & (estimates < blocks.x + 2 / 45)).all()
    assert not blocks.duplicated(["x", "y"]).any()
    assert len(shown("block", "estimates", frame=2)) == 3
    assert f"picture: {np.count_nonzero(abs(estimates - 10) > 1)}." in scene.captions[-1]


def test_hops_follow_the_recursion_and_their_readings_scatter_around_the_curve():
    method = mlsa.PolyakRuppert(gain=0.7, gain_exponent=0.6, step_offset=0, steps=60)
    _, shown = marks("hops", Linear(root=2, attraction=1.5, noise=0.1), method)
    theta, visited, noises = 0.0, [], []
    for n in range(1, 61):
        (at, reading), *_ = shown("dot", "reading", n)[["x", "y"]].to_numpy()
        assert at == pytest.approx(theta)
        noises.append(reading + 1.5 * (at - 2))
        visited.append(theta := theta + 0.7 / n**0.6 * reading)
        assert shown("dot", "iterate", n).x.item() == pytest.approx(theta)
        assert shown("diamond", "average", n).x.item() == pytest.approx(np.mean(visited))
    assert np.sqrt(np.mean(np.square(noises))) == pytest.approx(0.1, rel=0.35)
    curve = shown("dashed", "true curve")
    np.testing.assert_allclose(curve.y, -1.5 * (curve.x - 2), atol=1e-9)


@pytest.mark.parametrize("problem", [Linear(), ImpliedVolatility()], ids=lambda p: p.name)
def test_a_trace_is_a_studys_own_first_replications(problem):
    method = mlsa.RobbinsMonro(rule="momentum", steps=8)
    plan = design(problem, method).plan
    trace = trace_of(plan, 3, 5, 100)
    study = mlsa.study(problem, method, replications=5, seed=3)
    first = slice(None) if problem.name == "linear" else slice(1)  # others run one to a batch
    np.testing.assert_array_equal(trace.estimates[first, plan.points], study.trajectories[first])
    assert readings_of(plan, 3, trace).shape == (5, 8, 1)


def test_a_picture_ends_where_its_run_diverges_and_says_so():
    method = mlsa.RobbinsMonro(gain=50, gain_exponent=0, step_offset=0, steps=60)
    for kind in ("hops", "iterates"):
        scene, _ = marks(kind, Linear(), method)
        assert 3 < len(scene.captions) < 12
        assert "the picture ends here" in scene.captions[-1]
    with pytest.raises(mlsa.InputError, match="No replication finished"):
        marks("histogram", Linear(), method)


def test_without_noise_the_probes_lie_on_the_curve_and_give_the_step():
    problem = SmoothBowl(dimension=1, noise=0)
    method = mlsa.KieferWolfowitz(variant="plain", gain=0.5, span=0.8, step_offset=0, start=3)
    _, shown = marks("probes", problem, method)
    height, x = problem.observed_task().surface.values, 3.0
    for n in range(1, 20):
        (left, low), (right, high) = shown("dot", "probes", n)[["x", "y"]].to_numpy()
        assert (left, right) == pytest.approx((x - 0.8 / n ** (1 / 6), x + 0.8 / n ** (1 / 6)))
        assert (low, high) == pytest.approx(height(np.array([[left, right]])))
        x -= 0.5 / n * (high - low) / (right - left)
        assert shown("dot", "iterate", n).x.item() == pytest.approx(x)


def brownian(**more):
    formulas = {"initial": ["0"], "drift": ["0"], "diffusion": [["1"]], "output": ["x > 3"]}
    return CustomSde(states=["x"], **formulas, **more)


def test_coupled_brownian_paths_meet_at_each_coarse_time_and_the_third_does_not():
    _, shown = marks("coupling", brownian(coarsest_steps=4), mlsa.MonteCarlo())
    fine, coarse = (shown("line", name).y.to_numpy() for name in ("fine", "coarse, same luck"))
    np.testing.assert_allclose(fine[::2], coarse)
    assert not np.isclose(shown("dashed", "coarse, other luck").y[1:], coarse[1:]).any()


def test_a_drawn_path_is_the_kernels_own_and_importance_sampling_pushes_it():
    sampler = Option(scheme="milstein", strike=1e-6, rate=0).mean_task().sampler
    noise = np.random.default_rng(1).standard_normal((8, sampler.normals_per_step, 1))
    end = sampler.path_on(noise[..., 0], np.zeros(0))[1, -1]
    assert end == pytest.approx(sampler.driven_by(noise, np.zeros(0)).item())
    floods = []
    for pushed in (False, True):
        method = mlsa.MonteCarlo(importance_sampling=pushed)
        scene, _ = marks("paths", brownian(coarsest_steps=16), method, View(mark=3))
        floods.append(int(scene.captions[-1].split("Of these, ")[1].split()[0]))
    assert floods[0] <= 1
    assert floods[1] >= 7


def test_the_bars_are_the_counts_that_the_tolerance_needs():
    problem = Option(scheme="milstein")
    scene, shown = marks("samples", problem, mlsa.MultilevelMonteCarlo(tolerances=[0.2, 0.02]))
    bars, bills = shown("block", "samples").y.to_numpy(), shown("dot", "bill, in time steps")
    np.testing.assert_allclose(bills.y, bars * bills.x)
    variances = mlsa.levels(problem, levels=len(bars) - 1).table.variance
    assert (variances / bars).sum() == pytest.approx(0.75 * 0.02**2, rel=0.25)
    assert len(shown("block", "samples", frame=0)) < len(bars)
    assert scene.captions[-1].startswith("Tolerance 0.02:")


def test_sampled_objectives_close_in_on_the_true_one():
    _, shown = marks("objective", Newsvendor(), mlsa.SampleAverage(tolerances=[12.8, 0.8]))
    best = shown("diamond", "true curve").y.item()
    loose, tight = (shown("dot", "one batch's curve, and its best point", k).y for k in (0, 1))
    assert abs(tight - best).max() < 4 * 0.8 < abs(loose - best).max()


def test_a_costly_picture_is_refused_before_it_runs():
    with pytest.raises(mlsa.InputError, match="give it fewer steps or larger tolerances"):
        marks("histogram", ImpliedVolatility(), mlsa.RobbinsMonro(steps=100))
