"""`mlsa.compare`, against the studies that it is given."""

import numpy as np
import pandas as pd
import pytest

import mlsa
from mlsa.algorithms.records import Status
from mlsa.notes import Caution
from mlsa.studies.results import analysis_of
from tests.charts.rendering import scene_of, texts
from tests.support.synthetic import study_of

MARKUP = '</script><img src=x onerror="alert(1)"> **$a$** [red]'


def made_up(slope=-2, **options):
    study = study_of(lambda n, z: 0.1 * n**slope * z, **options)
    analysis_of(study).design.prepare()  # as a run would
    return study


@pytest.fixture(scope="module")
def studies():
    return {"steep": made_up(), "flat": made_up(-1)}


@pytest.fixture(scope="module")
def with_tolerances():
    method = mlsa.MultilevelMonteCarlo(tolerances=[0.4, 0.2])
    return mlsa.study(mlsa.problems.Option(), method, replications=5)


def measured(panel, label):
    return panel.data[(panel.data.part == "measured") & (panel.data.series == label)]


def test_the_table_stacks_the_tables_of_the_studies(studies):
    compared = mlsa.compare(studies)
    expected = pd.concat(
        [study.table.assign(label=label) for label, study in studies.items()], ignore_index=True
    )
    pd.testing.assert_frame_equal(compared.table, expected[["label", *studies["flat"].table]])
    assert compared.studies == studies
    assert compared.notes == []


def test_the_slopes_are_those_of_the_studies(studies):
    for name, table in mlsa.compare(studies).slopes.items():
        assert list(table.label) == list(studies)
        for key in ("theory", "fitted", "low", "high", "verdict"):
            assert list(table[key]) == [getattr(s.slopes[name], key) for s in studies.values()]
    assert list(mlsa.compare(studies).slopes["error"].verdict) == ["agrees", "flatter"]


def test_the_chart_draws_each_study(studies):
    error, complexity = mlsa.compare(studies).chart().hconcat
    for label, study in studies.items():
        assert list(measured(error, label).y) == list(study.table.error)
        assert list(measured(complexity, label).y) == list(study.table.cost)


def test_steps_and_tolerances_get_a_column_and_a_chart_each(studies, with_tolerances):
    compared = mlsa.compare({"steps": studies["steep"], "tolerances": with_tolerances})
    table = compared.table.set_index("label")
    assert list(table)[:3] == ["n", "tolerance", "error"]
    assert list(table.tolerance["tolerances"]) == [0.4, 0.2]
    assert table.n["tolerances"].isna().all()
    assert table.tolerance["steps"].isna().all()
    drawn = [set(panel.data.series) - {""} for panel in compared.chart().hconcat]
    assert drawn == [{"steps"}, {"tolerances"}, {"steps", "tolerances"}]
    assert any("cost against error" in note for note in compared.notes)


def test_what_makes_a_comparison_unfair_is_said(studies):
    others = {
        "blind": made_up(reference=False),
        "lossy": made_up(lost=Status.DIVERGED),
        "other": made_up(seed=2, moment=4),
    }
    compared = mlsa.compare(studies | others)
    cautions = [note for note in compared.notes if isinstance(note, Caution)]
    assert [note.split(":")[0] for note in cautions] == ["lossy", "blind"]
    shown = " ".join(str(compared).split())
    for words in ("1 diverged", "no reference value", "different seeds", "errors differently"):
        assert words in shown


def test_a_study_that_diverged_altogether_is_kept_and_named():
    method = mlsa.RobbinsMonro(steps=50, gain=1e12, step_offset=0, boundary="extension")
    lost = mlsa.study(mlsa.problems.Linear(), method, replications=3)
    assert lost.replications.diverged == 3
    compared = mlsa.compare({"lost": lost})
    assert len(compared.table) == len(lost.table)
    assert "0 of 3" in str(compared)
    assert "3 diverged" in compared.notes[0]
    assert np.isnan(compared.slopes["error"].fitted[0])
    assert scene_of(compared.chart().to_dict())


def test_more_studies_than_colours_are_all_drawn(studies):
    labels = [f"study {k}" for k in range(10)]
    chart = mlsa.compare(dict.fromkeys(labels, studies["steep"])).chart()
    assert [len(set(row.hconcat[0].data.series)) for row in chart.vconcat] == [5, 5]
    assert texts(scene_of(chart.to_dict()), "legend-label") == labels


def test_a_label_is_only_ever_text(studies):
    compared = mlsa.compare({MARKUP: studies["steep"], "\x1b[2J": studies["flat"]})
    assert compared.table.label[0] == MARKUP
    assert MARKUP in str(compared)
    assert "\x1b" not in str(compared)
    assert "<img" not in compared._repr_html_()
    assert "&lt;img" in compared._repr_html_()
    assert "</script><img" not in compared.chart()._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda study: [study], "is a list, which has no labels. Pass a dict"),
        (lambda study: study, "is a Study, which has no labels"),
        (lambda study: {}, "is {}, which has no labels"),
        (lambda study: {"a": study, "b": study.table}, r"\['b'\] is a DataFrame, and not a Study"),
        (lambda study: {" ": study}, "label ' ' is not allowed. Use a name"),
        (lambda study: {None: study}, "label None is not allowed"),
        (lambda study: {1: study, "1": study}, "Two labels read '1'. Change one"),
    ],
)
def test_wrong_input_is_named(studies, given, words):
    with pytest.raises(mlsa.InputError, match=words):
        mlsa.compare(given(studies["steep"]))
