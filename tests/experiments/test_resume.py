import json
import math
import os
import subprocess
import sys
import time
from dataclasses import replace

import pytest

import mlsa
from mlsa.algorithms.records import Status
from mlsa.experiments import progress
from mlsa.experiments.experiment import design_of
from mlsa.experiments.progress import ProgressFile
from mlsa.studies.run import Run
from tests.support.cluster import outcome
from tests.support.processes import MLSA, posix_only, run

EAGER = "import mlsa.cli, mlsa.experiments.progress as p; p.SAVE_SECONDS = 0.1; mlsa.cli.main()"


def without(study, lost):
    records = study._records.frozen()
    records.status[lost], records.rows[lost] = Status.UNFINISHED, 0
    return replace(study, _records=records, state="stopped")


def test_a_killed_command_goes_on_to_the_unbroken_result(tmp_path):
    file, changes = tmp_path / "study.json", {"replications": 400, "method.steps": 60}
    flags = [f"--set={key}={value}" for key, value in changes.items()]
    flags = ["run", "volatility-robbins-monro", *flags, "--output", str(file), "--resume"]
    with subprocess.Popen([sys.executable, "-c", EAGER, *flags]) as process:
        while not file.exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    kept = mlsa.load_study(file).replications.finished
    assert 0 < kept < 400
    assert f"Resuming: {kept} of 400" in run(*flags).stderr
    unbroken = mlsa.load("volatility-robbins-monro", changes).run()
    assert outcome(mlsa.load_study(file)) == outcome(unbroken)

    before, other = file.read_bytes(), run(*flags, "--set", "seed=2")
    assert (other.returncode, file.read_bytes()) == (2, before)
    assert "has seed = 1, and this run 2" in other.stderr


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("limit-law", {"replications": 600, "method.steps": 500}),
        ("cvar-put", {"replications": 8}),
        ("regression-overshoot", {"replications": 20}),
    ],
    ids=range(3),
)
def test_only_what_had_not_ended_runs_again(preset, changes, tmp_path, monkeypatch):
    experiment, firsts, batch = mlsa.load(preset, changes), [], Run._batch
    whole, file = experiment.run(), ProgressFile(tmp_path / "study.json", experiment)
    file.write(without(whole, [-1]))
    monkeypatch.setattr(Run, "_batch", lambda *given: firsts.append(given[1]) or batch(*given))
    resumed = Run(design_of(experiment), earlier=file.earlier())
    resumed.wait()
    assert outcome(resumed.snapshot()) == outcome(whole)
    assert len(firsts) == 1


def test_a_forgotten_resume_does_not_cost_the_progress(tmp_path):
    experiment = mlsa.load("gain-too-small", {"replications": 10, "method.steps": 10})
    whole, path = experiment.run(), tmp_path / "study.json"
    ProgressFile(path, experiment).write(without(whole, [9]))
    ProgressFile(path, experiment).write(without(whole, slice(3, None)))
    assert json.loads(path.read_bytes())["replications"]["finished"] == 9


def test_a_failed_save_and_another_release_get_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "SAVE_SECONDS", -1.0)
    monkeypatch.setattr(progress, "_SAVING_SHARE", math.inf)
    experiment = mlsa.load("gain-too-small", {"replications": 10, "method.steps": 10})
    whole, path, notes = experiment.run(), tmp_path / "later" / "study.json", []
    file = ProgressFile(path, experiment, notes.append)
    file.keep_up(whole)
    file.keep_up(whole)
    path.parent.mkdir()
    file.keep_up(whole)
    assert outcome(ProgressFile(path, experiment, notes.append).earlier()) == outcome(whole)
    assert ["tries again" in note for note in notes] == [True]

    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"written_by": "mlsa 0.0.1"}))
    assert outcome(ProgressFile(path, experiment, notes.append).earlier()) == outcome(whole)
    assert "written by mlsa 0.0.1" in notes[-1]


@posix_only
def test_the_study_is_saved_behind_a_link_though_nobody_reads_the_report(tmp_path):
    link, pipe = tmp_path / "link.json", tmp_path / "pipe"
    link.symlink_to("study.json")
    flags = "--set", "replications=10", "--set", "method.steps=10", "--output", str(link)
    with subprocess.Popen([*MLSA, "run", "gain-too-small", *flags], stdout=subprocess.PIPE) as job:
        job.stdout.close()
    study = mlsa.load_study(tmp_path / "study.json")
    assert study.replications.finished == 10
    os.mkfifo(pipe)
    with pytest.raises(mlsa.InputError, match="no ordinary file"):
        mlsa.save_study(study, pipe)
