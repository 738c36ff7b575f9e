import altair as alt
import numpy as np
import pandas as pd
import pytest

import mlsa
from mlsa.charts import projector
from mlsa.charts.assembly import layered
from mlsa.charts.labels import PlotSize, with_label_layer, with_labels
from mlsa.charts.series import series_data, series_layout
from mlsa.charts.style import FONT, log_axis
from tests.charts.rendering import as_in_the_app, axes_of, scene_of, texts, with_data
from tests.support.synthetic import study_of

DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
PADDING = 8  # pixels between the data and each end of an axis


def value_of(label):
    if label.translate(DIGITS) == label:
        return float(label)
    digits, _, power = label.rpartition("·")
    return float(f"{digits or 1}e{power[2:].translate(DIGITS)}")


def diagonal(low, high, width=330, height=250, font=FONT):
    x, y = alt.X("x:Q", **log_axis("n")), alt.Y("y:Q", **log_axis("cost"))
    spec = as_in_the_app(layered(alt.Chart().mark_line().encode(x, y)), width, height)
    spec = projector.enlarged(spec) if font > FONT else spec
    return axes_of(scene_of(with_data(spec, pd.DataFrame({"x": [low, high], "y": [low, high]}))))


def is_labelled_to_its_ends(axis):
    (first, _), *_, (last, _) = axis.labels
    return max(first, axis.length - last) <= 0.12 * axis.length + 1 and not axis.hidden


@pytest.mark.parametrize(
    ("width", "height", "font"),
    [(200, 130, FONT), (330, 250, FONT), (900, 400, FONT), (200, 200, 20), (480, 300, 20)],
)
def test_both_ends_have_a_true_label_and_none_overlap(width, height, font):
    random = np.random.default_rng(width + font)
    for decades in np.geomspace(0.1, 20, 14):
        low = 10 ** random.uniform(*((-13, 9) if random.random() < 0.5 else (-3, 3)))
        for axis in diagonal(low, low * 10**decades, width, height, font):
            assert is_labelled_to_its_ends(axis), (low, decades, axis)
            assert len(axis.labels) <= 9
            # Each label is at its value, on an axis that the data fill.
            pixels, labels = zip(*axis.labels, strict=True)
            shares = np.log10(np.array([*map(value_of, labels)]) / low) / decades
            assert pixels == pytest.approx(PADDING + shares * (axis.length - 2 * PADDING), abs=1.5)


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (0.06, 0.7, "0.06 0.1 0.2 0.5 0.7"),
        (1, 3e7, "1 100 10⁴ 10⁶ 10⁷"),
        (1, 25, "1 2 5 10 20"),
        (1e-4, 1, "10⁻⁴ 10⁻³ 0.01 0.1 1"),
    ],
)
def test_the_labels_are_round(low, high, labels):
    assert [text for _, text in diagonal(low, high)[0].labels] == labels.split()


def test_a_single_value_is_labelled():
    assert [[text for _, text in axis.labels] for axis in diagonal(300, 300)] == [["300"]] * 2


def test_notebook_charts_are_labelled_to_their_ends_also_when_joined():
    study = study_of(lambda n, z: z / n**2)
    other = study_of(lambda n, z: 1e-3 * z / n)
    forecast = mlsa.forecast(study.problem, study.method)
    axes = axes_of(scene_of(((study.chart() | other.chart()) & forecast.chart()).to_dict()))
    assert len(axes) == 16
    assert [axis for axis in axes if not is_labelled_to_its_ends(axis)] == []


def test_names_beside_lines_work_on_a_projector():
    names = ("tamed Euler", "my_run")
    data = series_data(
        [
            {"part": "measured", "series": name, "x": [1, 25], "y": [0.7, 0.06 * (k + 1)]}
            for k, name in enumerate(names)
        ]
    )
    spec = as_in_the_app(series_layout("n", "error", names))
    data = with_labels(data, spec, PlotSize(330, 250, projector.FONT))
    scene = scene_of(with_data(with_label_layer(projector.enlarged(spec), projector.FONT), data))
    assert texts(scene, "mark") == ["tamed Euler", "my_run"]
    assert [is_labelled_to_its_ends(axis) for axis in axes_of(scene)] == [True, True]
