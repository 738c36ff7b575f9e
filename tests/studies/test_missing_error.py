"""One replication without a reference has no error, and nothing may show it as 0 or as "nan"."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import mlsa
from mlsa.algorithms.records import Status
from mlsa.charts.trajectories import trajectory_data
from mlsa.cli.commands import commands
from mlsa.studies.cost_ratio import cost_ratio_text
from mlsa.ui.display.figures import FIGURES
from mlsa.ui.lessons.facts import facts_of
from mlsa.ui.topics import topic_of
from tests.support.synthetic import study_of

SMALL = {
    "custom-mean": {"method.tolerances": [0.8, 0.4]},
    "custom-root": {"method.steps": 8},
    "custom-cvar": {"method.tolerances": [0.04, 0.02]},
}
each_preset = pytest.mark.parametrize("preset", SMALL)


def run(preset, replications=1):
    return mlsa.load(preset, SMALL[preset] | {"replications": replications}).run()


@each_preset
def test_the_error_is_missing_and_the_notes_remedy_brings_it_back(preset):
    study = run(preset)
    assert study.table.error.isna().all()
    assert np.isfinite(study.estimate).all()
    assert study.slopes["error"].fitted is None
    assert study.slopes["cost"].fitted is not None
    [note] = (note for note in study.notes if note.startswith("The error is missing"))
    assert note.endswith("Use at least 2 replications.")
    assert "The error is zero" not in " ".join(study.notes)

    study = run(preset, 2)
    assert (study.table.error > 0).all()
    assert "missing" not in " ".join(study.notes)


@each_preset
def test_it_is_null_in_json_and_blank_in_the_terminal(preset, tmp_path):
    file = str(tmp_path / "study.json")
    mlsa.save_study(run(preset), file)
    text, report = (CliRunner().invoke(commands, ["show", file, *f]) for f in ([], ["--json"]))
    assert (text.exit_code, report.exit_code) == (0, 0)
    assert "nan" not in text.stdout.lower().split()
    assert "0.00e+00" not in text.stdout
    assert {row["error"] for row in json.loads(report.stdout)["table"]} == {None}


@each_preset
def test_charts_and_sentences_leave_it_out(preset):
    study = run(preset)
    json.dumps(study.chart().to_dict(), allow_nan=False)
    for name in topic_of(study.method.name).figures:
        if FIGURES[name].fits(study._design):
            FIGURES[name].draw({"": study})
    assert trajectory_data(study).error.isna().all()
    assert facts_of([study._design], [study])["last.error"] is None
    assert "nan" not in " ".join(cost_ratio_text(("a", "b"), (study, study))).split()


@pytest.mark.parametrize(
    "options", [{}, {"error": "supremum"}, {"error": "local", "local_radius": 1}]
)
def test_it_is_missing_too_where_only_one_of_several_replications_finished(options):
    study = study_of(lambda n, z: z / n, 2, reference=False, lost=Status.DIVERGED, **options)
    assert study.table.error.isna().all()
    assert "A second one must finish." in " ".join(study.notes)


def test_one_replication_with_a_reference_has_an_error():
    assert (study_of(lambda n, z: z / n, 1).table.error > 0).all()
