import sys

import numba
import pytest

import mlsa
from tests.support.processes import run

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
    for path in tmp_path.rglob("*.*"):
        if path.is_file():
            path.write_bytes(path.read_bytes()[:100])
    assert fresh_process(tmp_path) == (expected, False)


def test_it_runs_without_a_writable_folder(tmp_path, expected):
    (tmp_path / "file").touch()
    assert fresh_process(tmp_path / "file" / "folder") == (expected, False)


def test_the_callers_numba_settings_are_left_alone(expected):
    assert "mlsa" not in numba.config.CACHE_DIR


def test_changing_a_parameter_compiles_nothing(volatility):
    other = volatility.replace(strike=9, refinement=2, horizon=1)
    assert other.root_task().sampler.kernel() is volatility.root_task().sampler.kernel()
