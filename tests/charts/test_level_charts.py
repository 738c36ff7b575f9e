import numpy as np
import pytest

import mlsa
from mlsa.charts.levels import TITLES, compared_level_data, compared_level_layout, level_data
from tests.charts.rendering import as_in_the_app, axes_of, scene_of, texts, with_data


def run(scheme, finest=4):
    return mlsa.levels(mlsa.problems.Option(scheme=scheme), levels=finest, samples=2000)


@pytest.fixture(scope="module")
def runs():
    return {scheme.title(): run(scheme) for scheme in ("euler", "milstein")}


def growth(rows):
    return np.polyfit(rows.x, np.log(rows.y), 1)[0]


def refinement(levels):
    return np.log(levels.table.h[0] / levels.table.h[1])


def test_the_cost_panel_shows_each_levels_cost_and_the_declared_rate(runs):
    levels = runs["Euler"]
    data = level_data(levels, "cost")
    assert np.array_equal(
        data.query("part == 'point'")[["x", "y"]], levels.table[["level", "cost"]]
    )
    declared = levels.rates["cost_rate"].declared * refinement(levels)
    assert growth(data.query("part == 'theory'")) == pytest.approx(declared)


def test_the_notebook_chart_has_all_four_panels(runs):
    axes = axes_of(scene_of(runs["Euler"].chart().to_dict(validate=True)))
    assert list(TITLES) == ["variance", "mean", "cost", "samples"]
    assert [axis.title for axis in axes if not axis.horizontal] == [
        "variance of one sample",
        "size of the mean",
        "cost of one sample",
        "number of samples",
    ]


@pytest.mark.parametrize(
    ("name", "rate", "sign"),
    [("variance", "variance_rate", -1), ("mean", "bias_rate", -1), ("cost", "cost_rate", 1)],
)
def test_compared_runs_keep_their_own_values_and_rates(runs, name, rate, sign):
    data = compared_level_data(runs, name)
    for label, levels in runs.items():
        own, first = data[data.series == label], 0 if name == "cost" else 1
        assert np.array_equal(own.query("part != 'theory'").y, levels.table[name].abs()[first:])
        declared = sign * levels.rates[rate].declared * refinement(levels)
        assert growth(own.query("part == 'theory'")) == pytest.approx(declared)
    spec = as_in_the_app(compared_level_layout(name, tuple(runs)))
    assert texts(scene_of(with_data(spec, data)), "legend-label") == ["Euler", "Milstein"]


def test_only_a_window_that_all_runs_share_is_shaded(runs):
    shared = compared_level_data(runs, "variance").query("part == 'window'")
    assert shared[["x", "high"]].to_numpy().tolist() == [[2, 4]]
    unlike = compared_level_data(runs | {"short": run("euler", 2)}, "variance")
    assert "window" not in set(unlike.part)
