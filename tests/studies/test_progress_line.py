"""When long calls show their progress. Their patience is zero or endless, so no clock counts."""

import io
import math
import sys

import pytest

import mlsa
from mlsa.studies import progress_line
from mlsa.studies.pool import Job
from mlsa.studies.progress_line import ProgressLine

LINEAR, SHORT = mlsa.problems.Linear(), mlsa.RobbinsMonro(steps=10)
CALLS = {
    "study": lambda **options: mlsa.study(LINEAR, SHORT, **options),
    "sweep": lambda **options: mlsa.sweep(LINEAR, SHORT, {"seed": [1, 2]}, **options),
    "levels": lambda **options: mlsa.levels(mlsa.problems.Option(), samples=100, **options),
    "solve": lambda **options: mlsa.solve(mlsa.problems.Option(), 0.5, **options),
    "file": lambda **options: mlsa.load("gain-too-small", {"method.steps": 8}).run(**options),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def two_waits(monkeypatch):
    """Each job seems to run during the first wait for it, and ends within the second."""
    wait, seen = Job.wait, set()

    def waited(job, seconds):
        first = job not in seen
        seen.add(job)
        return wait(job) and not first

    monkeypatch.setattr(Job, "wait", waited)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("stream", "patience", "progress", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, math.inf, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, math.inf, True, True),
    ],
)
def test_when_it_is_shown(call, stream, patience, progress, shown, monkeypatch, two_waits):
    monkeypatch.setattr(progress_line, "PATIENCE_SECONDS", patience)
    monkeypatch.setattr(sys, "stderr", written := stream())
    CALLS[call](progress=progress)
    assert "100%" in written.getvalue() if shown else written.getvalue() == ""


def test_a_sweep_shows_the_share_of_its_whole_cost(capsys):
    mlsa.sweep(LINEAR, SHORT, {"method.steps": [10, 30]}, progress=True)
    lines = capsys.readouterr().err.split("\r")
    assert any(" 25%" in line and "study 1 of 2: 200 of 200" in line for line in lines)


def test_the_line_fits_the_terminal_and_is_erased_after_an_error(monkeypatch, capsys):
    def fail():
        with ProgressLine(True) as line:
            line.show(0.5, "long\n" * 20)
            line.show(0.6, "short")
            raise KeyboardInterrupt

    monkeypatch.setenv("COLUMNS", "60")
    with pytest.raises(KeyboardInterrupt):
        fail()
    written = capsys.readouterr().err
    assert "\n" not in written
    assert [len(line) for line in written.split("\r")] == [0, 59, 59, 59, 0]
    assert written.split("\r")[3].isspace()


@pytest.mark.parametrize("progress", [None, True])
def test_a_program_without_standard_error_still_runs(monkeypatch, progress):
    monkeypatch.setattr(sys, "stderr", None)
    assert CALLS["study"](progress=progress).state == "finished"
