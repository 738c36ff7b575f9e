"""The kernels of paths with dates, jumps and a stop, against NumPy and against their own levels."""

import itertools

import numpy as np
import pytest

import mlsa
from mlsa.kernels.streams import root_key
from mlsa.problems import CustomSde
from mlsa.survey import Draws, Mean, Quantity
from tests.support.typed_models import BROWNIAN, CASES, GBM, MERTON

NONE = np.empty(0)


def pairs(problem, level, count, seed=1):
    return Draws(root_key(seed)).pairs(Quantity(problem.question().sampler, NONE), level, count)


@pytest.fixture(scope="module")
def dated():
    outputs = ["date_average(S)", "date_min(S - t)", "date_max(S)", "at(S, 0.6)", "integral(t * S)"]
    return CustomSde(**GBM, dates=[0, 0.1, 0.75], output=outputs)


def test_the_values_of_a_path_are_those_of_numpy_on_the_same_grid(dated):
    noise = np.random.default_rng(1).standard_normal((9, 1, 5), np.float32).astype(float)
    # Nine steps are shared out to the four intervals in proportion to their lengths.
    times = np.interp(np.arange(10), [0, 1, 5, 7, 9], [0, 0.1, 0.6, 0.75, 1])[:, None]
    steps = np.diff(times, axis=0)
    path = 100 * np.vstack(
        [np.ones(5), (1 + 0.05 * steps + 0.2 * steps**0.5 * noise[:, 0]).cumprod(0)]
    )
    on_dates, integrand = path[[0, 1, 7]], times * path
    right = [on_dates.mean(0), (on_dates - times[[0, 1, 7]]).min(0), on_dates.max(0), path[5]]
    right.append((steps * (integrand[1:] + integrand[:-1]) / 2).sum(0))
    assert dated.question().sampler.driven_by(noise, NONE) == pytest.approx(
        np.array(right), rel=1e-12
    )


@pytest.mark.parametrize("coarsest_steps", [None, 1, 7])
def test_every_level_holds_the_dates_and_the_points_of_the_level_before(dated, coarsest_steps):
    picture = (
        dated.replace(coarsest_steps=coarsest_steps).question().sampler.picture(2, NONE, seed=1)
    )
    assert {0, 0.1, 0.6, 0.75, 1} <= set(picture.coarse[0].round(12))
    assert picture.fine[0, ::2] == pytest.approx(picture.coarse[0])


def test_the_fine_and_the_coarse_path_share_their_jumps():
    jumps = [{"rate": "2 + 3 * t^2", "size": ["Z"]}, {"rate": 40, "size": ["U"]}]
    problem = CustomSde(**BROWNIAN | {"diffusion": 0}, jumps=jumps, output="x")
    fine, coarse = pairs(problem, 2, 100_000)
    assert fine == pytest.approx(coarse, abs=1e-11)
    # The cumulants of a compound Poisson sum are the integrated rates times the sizes' moments.
    moments = Mean.of(np.vstack([fine - 20, (fine - 20) ** 2 - (3 + 40 / 3)]))
    assert not moments.surely(4).any()


def test_a_rate_that_turns_negative_on_a_path_is_no_answer():
    problem = CustomSde(**BROWNIAN, jumps={"rate": "0.1 + x", "size": 1}, output="x > 0")
    with pytest.raises(mlsa.InputError, match="not finite"):
        mlsa.solve(problem, 0.01)


def test_jumps_that_are_too_rare_to_sample_are_no_answer():
    keys = CASES["rare default"].keys | {"jumps": {"rate": 1e-8, "size": "-S"}}
    solution = mlsa.solve(CustomSde(**keys), 1e-9)
    assert not solution.solved
    assert "too rare" in solution.notes[0]


def test_a_stopped_path_ends_on_its_boundary_and_a_note_counts_the_others():
    problem = CASES["exit side"].problem.replace(horizon=1)
    (top, x, one), _ = pairs(problem, 3, 20_000)
    assert set(x[abs(x - 0.5) >= 1.5].round(9)) == {-1, 2}
    assert (top == (x >= 2)).all()
    assert one == pytest.approx(1)
    [note] = [note for note in mlsa.solve(problem, 0.02).notes if "reached the horizon" in note]
    share = float(note.split("(")[1].split("%")[0]) / 100
    assert share == pytest.approx(np.mean(abs(x - 0.5) < 1.5), abs=4 * 0.5 / 2000**0.5)


def test_a_path_that_starts_in_its_stop_ends_at_once():
    fine, _ = pairs(CASES["exit side"].problem.replace(initial=[0]).replace(stop="x <= 0"), 0, 10)
    assert (fine.T == [0, 0, 1]).all()


@pytest.mark.slow
def test_the_exit_time_has_weak_order_one():
    """Looking only at the grid's points would leave a bias of 0.58 √h times the slope, here 0.1."""
    sampler = CASES["exit time"].problem.question().sampler
    times = Mean.of(Draws(root_key(1)).plain(Quantity(sampler, NONE), 9, 200_000))
    assert abs(times.value.item() - np.tanh(1)) < sampler.width(9) / 2 + 4 * times.error.item()


ALL_AT_ONCE = {
    "scheme": "milstein",
    "states": ["x", "y"],
    "initial": [0, 1],
    "drift": ["0.3 - x", "0.1 * y"],
    "diffusion": [["0.5 + 0.2 * cos(y)", 0], [0, "0.4 * y"]],
    "correlation": [[1, 0.5], [0.5, 1]],
    "dates": [0.3, 0.5],
    "jumps": [{"rate": "1 + x^2", "size": ["0.2 * Z", "0.2 * y * (U - 0.5)"]}],
    "stop": "x > 0.6 or (y < 0.8 and t > 0.2) or x + y < 0.4",
    "output": ["t", "x", "date_average(y)", "min(x)", "average(x * y)"],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        ALL_AT_ONCE,
        CASES["exit from a disc"].keys | {"horizon": 1},
        MERTON | {"output": ["min(S)", "max(S)"], "scheme": "antithetic-milstein"},
    ],
)
def test_a_coarse_path_has_the_law_of_the_level_before(keys):
    """On the coarsest levels, where a slip would be largest, to about 0.004 standard deviations."""
    problem, count = CustomSde(**keys), 1_000_000
    levels = [pairs(problem, level, count, seed=level) for level in range(3)]
    for (before, _), (_, coarse) in itertools.pairwise(levels):
        assert not Mean.of(coarse - before).surely(4).any()
    assert Mean.of(levels[1][0] - levels[0][0]).surely(4).any()  # the levels themselves do differ


@pytest.mark.slow
def test_each_path_may_have_its_own_unknowns_in_its_jumps():
    """One sample a step puts many replications side by side, each at its own iterate."""
    jumps = {"rate": "m", "size": "m"}
    keys = {"task": "root", "unknowns": "m", "start": 1, "lower": 0.5, "upper": 4}
    problem = CustomSde(**BROWNIAN, jumps=jumps, output="4 - x", **keys)
    study = mlsa.study(
        problem, mlsa.RobbinsMonro(estimator="randomised", steps=3000), replications=64
    )
    last = Mean.of(study.trajectories[:, -1].T - 2)
    assert last.error < 0.01
    assert not last.surely(4).any()


def test_threads_change_no_number():
    problem = CASES["exit side"].problem
    one, two = (mlsa.solve(problem, 0.004, threads=threads) for threads in (1, 2))
    assert (one.estimate == two.estimate).all()
