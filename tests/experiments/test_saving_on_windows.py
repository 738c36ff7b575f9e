"""Saving a study under conditions that Windows has, which are simulated here."""

import builtins
import errno
import io
import os
import time
from pathlib import Path

import pytest

import mlsa
from mlsa.experiments import saved


@pytest.fixture(scope="module")
def study():
    return mlsa.load("gain-too-small", {"replications": 3, "method.steps": 5}).run()


@pytest.fixture
def protected(tmp_path, monkeypatch):
    """A folder in which nothing can be made, although `os.access` says that it can.

    On Windows, `tempfile` then tries name after name, so it must not be asked.
    """

    def refusing(function):
        def refuse(path, *more, **options):
            if isinstance(path, str | Path) and tmp_path in Path(path).parents:
                assert function.__name__ != "mkdir", "Windows would try two billion names."
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(path, *more, **options)

        return refuse

    for owner, name in ((os, "mkdir"), (os, "open"), (io, "open"), (builtins, "open")):
        monkeypatch.setattr(owner, name, refusing(getattr(owner, name)))
    monkeypatch.setattr(os, "access", lambda *_, **__: True)
    return tmp_path


def hold_files(monkeypatch, refusals):
    """A virus scanner makes this many attempts to replace a file fail."""
    replace, left = os.replace, iter(range(refusals))

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "It is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


def test_a_protected_folder_is_refused_before_the_run(protected):
    with pytest.raises(mlsa.InputError, match="Name a file in a writable folder"):
        saved.check_writable(protected / "study.json", "gain-too-small")


def test_saving_to_a_protected_folder_fails_at_once(study, protected):
    with pytest.raises(mlsa.InputError, match="not written: Access is denied"):
        mlsa.save_study(study, protected / "study.json")


def test_a_file_that_is_held_for_a_moment_is_replaced(study, tmp_path, monkeypatch):
    path = tmp_path / "study.json"
    path.write_bytes(b"earlier")
    hold_files(monkeypatch, 3)
    mlsa.save_study(study, path)
    assert mlsa.load_study(path).table.equals(study.table)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_stays_held_is_left_as_it_was(study, tmp_path, monkeypatch):
    path = tmp_path / "study.json"
    path.write_bytes(b"earlier")
    hold_files(monkeypatch, 1000)
    with pytest.raises(mlsa.InputError, match="used by another process"):
        mlsa.save_study(study, path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"earlier")
