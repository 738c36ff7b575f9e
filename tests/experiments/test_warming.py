import gc
import json
import sys

import pytest

import mlsa
from mlsa.cli import warm
from mlsa.experiments import warming
from mlsa.experiments.document import named
from mlsa.methods import METHODS
from tests.support.processes import run

SMALL = {"method.steps": 8, "replications": 2}
SCRIPT = f"""
import mlsa
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    study = mlsa.load("volatility-robbins-monro", {SMALL}).run()
    assert study.forecast is not None
print(study.estimate[0], *(e.data["dispatcher"].py_func.__name__ for _, e in compiles.buffer))
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The arguments of each helper that would have been started, on an empty cache."""
    helpers = []
    monkeypatch.delenv("MLSA_WARM")
    monkeypatch.setattr(warming, "CORES", 2)
    monkeypatch.setattr(warming, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(warming, "_may_fork", lambda: False)
    monkeypatch.setattr(warming, "_start", lambda *arguments: helpers.append(arguments))
    return helpers


def test_a_helper_compiles_the_loops_that_the_real_problem_needs(tmp_path):
    experiment = mlsa.load("volatility-robbins-monro", SMALL)
    table, cache = json.dumps(named(experiment.method)), {"MLSA_CACHE_DIR": str(tmp_path)}
    run("warm", "--method", table, **cache).check_returncode()
    estimate, *compiled = run("-c", SCRIPT, command=[sys.executable], **cache).stdout.split()
    assert "draw" in compiled
    assert not {"_advance", "draw_pieces", "_leap"} & set(compiled)
    assert float(estimate) == experiment.run().estimate[0]
    assert gc.isenabled()


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems start a new Python.")
def test_a_copy_of_the_process_compiles_those_loops_too_and_prints_nothing(tmp_path):
    fork = f"""
import multiprocessing, mlsa
from mlsa.experiments import warming
warming.CORES = 2
warming.compile_ahead(mlsa.load("volatility-robbins-monro", {SMALL}).method)
[helper] = multiprocessing.active_children()
helper.join()
print(helper.exitcode)
"""
    own = {"command": [sys.executable], "MLSA_CACHE_DIR": str(tmp_path), "MLSA_WARM": "1"}
    result = run("-c", fork, **own)
    assert (result.stdout, result.stderr) == ("0\n", "")
    estimate, *compiled = run("-c", SCRIPT, **own).stdout.split()
    assert not {"_advance", "draw_pieces", "_leap"} & set(compiled)
    assert float(estimate) == mlsa.load("volatility-robbins-monro", SMALL).run().estimate[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_a_helper_can_compile_every_methods_loops(name, tmp_path):
    table = json.dumps({"name": name} | ({"candidate": [1.0]} if name == "optimality-gap" else {}))
    run("warm", "--method", table, MLSA_CACHE_DIR=str(tmp_path)).check_returncode()
    assert any(tmp_path.rglob("*.code"))
    assert not any(tmp_path.rglob("mlsa_generated_*.py"))


def test_only_the_first_use_of_a_method_gets_a_helper(started):
    for method in (mlsa.RobbinsMonro(), mlsa.RobbinsMonro(gain=2), mlsa.MonteCarlo()):
        warming.compile_ahead(method)
    assert [json.loads(table)["name"] for _, table in started] == ["robbins-monro", "monte-carlo"]


def test_helpers_can_be_turned_off(started, monkeypatch):
    monkeypatch.setenv("MLSA_WARM", "0")
    warming.warm_in_background()
    warming.compile_ahead(mlsa.RobbinsMonro())
    assert not started


@pytest.mark.slow
def test_after_warming_everything_the_app_starts_no_helper(started, capsys):
    warming.warm_in_background()
    warm.warm_everything(background=False)
    warming.warm_in_background()
    assert started == [("--background",)]
    assert "Compiling the lesson even-points" in capsys.readouterr().out
