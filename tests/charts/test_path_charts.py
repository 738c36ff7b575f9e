import numpy as np

from mlsa.charts.paths import path_data, path_layout
from mlsa.problems import CustomSde
from mlsa.problems.custom.paths import sample_paths
from tests.charts.rendering import as_in_the_app, axes_of, scene_of, with_data


def paths_of(drift, diffusion="1", initial="1", horizon=2):
    formulas = {"initial": [0, initial], "drift": [1, drift], "diffusion": [[0], [diffusion]]}
    return sample_paths(CustomSde(states=["u", "x"], output=["x"], horizon=horizon, **formulas), 1)


def test_the_table_holds_the_chosen_state_of_each_path():
    paths = paths_of("-x")
    data = path_data(paths, 1)
    assert np.array_equal(data.query("part == 'path'").y, paths.values[1].ravel())
    assert "end" not in set(data.part)


def test_a_fine_grid_is_thinned_and_keeps_its_ends():
    paths = paths_of("-200 * x")
    drawn = path_data(paths, 1).query("path == 1")
    assert len(paths.times) > 1000 > len(drawn)
    assert drawn.y.iloc[[0, -1]].tolist() == paths.values[1, 0, [0, -1]].tolist()


def test_an_explosion_is_marked_and_does_not_flatten_the_picture():
    data = path_data(paths_of("x^2", "0.01"), 1)
    assert (data.part == "end").sum() == 5
    assert 20 < data.y.max() < 200
    assert data.x.max() == 2


def test_a_model_with_no_finite_start_draws_an_empty_chart():
    data = path_data(paths_of("0", initial="log(-T)"), 1)
    axes = axes_of(scene_of(with_data(as_in_the_app(path_layout("x")), data)))
    assert set(data.part) == {"room"}
    assert axes[0].title == "time t"


def test_hundreds_are_written_out():
    data = path_data(paths_of("50", "0", "100"), 1)
    axes = axes_of(scene_of(with_data(as_in_the_app(path_layout("x")), data)))
    assert [text for _, text in axes[1].labels] == ["100", "120", "140", "160", "180", "200"]


def test_a_states_name_stays_text():
    data = path_data(paths_of("-x"), 1)
    for name in ("n", "x_1", 'E[Y].a"\\ + datum.x'):
        axes = axes_of(scene_of(with_data(as_in_the_app(path_layout(name)), data)))
        assert [axis.title for axis in axes] == ["time t", name]
