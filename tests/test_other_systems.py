"""What differs on Windows, on a Mac or on a newer Python, imitated on whatever system this is."""

import csv
import errno
import io
import os
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest

import mlsa
from mlsa.experiments.document import Document
from mlsa.experiments.exports import csv_text
from mlsa.experiments.scripts import script_of
from mlsa.ui import launch
from tests.support.processes import ROOT, heed_ctrl_c, posix_only, run

WATCHED_STUDY = """
import sys, threading

class Watcher:
    def find_spec(self, name, *_):
        if name in ("scipy.linalg", "scipy.special"):
            print(name, threading.current_thread().name)

sys.meta_path.insert(0, Watcher())
import mlsa
mlsa.load("gain-too-small", {"method.steps": 8, "replications": 4}).run()
"""

# The first import of a part is slow here, so that the threads would overlap if they could.
RACE = """
import sys, threading, time
from mlsa import scipy_parts

importers = []

class Watcher:
    def find_spec(self, name, *_):
        if name.startswith("scipy."):
            importers.append(threading.current_thread())
            time.sleep(0.05 if name.count(".") == 1 else 0)

sys.meta_path.insert(0, Watcher())
names = "integrate", "interpolate", "linalg", "optimize", "special"
threads = [threading.Thread(target=getattr(scipy_parts, name).load) for name in names]
for act in ("start", "join"):
    for thread in threads:
        getattr(thread, act)()
turns = 1 + sum(a is not b for a, b in zip(importers, importers[1:]))
print(turns == len(set(importers)), all(f"scipy.{name}" in sys.modules for name in names))
"""


def test_what_numba_needs_of_scipy_is_imported_before_threads_start():
    lines = run("-c", WATCHED_STUDY, command=[sys.executable]).stdout.splitlines()
    assert set(lines) == {"scipy.linalg MainThread", "scipy.special MainThread"}


def test_threads_import_scipy_one_after_another():
    assert run("-c", RACE, command=[sys.executable]).stdout.split() == ["True", "True"]


def test_an_exported_script_prints_on_a_code_page_without_greek(tmp_path):
    changes = {"method.steps": 8, "replications": 2, "title": "λ is 1"}
    tables = mlsa.load("gain-too-small", changes).to_dict()
    (script := tmp_path / "study.py").write_text(script_of(Document.from_tables(tables)), "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = subprocess.check_output([sys.executable, script], env=environment, encoding="cp1252")
    assert text.startswith("\\u03bb is 1")
    assert "Slope of cost" in text


@pytest.mark.parametrize("title", ["λ\r=cmd()", "λ\n=cmd()", "λ\r\n=cmd()"])
def test_excel_reads_a_csv_file_as_utf_8_with_the_title_in_one_cell(title):
    data = csv_text({title: pd.DataFrame({"=n": [1]})}).encode()
    assert data.startswith(b"\xef\xbb\xbf")
    rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    assert list(rows) == [["run", "'=n"], [title, "1"]]


def test_ports_that_windows_reserves_are_passed_over(monkeypatch):
    class Reserving(socket.socket):
        def bind(self, address):
            if address[1] < 8510:
                raise PermissionError(errno.EACCES, "The access is forbidden")

    monkeypatch.setattr(socket, "socket", Reserving)
    assert launch._free_port("127.0.0.1", None) == 8510
    with pytest.raises(mlsa.InputError, match=r"--port 8505 .* Choose another"):
        launch._free_port("127.0.0.1", 8505)


def interrupted_while_importing(*arguments):
    """The exit status, and what Python printed beside its list of imports."""
    command = [sys.executable, "-X", "importtime", *arguments]
    with subprocess.Popen(
        command, cwd=ROOT, text=True, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        next(line for line in process.stderr if "numpy" in line)
        process.send_signal(signal.SIGINT)
        printed = [line for line in process.stderr if not line.startswith("import time")]
    return process.returncode, "".join(printed)


@posix_only
@pytest.mark.parametrize("installed", [False, True])
def test_ctrl_c_during_start_up_ends_the_command_quietly(installed, tmp_path):
    (tmp_path / "mlsa").write_text("from mlsa.cli import main; main()", "utf-8")
    command = [tmp_path / "mlsa"] if installed else ["-m", "mlsa"]
    assert interrupted_while_importing(*command, "run", "gain-too-small") == (130, "")


def test_a_program_that_imports_mlsa_keeps_its_own_ctrl_c():
    script = "import signal as s; s.signal(2, s.default_int_handler); import mlsa;"
    script += "print(s.getsignal(2) is s.default_int_handler)"
    assert run("-c", script, command=[sys.executable]).stdout.strip() == "True"


def test_a_missing_argument_gets_the_usage_and_no_traceback():
    result = run("run")
    assert result.returncode == 2
    assert "FILE_OR_PRESET" in result.stderr
    assert "Traceback" not in result.stderr
