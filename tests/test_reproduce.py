"""The reproduction's exhibits, at a size that takes a moment."""

import importlib

import pytest

import mlsa
from tests.support.processes import ROOT


@pytest.fixture
def exhibits(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    paper = importlib.import_module("papers.sinha_chakrabarty")
    return {exhibit.name: exhibit for exhibit in paper.exhibits(full=False)}


@pytest.mark.parametrize(
    ("figure", "problem", "scheme"),
    [("1a", "put-cvar", "euler"), ("1b", "put-cvar", "milstein"), ("2", "nested-cvar", None)],
)
def test_a_figure_draws_both_estimators_beside_the_papers(exhibits, figure, problem, scheme):
    exhibit = exhibits[f"SC Figure {figure}"]
    small = {"replications": 5, "method.tolerances": [0.5, 0.25]}
    studies = {label: mlsa.load(preset, small).run() for label, (preset, _) in exhibit.runs.items()}
    for label, estimator in (("MC", "single-level"), ("MLMC", "multilevel")):
        study = studies[label]
        assert (study.problem.name, study.method.estimator) == (problem, estimator)
        assert getattr(study.problem, "scheme", None) == scheme
    points = exhibit.chart(studies).data.series.value_counts().to_dict()
    assert points == {"MC": 2, "MLMC": 2, "MC, paper": 5, "MLMC, paper": 5}
    assert len(list(exhibit.rows(studies))) == 2


def test_the_figures_run_no_study_that_the_tables_have_run(exhibits, tmp_path):
    steps = importlib.import_module("reproduce").steps_of(exhibits.values(), tmp_path, False)
    owners = {step.owner.name for own in steps for step in own.values()}
    assert owners == {f"SC Table {number}" for number in range(1, 7)}
