import csv
import io
import json
from pathlib import Path

import pytest

import mlsa
from mlsa.experiments import exports
from mlsa.experiments.document import Document
from mlsa.experiments.files import file_text
from mlsa.experiments.report import report, to_json
from mlsa.experiments.scripts import script_of
from mlsa.problems import CustomSampler
from tests.support.models import decay

HOSTILE = '=1+1 **bold** <img src=x> """\'\nraise SystemExit'
SMALL = {
    "volatility-robbins-monro": {"method.steps": 20},
    "cvar-put": {"method.tolerances": [0.8, 0.4]},
    "limit-law": {"method.steps": 50, "method.gain": 1e3},
    "custom-root": {"method.steps": 20},
}


@pytest.fixture(params=SMALL)
def experiment(request):
    return mlsa.load(request.param, SMALL[request.param] | {"replications": 9, "title": HOSTILE})


def test_a_saved_study_reopens_whole(experiment, tmp_path):
    study = experiment.run()
    mlsa.save_study(study, tmp_path / "study.json")
    again = mlsa.load_study(tmp_path / "study.json")
    assert to_json(report(experiment, again)) == to_json(report(experiment, study))
    assert [path.name for path in tmp_path.iterdir()] == ["study.json"]


def test_the_file_and_the_script_give_the_same_numbers(experiment, tmp_path, capsys):
    study, scope = experiment.run(), {}
    (tmp_path / "again.toml").write_text(file_text(experiment.to_dict()), encoding="utf-8")
    again = mlsa.load(tmp_path / "again.toml")
    exec(script_of(Document.from_tables(experiment.to_dict())), scope)
    assert again.run().table.equals(study.table)
    assert scope["result"].table.equals(study.table)
    assert again.title == HOSTILE
    assert capsys.readouterr().out.startswith(HOSTILE)


def test_a_title_stays_text_in_a_csv_file():
    table = mlsa.load("limit-law", {"method.steps": 2, "replications": 2}).run().table
    rows = list(csv.reader(io.StringIO(exports.csv_text({HOSTILE: table}))))
    assert [row[0] for row in rows] == ["\ufeffrun", f"'{HOSTILE}", f"'{HOSTILE}"]


RELEASED = Path(__file__).parents[1] / "released" / "study-1.json"


def test_a_study_of_the_first_release_opens_and_runs_to_the_same_numbers():
    saved, study = json.loads(RELEASED.read_bytes()), mlsa.load_study(RELEASED)
    errors = [row["error"] for row in saved["table"]]
    assert list(study.table.error) == pytest.approx(errors, rel=1e-12)
    again = mlsa.Experiment.from_dict(saved["experiment"]).run()
    assert list(again.table.error) == pytest.approx(errors, rel=1e-6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-99], "no whole saved study"),
        (lambda text: "[]", "no whole saved study"),
        (lambda text: text.replace('"records"', '"other"'), "it has no 'records'"),
        (lambda text: text.replace('"version": 1', '"version": 3', 1), "Upgrade mlsa"),
        (lambda text: text.replace('"replications": 3', '"replications": 4'), "3 of 4 records"),
        (lambda text: text.replace('"costs": [', '"costs": [1, '), "record 1"),
    ],
)
def test_a_damaged_study_is_refused(damage, message, tmp_path):
    (tmp_path / "study.json").write_text(damage(RELEASED.read_text("utf-8")), "utf-8")
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.load_study(tmp_path / "study.json")


def test_a_python_sampler_must_be_passed_again(tmp_path):
    problem, path = CustomSampler(function=decay), tmp_path / "study.json"
    study = mlsa.study(problem, mlsa.MonteCarlo(tolerances=[0.05]), replications=2)
    mlsa.save_study(study, path)
    with pytest.raises(mlsa.InputError, match="no file can hold"):
        mlsa.load_study(path)
    assert mlsa.load_study(path, problem=problem).table.equals(study.table)
