import re

import pytest

from mlsa.charts import descent, forecasts, levels, limits, objectives
from mlsa.charts.paths import path_layout
from mlsa.charts.regimes import regime_layout
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.slopes import slope_layout
from mlsa.charts.sweep import sweep_layout
from mlsa.charts.trajectories import trajectory_layout
from tests.charts.rendering import as_in_the_app, marks, scene_of, texts, with_data

LAYOUTS = [
    (descent.contour_layout,),
    (descent.cloud_layout,),
    (forecasts.parts_layout, "tolerance", True),
    *((levels.level_layout, name) for name in levels.TITLES),
    *((levels.compared_level_layout, name, ("a",)) for name in ("variance", "mean", "cost")),
    (limits.local_slope_layout, "n"),
    (limits.histogram_layout,),
    (objectives.objective_layout, "x"),
    (objectives.gap_layout,),
    (path_layout, "S"),
    (regime_layout, "gain_exponent", "noise-exponent", "error"),
    (series_layout, "weight exponent", "scaled squared error", ("plain",)),
    (series_layout, "observations", "error", ("plain",)),
    (slope_layout, "complexity", "n"),
    (sweep_layout, "gain_exponent", "error"),
    (sweep_layout, "weight_exponent", "cost"),
    (trajectory_layout, "error", "n"),
]


def titles_in(node):
    if isinstance(node, dict):
        yield from [node["title"]] if node.get("title") else []
        node = list(node.values())
    for each in node if isinstance(node, list) else ():
        yield from titles_in(each)


@pytest.mark.parametrize("call", LAYOUTS, ids=lambda call: call[0].__name__)
def test_titles_and_tooltips_are_in_words(call):
    spec = call[0](*call[1:]).to_dict(validate=True)
    titles = set(titles_in(spec))
    assert len(titles) >= 2
    assert not [title for title in titles if re.search(r"[-_^'\[]|None|True|False", title)]
    assert not titles & {"n", "tolerance", "level", "cost", "error"}
    for layer in spec["layer"]:  # otherwise Streamlit would show the columns' names
        assert "tooltip" in layer["encoding"] or layer["mark"]["tooltip"] is False


def test_an_axis_and_its_tooltip_have_the_same_title():
    assert set(titles_in(slope_layout("cost", "n").to_dict())) == {"steps n", "cost of a run"}


@pytest.mark.parametrize("name", ["n", "x_1", "error"])
def test_a_state_keeps_its_name(name):
    assert set(titles_in(levels.picture_layout("t", name).to_dict())) == {"time t", name}


def test_eight_series_have_their_own_names_colours_and_shapes():
    names = ("antithetic Milstein", "multilevel, a priori", 'Euler, "a\\b"', *"defgh")
    data = series_data([{"part": "point", "series": name, "x": [1], "y": [1]} for name in names])
    scene = scene_of(with_data(as_in_the_app(series_layout("level", "variance", names)), data))
    expected = {"antithetic Milstein", "multilevel, a priori", 'Euler, "a\\b"', *"defgh"}
    assert set(texts(scene, "legend-label")) == expected
    symbols = [item for mark in marks(scene, "legend-symbol") for item in mark["items"]]
    assert len({item["fill"] for item in symbols}) == len({item["shape"] for item in symbols}) == 8
