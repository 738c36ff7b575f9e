"""Version 2 of a saved study, whose records are packed. benchmarks/saving.py times it."""

import base64
import json
import pickle
import tracemalloc
import types
import zlib
from dataclasses import replace

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import mlsa
from mlsa.algorithms.records import Status
from mlsa.cli.commands import commands
from mlsa.experiments import saved, saved_records
from mlsa.experiments.experiment import design_of
from mlsa.experiments.files import preset_names
from mlsa.experiments.progress import ProgressFile
from mlsa.experiments.report import report, to_json
from mlsa.studies.results import analysis_of
from mlsa.studies.run import Run

PRESET, LARGE = "classical-robbins-monro", {"replications": 10_001, "method.steps": 4}


@pytest.fixture(scope="module")
def experiment():
    return mlsa.load(PRESET, LARGE)


@pytest.fixture(scope="module")
def study(experiment):
    return experiment.run()


@pytest.fixture(scope="module")
def text(experiment, study):
    return saved.text_of(experiment, study)


def bits(study):
    records = analysis_of(study).records
    filled = np.arange(records.arrays.costs.shape[1]) < records.rows[:, None]
    arrays = [array[filled[: len(array)]].tobytes() for array in records.arrays]
    return arrays, records.rows.tolist(), records.status.tolist(), records.causes


def block(data):
    return base64.b64encode(zlib.compress(data)).decode()


def test_a_large_study_is_packed_and_comes_back_bit_for_bit(experiment, study, tmp_path):
    mlsa.save_study(study, path := tmp_path / "study.json")
    again, contents = mlsa.load_study(path), json.loads(path.read_bytes())
    assert (contents["version"], contents["experiment"]["version"]) == (2, 1)
    assert path.stat().st_size < analysis_of(study).design.record_bytes
    assert bits(again) == bits(study)
    assert to_json(report(experiment, again)) == to_json(report(experiment, study))
    assert contents["table"] == json.loads(to_json(report(experiment, study)))["table"]


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("cvar-put", {"method.tolerances": [0.8, 0.4]}),  # details and sketches
        ("limit-law", {"method.steps": 50, "method.gain": 1e3}),  # causes, and rows never reached
    ],
)
def test_every_part_of_a_record_is_packed(preset, changes, monkeypatch):
    monkeypatch.setattr(saved_records, "_MOST_LISTED_BYTES", 0)
    monkeypatch.setattr(saved_records, "_BLOCK_BYTES", 100)
    experiment = mlsa.load(preset, changes | {"replications": 9})
    study = experiment.run()
    text = saved.text_of(experiment, study)
    again = saved.study_in(text.encode(), "study.json")[1]
    assert len(json.loads(text)["records"]["costs"]["blocks"]) > 1
    assert bits(again) == bits(study)
    assert again.notes == study.notes


def test_the_presets_keep_the_first_version():
    experiments = [mlsa.load(name) for name in preset_names()]
    designs = [design_of(each) for each in experiments if not each.problem.needs_input]
    assert {saved_records.version_for(design) for design in designs} == {1}


def test_a_few_long_replications_are_packed_too():
    design = design_of(mlsa.load("spsa-twenty", {"replications": 1000}))
    assert saved_records.version_for(design) == 2


def test_a_small_study_has_the_released_keys_and_a_checksum():
    experiment = mlsa.load(PRESET, LARGE | {"replications": 2})
    contents = json.loads(saved.text_of(experiment, study := experiment.run()))
    assert list(contents) == [*report(experiment, study), "written_by", "checksum", "records"]
    assert contents["version"] == 1
    assert list(contents["records"][0]) == ["status", "estimates", "costs", "excursions", "cause"]


def test_a_program_reads_the_records_without_mlsa(study, text):
    packed = json.loads(text)["records"]["estimates"]
    data = b"".join(zlib.decompress(base64.b64decode(each)) for each in packed["blocks"])
    values = np.frombuffer(data, "<f8").reshape(packed["shape"])
    assert np.array_equal(values, np.concatenate(study.trajectories))


def test_it_opens_after_another_program_has_written_its_json_again(study, text):
    rewritten = json.dumps(json.loads(text, parse_int=float), sort_keys=True, indent="\t")
    again = saved.study_in(rewritten.replace("\n", "\r\n").encode("utf-16"), "study.json")[1]
    assert (bits(again), again.notes) == (bits(study), study.notes)


