import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numba
import pytest

import mlsa
from mlsa.kernels import cache
from tests.support.processes import ROOT, run

SCRIPT = """
import sys, mlsa
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    study = mlsa.load("gain-too-small", {"method.steps": 8, "replications": 2}).run()
print(study.estimate[0], len(compiles.buffer), "sympy" in sys.modules)
"""


def fresh_process(folder):
    """The estimate, and whether all of the code came from the cache."""
    result = run("-c", SCRIPT, command=[sys.executable], MLSA_CACHE_DIR=str(folder))
    assert result.returncode == 0, result.stderr
    estimate, compiles, wrote_source = result.stdout.split()
    return float(estimate), (compiles, wrote_source) == ("0", "False")


@pytest.fixture(scope="module")
def expected():
    return mlsa.load("gain-too-small", {"method.steps": 8, "replications": 2}).run().estimate[0]


def test_a_second_process_compiles_nothing_and_a_damaged_cache_is_survived(tmp_path, expected):
    assert fresh_process(tmp_path) == (expected, False)
    assert fresh_process(tmp_path) == (expected, True)
    for path in tmp_path.rglob("*.*"):  # a block in the middle, where the machine code is
        if path.is_file() and (size := path.stat().st_size) > 20_000:
            with path.open("r+b") as file:
                file.seek(size // 8)
                file.write(bytes(4096))
    assert fresh_process(tmp_path) == (expected, False)
    assert fresh_process(tmp_path) == (expected, True)
    for path in tmp_path.rglob("*.*"):
        if path.is_file():
            path.write_bytes(path.read_bytes()[:100])
    assert fresh_process(tmp_path) == (expected, False)


def test_it_runs_without_a_writable_folder(tmp_path, expected):
    (tmp_path / "file").touch()
    assert fresh_process(tmp_path / "file" / "folder") == (expected, False)


def in_a_new_process(code, folder, **options):
    script = f"import mlsa; from mlsa.kernels import cache; print({code})"
    result = run("-c", script, command=[sys.executable], MLSA_CACHE_DIR=str(folder), **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_hidden_files_of_macos_are_taken_for_neither_code_nor_presets(tmp_path):
    copy = tmp_path / "mlsa"
    shutil.copytree(ROOT / "mlsa", copy)
    for name in ("kernels/._cache.py", "experiments/presets/._limit-law.toml"):
        (copy / name).write_bytes(b"\x00\x05\x16\x07\xff\xb0")
    there, here = (
        in_a_new_process("cache.release()", tmp_path / "cache", cwd=where)
        + run("list", "--json", cwd=where).stdout
        for where in (tmp_path, ROOT)
    )
    assert there == here


def test_idle_folders_of_other_versions_are_removed_and_nothing_else(tmp_path):
    def folder(name, days, holding):
        (path := tmp_path / name).mkdir()
        (path / holding).touch()
        for each in (path / holding, path):
            os.utime(each, (time.time() - days * 86400,) * 2)
        return path

    gone = [
        folder("a" * 16, 31, "mlsa-last-used"),
        folder("b" * 16, 31, "mlsa_generated_0.py"),  # as the first release left them
        folder("c" * 16, 20, "mlsa-last-used"),  # the ninth newest, with the one in use
    ]
    kept = [folder(f"{days:016}", days, "mlsa-last-used") for days in range(2, 9)]
    kept += [folder("d" * 16, 400, "thesis.tex"), folder("mine", 400, "mlsa-last-used")]
    own = Path(in_a_new_process("cache.cache_folder()", tmp_path).strip())
    assert not any(path.exists() for path in gone)
    assert set(tmp_path.iterdir()) == {own, *kept}


def test_a_folder_that_refuses_files_is_given_up_at_once_as_on_windows(tmp_path, monkeypatch):
    """There `tempfile` would try two billion names, since `os.access` says that it may write."""

    def refuse(*_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setenv("MLSA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("It would hang."))
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False)
    monkeypatch.setattr(Path, "open", refuse_writing(Path.open, refuse))
    assert cache.cache_folder.__wrapped__() is None


def refuse_writing(real, refuse):
    return lambda path, mode="r", *a, **k: (real if "r" in mode else refuse)(path, mode, *a, **k)


def test_the_callers_numba_settings_are_left_alone(expected):
    assert "mlsa" not in numba.config.CACHE_DIR


def test_changing_a_parameter_compiles_nothing(volatility):
    other = volatility.replace(strike=9, refinement=2, horizon=1)
    assert other.root_task().sampler.kernel() is volatility.root_task().sampler.kernel()


def test_a_new_model_loads_its_elementary_functions_from_the_cache(tmp_path):
    script = """
import sys, mlsa
from numba.core import event
model = mlsa.problems.CustomSde(states="x", initial=1, drift=sys.argv[1], diffusion=1, output="x")
with event.install_recorder("numba:compile") as compiles:
    mlsa.levels(model, levels=2, samples=100)
print(*(e.data["dispatcher"].py_func.__name__ for _, e in compiles.buffer))
"""
    own = {"command": [sys.executable], "MLSA_CACHE_DIR": str(tmp_path)}
    first, second = (
        run("-c", script, drift, **own).stdout.split() for drift in ("cos(x)", "-cos(x)")
    )
    assert {"draw", "cos", "fill_normals"} <= set(first)
    assert {"draw", "cos", "fill_normals"} & set(second) == {"draw"}
