"""A saved study that could not have come from a run is refused, and an edited one says so."""

import functools
import json
from pathlib import Path

import pytest

import mlsa
from mlsa.experiments import saved
from mlsa.experiments.experiment import design_of
from mlsa.experiments.progress import ProgressFile
from mlsa.notes import Caution
from mlsa.problems import CustomSampler
from mlsa.studies.run import Run
from tests.support.models import decay

RELEASED = Path(__file__).parents[1] / "released"
EDITED = "This study is not as it was saved"
CASES = {
    "small": ("classical-robbins-monro", {"replications": 6, "method.steps": 20}),
    "large": ("classical-robbins-monro", {"replications": 10_001, "method.steps": 4}),
    "option": ("regime-coarse-levels", {"replications": 3, "method.tolerances": [0.4, 0.2]}),
}


@functools.cache
def text_of(case):
    experiment = mlsa.load(*CASES[case])
    return saved.text_of(experiment, experiment.run())


def edited(text, key, value):
    """The file with another value under a dotted key."""
    table = contents = json.loads(text)
    *parents, last = [int(part) if part.lstrip("-").isdigit() else part for part in key.split(".")]
    for part in parents:
        table = table[part]
    table[last] = value
    return json.dumps(contents).encode()


def opened(data):
    return saved.study_in(data, "study.json")[1]


def findings(study):
    return [note for note in study.notes if note.startswith(EDITED)]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("records.1.costs.2", -5, "costs of record 2 have -5 in row 3, which is negative"),
        ("records.0.costs.0", 0, "have 0 in row 1, which is less than any sample costs"),
        ("records.0.costs.3", 1, "have 1 in row 4, which is less than had been spent"),
        ("records.0.excursions.1.0", -1, "excursions of record 1 have -1 in row 2"),
        ("records.0.estimates.1.0", None, "estimates of record 1 have nan in row 2"),
        ("records.0.status", "lost", "status 'lost', which is none of unfinished, finished"),
        ("records.0.status", "unfinished", "'finished', but 1 of its records are unfinished"),
        ("version", "1", "version = '1', which is no number"),
        ("experiment.moment", "n/a", r"study\.json, in its experiment: moment = 'n/a'"),
        ("state", "done", "the state 'done'"),
        ("seconds", -1, "seconds = -1"),
        ("seconds", float("nan"), "seconds = nan"),
    ],
)
def test_what_no_run_could_have_written_is_refused(key, value, message):
    with pytest.raises(mlsa.InputError, match=message):
        opened(edited(text_of("small"), key, value))


@pytest.mark.parametrize(
    ("case", "key", "value", "words"),
    [
        ("option", "experiment.problem.strike", 90, "The reference was "),
        ("option", "experiment.problem.scheme", "euler", "now give another theory"),
        ("small", "experiment.method.gain", 0.2, "now give another theory"),
        ("small", "experiment.moment", 4, "the column 'error'"),
        ("small", "records.0.estimates.5.0", 7.0, "the column 'error'"),
        ("small", "records.0.costs.-1", 1e9, "the column 'cost'"),
        ("small", "records.0.status", "diverged", "its counts of replications"),
        ("small", "experiment.seed", 2, "not the one that its records came from"),
        ("large", "experiment.seed", 2, "not the one that its records came from"),
    ],
)
def test_an_edit_gets_a_caution(case, key, value, words):
    study = opened(edited(text_of(case), key, value))
    (finding,) = findings(study)
    assert words in finding
    assert isinstance(finding, Caution)
    assert EDITED in str(study)


def test_an_edited_problem_in_a_file_of_the_release_names_both_references():
    text = (RELEASED / "cases" / "monte-carlo.json").read_text(encoding="utf-8")
    study = opened(edited(text, "experiment.problem.strike", 90))
    (finding,) = findings(study)
    assert f"{json.loads(text)['reference'][0]:.7g}" in finding
    assert f"{study.reference[0]:.7g}" in finding


def test_an_edited_model_without_a_reference_is_noticed():
    model = {"name": "custom-sde", "states": "x", "initial": "1", "drift": "-x", "diffusion": "0.3"}
    experiment = mlsa.Experiment.from_dict(
        {
            "replications": 3,
            "problem": model | {"task": "mean", "output": "x"},
            "method": {"name": "monte-carlo", "tolerances": [0.1, 0.05]},
        }
    )
    text = saved.text_of(experiment, experiment.run())
    assert findings(opened(text.encode())) == []
    (finding,) = findings(opened(edited(text, "experiment.problem.output", ["x / 100"])))
    assert "not the one that its records came from" in finding


def test_another_python_problem_is_noticed(tmp_path):
    problem, path = CustomSampler(function=decay), tmp_path / "study.json"
    mlsa.save_study(mlsa.study(problem, mlsa.MonteCarlo(tolerances=[0.05]), replications=2), path)
    assert findings(mlsa.load_study(path, problem=problem)) == []
    (finding,) = findings(mlsa.load_study(path, problem=problem.replace(reference=3)))
    assert "the reference was unknown" in finding
    (finding,) = findings(mlsa.load_study(path, problem=problem.replace(cost_rate=0.5)))
    assert "problem.cost_rate = 1.0, and the problem that was passed has 0.5" in finding


@pytest.mark.parametrize("case", ["small", "large"])
@pytest.mark.parametrize(
    ("key", "value"), [("experiment.title", "New"), ("experiment.method.gain", 1), ("notes", [])]
)
def test_a_harmless_edit_gets_none(case, key, value):
    assert findings(opened(edited(text_of(case), key, value))) == []


@pytest.mark.parametrize(
    "path",
    [RELEASED / "study-1.json", *sorted(RELEASED.glob("cases/*.json"))],
    ids=lambda p: p.stem,
)
def test_a_file_of_the_release_gets_none(path):
    assert mlsa.load_study(path)._edits == ()


def test_the_caution_outlasts_saving_again_and_going_on():
    data = edited(text_of("option"), "experiment.problem.strike", 90)
    experiment, study = saved.study_in(data, "study.json")
    assert len(findings(study)) == 1
    assert findings(opened(saved.text_of(experiment, study).encode())) == findings(study)
    run = Run(design_of(experiment), earlier=study)
    run.wait()
    assert findings(run.snapshot()) == findings(study)


def test_an_edited_file_is_not_resumed(tmp_path):
    path, (preset, changes) = tmp_path / "study.json", CASES["option"]
    path.write_bytes(edited(text_of("option"), "experiment.problem.strike", 90))
    file = ProgressFile(path, mlsa.load(preset, changes | {"problem.strike": 90}))
    with pytest.raises(mlsa.InputError, match=f"cannot be continued. {EDITED}"):
        file.earlier()