def test_a_packed_checkpoint_is_resumed_and_not_overwritten(experiment, study, tmp_path):
    def first(count):
        return replace(study, _records=study._records.first(count), state="running")

    path = tmp_path / "study.json"
    ProgressFile(path, experiment).write(first(9984))
    ProgressFile(path, experiment).write(first(128))
    file = ProgressFile(path, experiment)
    assert (file.held, json.loads(path.read_bytes())["version"]) == (9984, 2)
    resumed = Run(design_of(experiment), earlier=(earlier := file.earlier()))
    resumed.wait()
    assert analysis_of(earlier).records.count(Status.UNFINISHED) == 17
    assert bits(resumed.snapshot()) == bits(study)


def test_the_command_line_writes_and_shows_one(tmp_path):
    path, flags = str(tmp_path / "study.json"), [f"--set={k}={v}" for k, v in LARGE.items()]
    ran = CliRunner().invoke(commands, ["run", PRESET, *flags, "--json", "--output", path])
    shown = CliRunner().invoke(commands, ["show", path, "--json"])
    assert json.loads(shown.stdout) == json.loads(ran.stdout)
    assert json.loads(shown.stdout)["version"] == 1
    assert json.loads((tmp_path / "study.json").read_bytes())["version"] == 2


COSTS = np.tile([1.0, 2.0, 3.0, 4.0], 10_001)


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("costs", {"shape": [10**9, 10**9]}, r"shape \[1000000000, 1000000000\], where \[40004\]"),
        ("costs", {"blocks": []}, "fewer numbers"),
        ("costs", {"blocks": [block(COSTS.tobytes()), block(b"1")]}, "more numbers"),
        ("costs", {"blocks": [block(COSTS.tobytes())[:-8]]}, "block 1 of its costs is damaged"),
        ("costs", {"blocks": [block(COSTS.tobytes()).replace("A", "B", 9)]}, "its costs"),
        ("costs", {"blocks": ["λ"]}, "block 1 of its costs is damaged"),
        ("costs", {"blocks": [None]}, "block 1 of its costs is damaged"),
        ("costs", {"blocks": [block(pickle.dumps(COSTS))]}, "more numbers"),
        ("costs", {"blocks": [block((-COSTS).tobytes())]}, "-1 in row 1, which is negative"),
        ("estimates", {"blocks": [block((COSTS * np.nan).tobytes())]}, "nan in row 1"),
        ("rows", [4] * 10_000, "rows of 10000 of 10001 records"),
        ("rows", [5] * 10_001, "record 1 has 5 rows"),
        ("rows", [-1] * 10_001, "record 1 has -1 rows"),
        ("rows", [3] * 10_001, "record 1 is cut short"),
        ("status", ["finished"], "1 of 10001 records"),
        ("status", ["lost"] * 10_001, "the status 'lost'"),
        ("causes", {"A cause.": [10_001]}, "10001, which is no record's index"),
        ("causes", {"A cause.": [-1]}, "-1, which is no record's index"),
    ],
    ids=range(18),
)
def test_damaged_records_are_refused(text, key, change, message):
    contents = json.loads(text)
    records = contents["records"]
    records[key] = records[key] | change if isinstance(change, dict) else change
    with pytest.raises(mlsa.InputError, match=f"{message}.*Use an undamaged copy"):
        saved.study_in(json.dumps(contents).encode(), "study.json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"", "it is empty"),
        (lambda data: pickle.dumps(json.loads(data)), "does not begin with {"),
        (lambda data: data.replace(b'"version": 2', b'"version": 1'), "not those of version 1"),
    ],
    ids=range(4),
)
def test_a_damaged_file_is_refused(text, damage, message):
    with pytest.raises(mlsa.InputError, match=message):
        saved.study_in(damage(text.encode()), "study.json")


def test_a_compression_bomb_is_not_unpacked(text):
    contents = json.loads(text)
    contents["records"]["costs"]["blocks"] = [block(bytes(50_000_000))]
    data = json.dumps(contents).encode()
    tracemalloc.start()
    try:
        with pytest.raises(mlsa.InputError, match="more numbers than their shape"):
            saved.study_in(data, "study.json")
        assert tracemalloc.get_traced_memory()[1] < 25_000_000
    finally:
        tracemalloc.stop()


def test_records_that_the_memory_cannot_hold_are_refused(text, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=2e6))
    with pytest.raises(mlsa.InputError, match=r"needs 1 MB .* Open it on a larger one"):
        saved.study_in(text.encode(), "study.json")
